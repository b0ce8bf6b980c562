// Package invalid lets the client and the packages on top of it refuse bad input alike.
package invalid

import (
	"errors"
	"fmt"
)

// Err is the client's ErrInvalidRequest.
var Err = errors.New("invalid request")

// Errorf returns an error that matches [Err]. It should name the cause, and say what to do.
func Errorf(format string, args ...any) error {
	return fmt.Errorf("%w: %w", Err, fmt.Errorf(format, args...))
}

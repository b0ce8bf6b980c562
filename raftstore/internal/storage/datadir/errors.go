package datadir

import (
	"errors"
	"fmt"
	"syscall"
)

// ErrDamaged marks data that is not as it was written.
var ErrDamaged = errors.New("damaged")

var errMissing = errors.New("deleted or moved under the running node")

// Damaged returns an error that names what is damaged, and how. It matches ErrDamaged and cause.
func Damaged(what string, cause error) error {
	return fmt.Errorf("%s is %w (%w)", what, ErrDamaged, cause)
}

func missing(path string) error { return fmt.Errorf("%s was %w", path, errMissing) }

// Failure is the error with which a node stops for a write that failed.
func Failure(err error) error {
	if errors.Is(err, ErrDamaged) {
		return err
	}
	return fmt.Errorf("the disk failed: %w; free space or mend it, then start the node again", err)
}

// Unusable explains an error that keeps a directory from opening.
func Unusable(cause error) error {
	if errors.Is(cause, syscall.EIO) || errors.Is(cause, syscall.ENOSPC) {
		return Failure(cause)
	}
	return fmt.Errorf("%w; it must be a directory that this user can write", cause)
}

package storage

import (
	"errors"
	"fmt"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
)

// ErrDamaged marks data that is not as it was written.
var ErrDamaged = datadir.ErrDamaged

// Advise adds the way out to an error with which a node stops.
func Advise(err error) error {
	if errors.Is(err, ErrDamaged) {
		return fmt.Errorf("%w; empty this directory, start the node and run `quorate cluster add ADDR`, or if no other node has the data, run `quorate cluster recover`", err)
	}
	return err
}

// Failure is the error with which a node stops for a write that failed.
func Failure(err error) error { return datadir.Failure(err) }

// TooNew is the error for data that a later release wrote.
func TooNew(what string, found, known uint32) error {
	return fmt.Errorf("%s has format %d, and this release reads up to %d; run a newer quorate", what, found, known)
}

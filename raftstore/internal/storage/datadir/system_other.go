//go:build !unix

package datadir

import "os"

// flock leaves the lock to the store in the file. Nodes run on such systems only inside tests.
func flock(*os.File) error { return nil }

type owner struct{}

func ownerOf(...string) owner { return owner{} }

func (owner) give(string) error { return nil }

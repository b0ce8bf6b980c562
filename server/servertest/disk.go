package servertest

import (
	"os"
	"time"

	"github.com/quorate-kv/quorate/internal/vfs"
)

// simulatedSyncTime is how long an fsync takes in memory.
const simulatedSyncTime = 500 * time.Microsecond

// disk holds a node's data directory.
type disk interface {
	// mount returns the file system for one run of the node, or nil for the machine's own.
	mount() vfs.FS
	// erase removes all that the node has stored.
	erase() error
}

// realDisk is the path of a data directory.
type realDisk string

func (realDisk) mount() vfs.FS  { return nil }
func (d realDisk) erase() error { return os.RemoveAll(string(d)) }

// memoryDisk is a disk in memory. The zero value is an empty one.
type memoryDisk struct{ files *vfs.Memory }

func (d *memoryDisk) mount() vfs.FS {
	if d.files == nil {
		d.files = vfs.NewMemory(0)
		d.files.SetSyncTime(simulatedSyncTime)
	}
	return d.files.Mount()
}

func (d *memoryDisk) erase() error {
	d.files = nil
	return nil
}

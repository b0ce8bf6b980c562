package vfs

import (
	"os"
	"unsafe"
)

// BlockBytes is the alignment of direct I/O. It is also the largest physical sector in common use,
// so a disk does not rewrite one block in order to write another.
const BlockBytes = 4096

// OpenDirect opens an existing file for writes of whole blocks, from buffers of [Blocks].
//
// As with any file, a write is durable once Sync has returned. On Linux the write itself goes past
// the page cache to stable storage, and leaves Sync nothing to do. Elsewhere it is buffered, and
// Sync is that of package os, which on macOS is F_FULLFSYNC.
func OpenDirect(fs FS, name string) (File, error) {
	if _, isReal := fs.(OS); isReal {
		return openDirect(name)
	}
	return fs.OpenFile(name, os.O_WRONLY)
}

// Blocks returns a buffer of size bytes whose address is a multiple of BlockBytes.
func Blocks(size int) []byte {
	buffer := make([]byte, size+BlockBytes)
	skip := int(-uintptr(unsafe.Pointer(unsafe.SliceData(buffer))) % BlockBytes)
	return buffer[skip : skip+size : skip+size]
}

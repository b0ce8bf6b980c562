package vfs

import (
	"io"
	"os"
)

// FS is a file system. Its errors match those of package os.
type FS interface {
	// OpenFile is os.OpenFile. A file that it creates is for its owner alone. A directory can
	// be opened to fsync its entries.
	OpenFile(name string, flag int) (File, error)
	MkdirAll(name string) error
	Rename(from, to string) error
	Remove(name string) error
	// List returns the names in a directory.
	List(dir string) ([]string, error)
	// Exists reports whether there is a file or directory of that name.
	Exists(name string) bool
	// Linked reports whether the name with which a file was opened still leads to it.
	Linked(File) bool
}

// File is an open file.
type File interface {
	io.ReadWriteCloser
	io.ReaderAt
	io.WriterAt
	Name() string
	Size() (int64, error)
	Truncate(size int64) error
	Sync() error
}

// ReadFile returns all that a file holds.
func ReadFile(fs FS, name string) ([]byte, error) {
	file, err := fs.OpenFile(name, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(file)
}

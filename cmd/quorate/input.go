package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
)

// readInput reads a file, or standard input for "-". It stops one byte past limit, so
// the caller can tell a file that is too long, and an endless one does no harm.
func readInput(cmd *cobra.Command, path string, limit int64) ([]byte, error) {
	source := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, unreadable(err)
		}
		defer io.Closer(file).Close()
		source = file
	}
	data, err := io.ReadAll(io.LimitReader(source, limit+1))
	if err != nil {
		return nil, unreadable(err)
	}
	return data, nil
}

func unreadable(cause error) error {
	return usagef("%w; name a file that you can read, or - for standard input", cause)
}

// rereadable is an input of any length that can be checked first and used afterwards.
type rereadable struct {
	*io.SectionReader
	close func()
}

// openRereadable opens a file, or standard input for "-". What can be read only once is
// copied to a temporary file.
func openRereadable(cmd *cobra.Command, path string) (rereadable, error) {
	if path == "-" {
		return spool(cmd.InOrStdin())
	}
	file, err := os.Open(path)
	if err != nil {
		return rereadable{}, unreadable(err)
	}
	release := func() { io.Closer(file).Close() }
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() {
		return rereadable{io.NewSectionReader(file, 0, info.Size()), release}, nil
	}
	defer release()
	switch {
	case err != nil:
		return rereadable{}, unreadable(err)
	case info.IsDir():
		return rereadable{}, unreadable(fmt.Errorf("%s is a directory", path))
	}
	return spool(file)
}

func spool(source io.Reader) (rereadable, error) {
	const failure = "cannot keep a copy of the input: %w; set TMPDIR to a directory with room, or name a file"
	file, err := os.CreateTemp("", "quorate-input-")
	if err != nil {
		return rereadable{}, fmt.Errorf(failure, err)
	}
	_ = os.Remove(file.Name()) // so that not even a kill leaves it behind; it can be read either way
	release := func() { io.Closer(file).Close() }
	size, err := io.Copy(file, source)
	if err != nil {
		release()
		return rereadable{}, fmt.Errorf(failure, err)
	}
	return rereadable{io.NewSectionReader(file, 0, size), release}, nil
}

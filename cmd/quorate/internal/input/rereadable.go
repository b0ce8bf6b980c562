package input

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/tempdir"
)

// Rereadable is an input of any length that can be checked first and used afterwards.
type Rereadable struct {
	*io.SectionReader
	release func()
}

// Close lets go of the input.
func (r Rereadable) Close() { r.release() }

// OpenRereadable opens a file, or standard input for "-". What can be read only once is
// copied to a temporary file.
func OpenRereadable(cmd *cobra.Command, path string) (Rereadable, error) {
	if path == "-" {
		return spool(cmd.InOrStdin())
	}
	file, err := os.Open(path)
	if err != nil {
		return Rereadable{}, unreadable(err)
	}
	release := func() { io.Closer(file).Close() }
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() {
		return Rereadable{io.NewSectionReader(file, 0, info.Size()), release}, nil
	}
	defer release()
	switch {
	case err != nil:
		return Rereadable{}, unreadable(err)
	case info.IsDir():
		return Rereadable{}, unreadable(fmt.Errorf("%s is a directory", path))
	}
	return spool(file)
}

func spool(source io.Reader) (Rereadable, error) {
	const failure = "cannot keep a copy of the input: %w; set TMPDIR to a directory with room, or name a file"
	file, err := tempdir.Create(os.CreateTemp, "quorate-input-")
	if err != nil {
		return Rereadable{}, fmt.Errorf(failure, err)
	}
	_ = os.Remove(file.Name()) // so that not even a kill leaves it behind; it can be read either way
	release := func() { io.Closer(file).Close() }
	size, err := io.Copy(file, source)
	if err != nil {
		release()
		return Rereadable{}, fmt.Errorf(failure, err)
	}
	return Rereadable{io.NewSectionReader(file, 0, size), release}, nil
}

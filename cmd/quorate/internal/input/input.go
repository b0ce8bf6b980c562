package input

import (
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

// Read reads a file, or standard input for "-". It stops one byte past limit, so
// the caller can tell a file that is too long, and an endless one does no harm.
func Read(cmd *cobra.Command, path string, limit int64) ([]byte, error) {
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
	return exit.Usagef("%w; name a file that you can read, or - for standard input", cause)
}

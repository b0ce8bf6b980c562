package tempdir

import "os"

// Create makes a temporary file or directory with create, which is [os.CreateTemp] or
// [os.MkdirTemp]. Unless TMPDIR says where, it falls back on the working directory: in a
// container with a read-only root, that is the one place that can be written.
func Create[T *os.File | string](create func(dir, pattern string) (T, error), pattern string) (T, error) {
	made, err := create("", pattern)
	if err == nil || os.Getenv("TMPDIR") != "" {
		return made, err
	}
	if made, err := create(".", pattern); err == nil {
		return made, nil
	}
	return made, err
}

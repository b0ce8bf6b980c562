package daemon

import (
	"bytes"
	"io"
	"os"
	"time"
)

// boundedWriter stops waiting for a write that takes too long. The write goes on in a goroutine,
// since nothing can interrupt it, so a boundedWriter is for a few messages and not for a log.
type boundedWriter struct {
	output io.Writer
	limit  time.Duration
}

func (w boundedWriter) Write(message []byte) (int, error) {
	message = bytes.Clone(message)
	written := make(chan error, 1)
	go func() {
		_, err := w.output.Write(message)
		written <- err
	}()
	select {
	case err := <-written:
		if err != nil {
			return 0, err
		}
		return len(message), nil
	case <-time.After(w.limit):
		return 0, os.ErrDeadlineExceeded
	}
}

package peer

import (
	"io"

	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// heardReader notes each time that bytes arrive from a peer. On a narrow link, a large message can
// hold up the heartbeats, and is then the only sign that its sender lives.
type heardReader struct {
	io.Reader
	peer   string
	timing *timing.Timing
}

func (r heardReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if n > 0 {
		r.timing.Heard(r.peer)
	}
	return n, err
}

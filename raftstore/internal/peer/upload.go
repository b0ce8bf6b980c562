package peer

import (
	"context"
	"io"
	"net"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// digestTimeout is how long the recipient of an upload may work on it before it answers.
const digestTimeout = 5 * time.Minute

// Upload sends req with a body of any length, on a connection of its own. It
// fails if the transfer stops moving, however long the whole takes.
func (n *Network) Upload(ctx context.Context, to string, req *raftpb.Request, body io.Reader) (*raftpb.Response, error) {
	conn, err := n.connect(ctx, to, true)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	if err := frame.Write(moving{conn}, req); err != nil {
		return nil, err
	}
	chunks := frame.NewWriter(moving{conn})
	if _, err := io.Copy(chunks, body); err != nil {
		return nil, err
	}
	if err := chunks.End(); err != nil {
		return nil, err
	}
	if err := conn.SetReadDeadline(time.Now().Add(digestTimeout)); err != nil {
		return nil, err
	}
	resp := new(raftpb.Response)
	return resp, frame.Read(conn, resp, maxFrameBytes)
}

func (n *Network) serveUpload(conn net.Conn, from string, handler Handler) {
	req := new(raftpb.Request)
	if frame.Read(moving{conn}, req, maxFrameBytes) != nil {
		return
	}
	body := frame.NewReader(moving{conn})
	lent := &loan{body: body}
	resp := handler.Handle(n.ctx, from, req, lent)
	lent.recall()
	// The sender reads the response only once it has sent everything.
	if _, err := io.Copy(io.Discard, body); err == nil {
		_ = frame.Write(moving{conn}, resp) // if this is lost, the sender tries again
	}
}

// loan is a body that can be taken back. A handler that gives up, as when its node's disk
// fails, may have passed the body to a goroutine that still reads it.
type loan struct {
	mu   sync.Mutex
	body io.Reader // nil once recalled
}

func (l *loan) Read(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.body == nil {
		return 0, net.ErrClosed
	}
	return l.body.Read(p)
}

func (l *loan) recall() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.body = nil
}

// moving gives each read and write of a connection a deadline of its own.
type moving struct{ conn net.Conn }

func (m moving) Read(p []byte) (int, error) {
	if err := m.conn.SetReadDeadline(time.Now().Add(silenceLimit)); err != nil {
		return 0, err
	}
	return m.conn.Read(p)
}

func (m moving) Write(p []byte) (int, error) {
	if err := m.conn.SetWriteDeadline(time.Now().Add(silenceLimit)); err != nil {
		return 0, err
	}
	return m.conn.Write(p)
}

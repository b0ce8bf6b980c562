package peer

import (
	"context"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

const (
	// digestTimeout is how long the recipient of an upload may work on it before it answers.
	digestTimeout = 5 * time.Minute
	// pulseInterval is how often it says meanwhile that it is still there.
	pulseInterval = silenceLimit / 5
)

// Upload sends req with a body of any length, on a connection of its own. It
// fails if the transfer stops moving or the recipient falls silent, however long the whole takes.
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
	for sent := time.Now(); time.Since(sent) < digestTimeout; {
		resp := new(raftpb.Response)
		if err := frame.Read(moving{conn}, resp, maxFrameBytes); err != nil || !resp.Pending {
			return resp, err
		}
	}
	return nil, os.ErrDeadlineExceeded
}

func (n *Network) serveUpload(conn net.Conn, from string, handler Handler) {
	req := new(raftpb.Request)
	if frame.Read(moving{conn}, req, maxFrameBytes) != nil {
		return
	}
	body := frame.NewReader(moving{conn})
	lent := &loan{body: body}
	stop := pulse(conn)
	resp := handler.Handle(n.ctx, from, req, lent)
	lent.recall()
	// The sender reads the response only once it has sent everything.
	_, err := io.Copy(io.Discard, body)
	if stop(); err == nil {
		_ = frame.Write(moving{conn}, resp) // if this is lost, the sender tries again
	}
}

// pulse says on conn that a response is pending, until stop is called. Its writes have no
// deadline before that, as nobody reads them while the body is being sent.
func pulse(conn net.Conn) (stop func()) {
	var pulsing sync.WaitGroup
	stopped := make(chan struct{})
	pulsing.Go(func() {
		for err := error(nil); err == nil; err = frame.Write(conn, &raftpb.Response{Pending: true}) {
			select {
			case <-time.After(pulseInterval):
			case <-stopped:
				return
			}
		}
	})
	return func() {
		close(stopped)
		_ = conn.SetWriteDeadline(time.Now().Add(silenceLimit)) // it fails only if conn is closed
		pulsing.Wait()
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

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
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

const (
	// installTimeout is how long the recipient of an upload may work on it before it answers.
	installTimeout = 5 * time.Minute
	// keepAliveInterval is how often it says meanwhile that it is still there.
	keepAliveInterval = timing.MinCall / 5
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

	if err := frame.Write(n.withDeadlines(conn), req); err != nil {
		return nil, err
	}
	chunks := frame.NewWriter(n.withDeadlines(conn))
	if _, err := io.Copy(chunks, body); err != nil {
		return nil, err
	}
	if err := chunks.End(); err != nil {
		return nil, err
	}
	for sent := time.Now(); time.Since(sent) < installTimeout; {
		resp := new(raftpb.Response)
		if err := frame.Read(n.withDeadlines(conn), resp, maxFrameBytes); err != nil || !resp.Pending {
			return resp, err
		}
	}
	return nil, os.ErrDeadlineExceeded
}

func (n *Network) serveUpload(conn net.Conn, from string, handler Handler) {
	req := new(raftpb.Request)
	if frame.Read(n.withDeadlines(conn), req, maxFrameBytes) != nil {
		return
	}
	body := frame.NewReader(heardReader{n.withDeadlines(conn), from, n.timing})
	revocable := &revocableReader{body: body}
	stop := keepAlive(conn)
	resp := handler.Handle(n.ctx, from, req, revocable)
	revocable.revoke()
	// The sender reads the response only once it has sent everything.
	_, err := io.Copy(io.Discard, body)
	if stop(); err == nil {
		_ = frame.Write(n.withDeadlines(conn), resp) // if this is lost, the sender tries again
	}
}

// keepAlive says on conn that a response is pending, until stop is called. Its writes have no
// deadline before that, as nobody reads them while the body is being sent.
func keepAlive(conn net.Conn) (stop func()) {
	var sending sync.WaitGroup
	stopped := make(chan struct{})
	sending.Go(func() {
		for err := error(nil); err == nil; err = frame.Write(conn, &raftpb.Response{Pending: true}) {
			select {
			case <-time.After(keepAliveInterval):
			case <-stopped:
				return
			}
		}
	})
	return func() {
		close(stopped)
		_ = conn.SetWriteDeadline(time.Now().Add(timing.MinCall)) // it fails only if conn is closed
		sending.Wait()
	}
}

// revocableReader is a body that can be taken back. A handler that gives up, as when its node's
// disk fails, may have passed the body to a goroutine that still reads it.
type revocableReader struct {
	mu   sync.Mutex
	body io.Reader // nil once revoked
}

func (r *revocableReader) Read(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.body == nil {
		return 0, net.ErrClosed
	}
	return r.body.Read(p)
}

func (r *revocableReader) revoke() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.body = nil
}

// deadlineConn gives each read and write of a connection a deadline of its own.
type deadlineConn struct {
	conn   net.Conn
	timing *timing.Timing
}

func (n *Network) withDeadlines(conn net.Conn) deadlineConn { return deadlineConn{conn, n.timing} }

func (c deadlineConn) Read(p []byte) (int, error) {
	if err := c.conn.SetReadDeadline(time.Now().Add(c.timing.Call(0))); err != nil {
		return 0, err
	}
	return c.conn.Read(p)
}

func (c deadlineConn) Write(p []byte) (int, error) {
	if err := c.conn.SetWriteDeadline(time.Now().Add(c.timing.Call(len(p)))); err != nil {
		return 0, err
	}
	return c.conn.Write(p)
}

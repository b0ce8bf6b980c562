package memcache

import (
	"bufio"
	"context"
	"io"
	"net"
	"time"

	"github.com/quorate-kv/quorate/server/internal/admission"
)

const (
	// transferTimeout is how long a client has to send a command that it has begun,
	// and to take a part of a reply. Between commands it may be idle for ever.
	transferTimeout = 30 * time.Second
	// lingerTimeout is how long a client has to read the last reply.
	lingerTimeout = time.Second
	// smallBytes is what a command may hold as a part of its connection's cost.
	smallBytes = 16 << 10
	// connectionBytes is that cost: a goroutine, two buffers and a small command.
	connectionBytes = 16<<10 + 2*bufferBytes + smallBytes
)

// conn is one client's connection. It belongs to one goroutine.
type conn struct {
	server *Server
	ctx    context.Context // the server's running, for this connection
	socket net.Conn
	in     input
	out    *bufio.Writer  // keeps its first error, which Flush reports
	hold   admission.Hold // the current command's part of the node's budget
	// fetched keeps the room of the latest reply from the core, whose values are written as they are.
	fetched admission.Handover

	// The key on which this client's latest cas commands lost, and how many in a row.
	lostKey string
	losses  uint32
}

func newConn(ctx context.Context, s *Server, socket net.Conn) *conn {
	c := &conn{server: s, hold: s.budget.Hold(s.flow(ctx)), socket: socket, out: bufio.NewWriterSize(socket, bufferBytes)}
	c.ctx = c.fetched.Context(ctx)
	c.in = input{bufio.NewReaderSize(socket, bufferBytes), c.reserve}
	return c
}

func (c *conn) serve() {
	defer c.socket.Close()
	defer context.AfterFunc(c.server.running, func() { c.socket.Close() })()

	if first, ok := c.await(); ok && first == binaryRequest {
		c.expectReader()
		if refuseBinary(c.in, c.out) == nil && c.out.Flush() == nil {
			c.linger()
		}
		return
	}
	for {
		if _, ok := c.await(); !ok || !c.serveCommand() {
			break
		}
	}
	c.linger()
}

// await waits for the first byte of a command, and starts the clock for the rest.
// It reports false if the client has left or the server is closing.
func (c *conn) await() (first byte, ok bool) {
	if c.in.Buffered() == 0 {
		_ = c.socket.SetReadDeadline(time.Time{}) // a broken socket fails the read too
		defer context.AfterFunc(c.server.open, func() { _ = c.socket.SetReadDeadline(time.Now()) })()
	}
	start, err := c.in.Peek(1)
	if err != nil || c.server.open.Err() != nil {
		return 0, false
	}
	_ = c.socket.SetReadDeadline(time.Now().Add(transferTimeout))
	return start[0], true
}

// serveCommand serves one command, and reports whether the connection goes on.
func (c *conn) serveCommand() bool {
	defer c.hold.Release()
	defer c.fetched.Release()
	cmd, err := c.in.next()
	if err != nil || cmd.verb == "quit" {
		return false
	}
	reply := cmd.refusal
	if reply == "" {
		reply, err = c.execute(c.ctx, &cmd)
	}
	if cmd.noreply {
		// Hanging up is the one way left to tell the client of a lost write.
		return err == nil && reply != noRoomData
	}
	if err != nil {
		reply = serverError(err)
	}
	c.expectReader()
	_, _ = c.out.WriteString(reply + lineEnd)
	return c.out.Flush() == nil && !cmd.last
}

// expectReader starts the clock for the next part of a reply.
func (c *conn) expectReader() {
	_ = c.socket.SetWriteDeadline(time.Now().Add(transferTimeout)) // a broken socket fails the write too
}

// reserve waits for a part of the node's budget, which is held until the command ends.
// The wait leaves the client at least half its time to send.
func (c *conn) reserve(bytes int) bool {
	if bytes <= smallBytes {
		return true
	}
	ctx, cancel := context.WithTimeout(c.server.running, transferTimeout/2)
	defer cancel()
	return c.hold.Await(ctx, bytes) == nil
}

// linger lets the replies arrive. To close a socket with unread input would reset
// it, and the client might lose them.
func (c *conn) linger() {
	if socket, ok := c.socket.(interface{ CloseWrite() error }); ok && socket.CloseWrite() == nil {
		wait := lingerTimeout
		if c.server.open.Err() != nil {
			wait /= 10 // idle clients must not hold up a shutdown
		}
		_ = c.socket.SetReadDeadline(time.Now().Add(wait))
		_, _ = io.Copy(io.Discard, c.socket)
	}
}

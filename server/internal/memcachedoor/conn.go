package memcachedoor

import (
	"bufio"
	"context"
	"io"
	"net"
	"time"
)

const (
	// transferTimeout is how long a client has to send a command that it has begun,
	// and to take a part of a reply. Between commands it may be idle for ever.
	transferTimeout = 30 * time.Second
	// lingerTimeout is how long a client has to read the last reply.
	lingerTimeout = time.Second
	// smallBytes is what a command may hold without counting towards maxHeldBytes.
	smallBytes = 16 << 10
)

// conn is one client's connection. It belongs to one goroutine.
type conn struct {
	door   *Door
	socket net.Conn
	in     input
	out    *bufio.Writer // keeps its first error, which Flush reports
	held   int64         // the current command's share of the door's memory

	// The key on which this client's latest cas commands lost, and how many in a row.
	lostKey string
	losses  uint32
}

func newConn(d *Door, socket net.Conn) *conn {
	c := &conn{door: d, socket: socket, out: bufio.NewWriterSize(socket, bufferBytes)}
	c.in = input{bufio.NewReaderSize(socket, bufferBytes), c.reserve}
	return c
}

func (c *conn) serve() {
	defer c.socket.Close()
	defer context.AfterFunc(c.door.running, func() { c.socket.Close() })()

	if first, ok := c.await(); ok && first == binaryRequest {
		c.expectReader()
		if refuseBinary(c.in, c.out) == nil && c.out.Flush() == nil {
			c.linger()
		}
		return
	}
	for {
		if _, ok := c.await(); !ok || !c.step() {
			break
		}
	}
	c.linger()
}

// await waits for the first byte of a command, and starts the clock for the rest.
// It reports false if the client has left or the door is closing.
func (c *conn) await() (first byte, ok bool) {
	if c.in.Buffered() == 0 {
		_ = c.socket.SetReadDeadline(time.Time{}) // a broken socket fails the read too
		defer context.AfterFunc(c.door.open, func() { _ = c.socket.SetReadDeadline(time.Now()) })()
	}
	start, err := c.in.Peek(1)
	if err != nil || c.door.open.Err() != nil {
		return 0, false
	}
	_ = c.socket.SetReadDeadline(time.Now().Add(transferTimeout))
	return start[0], true
}

// step serves one command, and reports whether the connection goes on.
func (c *conn) step() bool {
	defer func() {
		c.door.memory.Release(c.held)
		c.held = 0
	}()
	cmd, err := c.in.next()
	if err != nil || cmd.verb == "quit" {
		return false
	}
	reply := cmd.refusal
	if reply == "" {
		reply, err = c.execute(c.door.running, &cmd)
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

// reserve waits for a share of the door's memory, which is held until the command ends.
// The wait leaves the client at least half its time to send.
func (c *conn) reserve(bytes int) bool {
	if bytes <= smallBytes {
		return true
	}
	ctx, cancel := context.WithTimeout(c.door.running, transferTimeout/2)
	defer cancel()
	if c.door.memory.Acquire(ctx, int64(bytes)) != nil {
		return false
	}
	c.held += int64(bytes)
	return true
}

// linger lets the replies arrive. To close a socket with unread input would reset
// it, and the client might lose them.
func (c *conn) linger() {
	if socket, ok := c.socket.(interface{ CloseWrite() error }); ok && socket.CloseWrite() == nil {
		wait := lingerTimeout
		if c.door.open.Err() != nil {
			wait /= 10 // idle clients must not hold up a shutdown
		}
		_ = c.socket.SetReadDeadline(time.Now().Add(wait))
		_, _ = io.Copy(io.Discard, c.socket)
	}
}

package grpcserver

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/quorate-kv/quorate/internal/buffers"
	"github.com/quorate-kv/quorate/internal/notify"
)

const (
	// maxOutBytes is how full a connection's buffer is when senders wait. At twice that, which only
	// the answers to its own frames can bring about, the client is read no further.
	maxOutBytes = 32 << 10
	// fewStreams is how many a connection can have open, and still be unlikely to have another reply soon.
	fewStreams = 4
)

// All but writeOut and writeAll need the connection's mutex held. A closed connection drops what it is given.

func (c *conn) putHeader(kind http2.FrameType, flags http2.Flags, stream uint32, length int) {
	if c.buffer == nil {
		c.buffer = buffers.Pool{}.Get(coveredBytes)
		c.out = (*c.buffer)[:0]
	}
	if need := len(c.out) + 9 + length; need > cap(c.out) {
		larger := buffers.Pool{}.Get(max(need, min(4*cap(c.out), maxOutBytes+coveredBytes)))
		c.out = append((*larger)[:0], c.out...)
		buffers.Pool{}.Put(c.buffer)
		c.buffer = larger
	}
	c.out = append(c.out, byte(length>>16), byte(length>>8), byte(length), byte(kind), byte(flags))
	c.out = binary.BigEndian.AppendUint32(c.out, stream)
}

func (c *conn) put(kind http2.FrameType, flags http2.Flags, stream uint32, payload []byte) {
	c.putHeader(kind, flags, stream, len(payload))
	c.out = append(c.out, payload...)
}

func (c *conn) putNumbers(kind http2.FrameType, stream uint32, numbers ...uint32) {
	c.putHeader(kind, 0, stream, 4*len(numbers))
	for _, n := range numbers {
		c.out = binary.BigEndian.AppendUint32(c.out, n)
	}
}

// field adds to the block that putFields sends next.
func (c *conn) field(name, value string) {
	before := c.block.Len()
	_ = c.encoder.WriteField(hpack.HeaderField{Name: name, Value: value}) // to a bytes.Buffer
	if c.block.Len() > before+1 {                                         // it is more than an index, and so may have changed the table
		c.usual.start, c.usual.end = nil, nil
	}
}

// putUsual sends a block of names and values that most responses have. Once that is only indexes, it is kept.
func (c *conn) putUsual(kept *[]byte, stream uint32, flags http2.Flags, fields ...string) {
	if *kept != nil {
		c.put(http2.FrameHeaders, flags|http2.FlagHeadersEndHeaders, stream, *kept)
		return
	}
	for pair := range slices.Chunk(fields, 2) {
		c.field(pair[0], pair[1])
	}
	if c.block.Len() == len(fields)/2 {
		*kept = bytes.Clone(c.block.Bytes())
	}
	c.putFields(stream, flags)
}

func (c *conn) putFields(stream uint32, flags http2.Flags) {
	for kind := http2.FrameHeaders; c.block.Len() > 0; kind, flags = http2.FrameContinuation, 0 {
		part := c.block.Next(maxPayloadBytes)
		if c.block.Len() == 0 {
			flags |= http2.FlagHeadersEndHeaders
		}
		c.put(kind, flags, stream, part)
	}
}

// flush has another goroutine write the buffer, unless one is writing already.
func (c *conn) flush() {
	if !c.writing && len(c.out) > 0 && c.streams != nil {
		c.writing = true
		c.tasks.Add(1)
		c.server.Go(c.writeAll)
	}
}

// flushAndUnlock is flush for a handler. If it is nearly alone it writes by itself, which saves a wake-up.
func (c *conn) flushAndUnlock() {
	defer c.mu.Unlock()
	if !c.writing && len(c.out) > 0 && c.streams != nil && len(c.streams) <= fewStreams {
		c.writing = true
		c.writeOut()
		c.writing = false
	}
	c.flush()
}

// writeAll writes until the buffer stays empty. Handlers that one log entry or ReadIndex round has
// woken get to add their replies first.
func (c *conn) writeAll() {
	defer c.tasks.Done()
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.out) > 0 && c.streams != nil {
		if len(c.streams) > fewStreams && len(c.out) < maxOutBytes/2 {
			c.mu.Unlock()
			notify.Gather(c.buffered)
			c.mu.Lock()
		}
		c.writeOut()
	}
	c.writing = false
}

func (c *conn) buffered() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.out)
}

// writeOut takes the buffer, and writes it. It lets go of the connection's mutex meanwhile.
func (c *conn) writeOut() {
	out, buffer := c.out, c.buffer
	if len(out) == 0 {
		return
	}
	if c.out, c.buffer = nil, nil; c.waiting > 0 {
		c.room.Notify()
	}
	c.mu.Unlock()
	defer c.written.Notify()
	defer c.mu.Lock()
	if len(out) > coveredBytes {
		// This buffer and the next stay for as long as the client takes. Its streams pay for what waits behind them.
		held := c.Budgeted.Hold()
		defer held.Release()
		_ = held.Overdraw(cap(out) + maxOutBytes)
	}
	err := c.SetWriteDeadline(time.Now().Add(pingInterval + pingTimeout))
	if err == nil {
		_, err = c.Write(out)
	}
	if (buffers.Pool{}).Put(buffer); err != nil {
		c.drop()
	}
}

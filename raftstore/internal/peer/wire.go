package peer

import (
	"bufio"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"syscall"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

const (
	// maxFrameBytes has room for all results of one log entry, which may answer one forwarded request.
	maxFrameBytes  = 48 << 20
	maxUnsentBytes = 64 << 20
	// bufferBytes is the size of the buffers that a connection keeps between bursts.
	bufferBytes = 256 << 10
	// readBytes gathers small frames. A larger one is read straight into its own buffer.
	readBytes = 16 << 10
	// maxDirectCalls is how many calls a connection may have under way, and its senders still write
	// for themselves. With more, it is cheaper that their frames share a write.
	maxDirectCalls = 4
	// smallBytes is the most that a client's request or reply has, and still holds up nobody.
	smallBytes = 16 << 10
)

var errBacklog = errors.New("too much is waiting to be sent")

// wire sends and receives frames on a connection. A sender never blocks on the network. On a plain
// socket that is not busy, it writes its frame itself, which saves waking another goroutine. Whatever
// it cannot write at once is queued, and frames that are queued together go out in one write.
type wire struct {
	ctx    context.Context // ends with the connection
	end    context.CancelCauseFunc
	conn   net.Conn
	socket syscall.RawConn // nil unless conn is a plain TCP connection
	in     *bufio.Reader
	frame  []byte // the receiver's buffer
	wake   notify.Signal

	congested atomic.Bool   // more than bufferBytes is queued
	drained   notify.Signal // for the one in turn
	turn      *fair.Gate    // among clients' frames that wait for room

	mu      sync.Mutex
	unsent  []byte
	writing bool // writeQueued has bytes to write, or is writing some
}

func newWire(ctx context.Context, conn net.Conn, peer string, t *timing.Timing) *wire {
	w := &wire{conn: conn, in: bufio.NewReaderSize(heardReader{conn, peer, t}, readBytes), wake: notify.NewSignal()}
	w.drained, w.turn = notify.NewSignal(), fair.NewGate(1)
	w.ctx, w.end = context.WithCancelCause(ctx)
	if tcp, plain := conn.(*net.TCPConn); plain {
		w.socket, _ = tcp.SyscallConn() // without it, all frames are queued
	}
	return w
}

// run calls receive, which takes one frame, until the connection ends.
func (w *wire) run(receive func() error) {
	var tasks sync.WaitGroup
	tasks.Go(w.writeQueued)
	tasks.Go(func() {
		for w.ctx.Err() == nil {
			if err := receive(); err != nil {
				w.end(err)
			}
		}
	})
	<-w.ctx.Done()
	w.conn.Close()
	tasks.Wait()
}

func (w *wire) receive(m proto.Message) (err error) {
	if w.frame, err = frame.ReadWith(w.in, w.frame, m, maxFrameBytes); cap(w.frame) > bufferBytes {
		w.frame = nil
	}
	return err
}

// send sends m, as part of one of so many calls that are under way. If it fails, nothing of m was sent.
func (w *wire) send(m proto.Message, calls int) (err error) {
	if w.ctx.Err() != nil {
		return context.Cause(w.ctx)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.unsent) > maxUnsentBytes {
		return errBacklog
	}
	defer func() { w.congested.Store(len(w.unsent) > bufferBytes) }()
	if w.unsent, err = frame.Append(w.unsent, m); err != nil || w.writing {
		return err
	}
	if w.socket != nil && calls <= maxDirectCalls {
		written := writeNow(w.socket, w.unsent)
		if written == len(w.unsent) {
			w.unsent = emptied(w.unsent)
			return nil
		}
		w.unsent = w.unsent[written:]
	}
	w.writing = true
	w.wake.Notify()
	return nil
}

// inTurn calls send, for a client's frame of so many bytes, once there is room and it is that client's turn.
func (w *wire) inTurn(ctx context.Context, claim fair.Claim, bytes int, send func() error) error {
	if bytes <= smallBytes && !w.congested.Load() {
		return send()
	}
	claim.Cost = 1 + fair.CostOfBytes(bytes)
	if err := w.turn.Enter(ctx, claim); err != nil {
		return err
	}
	defer w.turn.Leave()
	for w.congested.Load() {
		select {
		case <-w.drained:
		case <-ctx.Done():
			return ctx.Err()
		case <-w.ctx.Done():
			return context.Cause(w.ctx)
		}
	}
	return send()
}

// writeQueued writes what the senders have not, until the connection ends.
func (w *wire) writeQueued() {
	var buf []byte
	for {
		select {
		case <-w.wake:
		case <-w.ctx.Done():
			return
		}
		for buf = w.takeQueued(buf); len(buf) > 0; buf = w.takeQueued(buf) {
			if _, err := w.conn.Write(buf); err != nil {
				w.end(err)
				return
			}
		}
	}
}

// takeQueued returns the queued bytes, in exchange for a buffer that has been written.
func (w *wire) takeQueued(written []byte) (queued []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	queued, w.unsent = w.unsent, emptied(written)
	if w.writing = len(queued) > 0; w.congested.Swap(false) {
		w.drained.Notify()
	}
	return queued
}

// emptied returns a buffer for reuse, unless it is too large to keep.
func emptied(buf []byte) []byte {
	if cap(buf) > bufferBytes {
		return nil
	}
	return buf[:0]
}

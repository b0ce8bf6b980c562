package memcachedoor

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/core"
)

const (
	defaultPrefix  = "memcached/"
	maxPrefixBytes = pb.MaxKeyBytes - len(turnMark) - maxKeyBytes
	maxConnections = 4 << 10
	// maxHeldBytes bounds the large lines, values and replies of all connections together.
	maxHeldBytes = 256 << 20
	// acceptPause is the wait after a failure to accept, such as for lack of descriptors.
	acceptPause = 50 * time.Millisecond
)

// Door serves a core over memcached's text protocol.
type Door struct {
	items   *items
	editor  *editor
	flusher *flusher
	stats   *stats
	memory  *semaphore.Weighted

	// open ends when the door takes no more commands, and running when it gives up
	// those under way. Every call to the core is made under one of them.
	open, running context.Context
	shut, cut     context.CancelFunc
	listener      net.Listener
	tasks         sync.WaitGroup // the accepting loop, its connections, and the background work
}

// Open starts to serve on the listener, which is closed by the Door or on an error.
// Items are kept under the prefix, or under "memcached/" if that is empty. Every call
// to the core is made with a context derived from base.
func Open(base context.Context, c *core.Core, listener net.Listener, prefix string) (*Door, error) {
	if len(prefix) > maxPrefixBytes {
		listener.Close()
		return nil, pb.Errorf(pb.ErrorCode_ERROR_CODE_INVALID_REQUEST,
			"the memcached prefix is %d bytes, and the limit is %d; use a shorter one", len(prefix), maxPrefixBytes)
	}
	it := &items{core: c, retrier: c.NewRetrier(), prefix: cmp.Or(prefix, defaultPrefix)}
	d := &Door{
		items: it, editor: newEditor(it), flusher: &flusher{items: it, started: time.Now()}, stats: newStats(),
		memory: semaphore.NewWeighted(maxHeldBytes), listener: listener,
	}
	d.running, d.cut = context.WithCancel(base)
	d.open, d.shut = context.WithCancel(d.running)
	d.tasks.Go(d.accept)
	d.tasks.Go(func() { it.retrier.Confirm(d.open) })
	d.tasks.Go(func() { d.flusher.follow(d.open) })
	return d, nil
}

func (d *Door) accept() {
	for d.open.Err() == nil {
		socket, err := d.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			sleep(d.open, acceptPause)
		case d.stats.connections.Load() >= maxConnections:
			d.stats.count("rejected_connections")
			_ = socket.SetWriteDeadline(time.Now().Add(acceptPause))
			_, _ = io.WriteString(socket, "ERROR Too many open connections\r\n") // a courtesy
			socket.Close()
		default:
			d.stats.count("total_connections")
			d.stats.connections.Add(1)
			d.tasks.Go(func() {
				defer d.stats.connections.Add(-1)
				newConn(d, socket).serve()
			})
		}
	}
}

// Close gives the commands under way some time to finish, then cuts every connection.
// It returns when the Door's goroutines have ended.
func (d *Door) Close(grace time.Duration) {
	d.shut()
	d.listener.Close()
	defer d.cut()
	defer time.AfterFunc(grace, d.cut).Stop()
	d.tasks.Wait()
}

// sleep waits for a time, or until ctx ends.
func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

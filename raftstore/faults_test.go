package raftstore

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

// pipes is a network in memory. A node that is cut off is silent, not refused.
type pipes struct {
	cutOff    notify.Value[string]
	writeTime atomic.Int64 // how long each write takes
	byteTime  atomic.Int64 // and each byte of it

	mu        sync.Mutex
	listeners map[string]*pipeListener
}

func newPipes() *pipes { return &pipes{listeners: map[string]*pipeListener{}} }

type pipeListener struct {
	conns chan net.Conn
	ctx   context.Context
	close context.CancelFunc
}

func (p *pipes) listen(name string) net.Listener {
	p.mu.Lock()
	defer p.mu.Unlock()
	l := &pipeListener{conns: make(chan net.Conn)}
	l.ctx, l.close = context.WithCancel(context.Background())
	p.listeners[name] = l
	return l
}

func (l *pipeListener) Addr() net.Addr { return nil }
func (l *pipeListener) Close() error   { l.close(); return nil }

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (p *pipes) dialer(from string) func(context.Context, string) (net.Conn, error) {
	return func(_ context.Context, address string) (net.Conn, error) {
		to, _, _ := strings.Cut(address, ":")
		p.mu.Lock()
		l := p.listeners[to]
		p.mu.Unlock()
		ctx, cancel := context.WithCancel(context.Background())
		near, far := net.Pipe()
		select {
		case l.conns <- &pipe{far, p, from, to, ctx, cancel}:
			return &pipe{near, p, from, to, ctx, cancel}, nil
		case <-l.ctx.Done():
			cancel()
			return nil, syscall.ECONNREFUSED
		}
	}
}

type pipe struct {
	net.Conn
	net      *pipes
	from, to string
	ctx      context.Context
	close    context.CancelFunc
}

func (p *pipe) Close() error {
	p.close()
	return p.Conn.Close()
}

func (p *pipe) Write(b []byte) (int, error) {
	time.Sleep(time.Duration(p.net.writeTime.Load() + int64(len(b))*p.net.byteTime.Load()))
	for {
		name, changed := p.net.cutOff.Watch()
		if name != p.from && name != p.to || !notify.Sleep(p.ctx, time.Hour, changed) {
			return p.Conn.Write(b)
		}
	}
}

var errNoSpace = errors.New("no space left on device")

// drive stands between a node and bbolt. A write reaches bbolt only at the end of
// its fsync time, so one that is failed meanwhile is lost whole.
type drive struct {
	fsyncTime atomic.Int64
	shared    atomic.Pointer[chan struct{}] // if set, each write needs a slot there
	hung      notify.Value[bool]
	left      atomic.Int64 // writes until all fail
	failTrims atomic.Bool
}

func newDrive() *drive {
	d := new(drive)
	d.failAfter(1 << 62)
	return d
}

func (d *drive) failAfter(writes int) { d.left.Store(int64(writes)) }
func (d *drive) freeze()              { d.hung.Store(true) }
func (d *drive) thaw()                { d.hung.Store(false) }

func (d *drive) beforeWrite(kind storage.WriteKind) error {
	if kind == storage.WriteDelete && d.failTrims.Load() {
		return syscall.EIO
	}
	if slots := d.shared.Load(); slots != nil {
		*slots <- struct{}{}
		defer func() { <-*slots }()
	}
	time.Sleep(time.Duration(d.fsyncTime.Load()))
	for hung, changed := d.hung.Watch(); hung; hung, changed = d.hung.Watch() {
		<-changed
	}
	if d.left.Add(-1) < 0 {
		return errNoSpace
	}
	return nil
}

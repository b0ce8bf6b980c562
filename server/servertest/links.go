package servertest

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"time"
)

// delayStep is how soon a delayed write notices that it may go on.
const delayStep = 2 * time.Millisecond

var errCut = errors.New("the link is cut")

// links is the network between the nodes.
type links struct {
	network network

	mu     sync.Mutex
	nodeAt map[string]int
	side   []int
	down   map[int]bool
	delays map[int]time.Duration
	open   map[*link]bool
}

// link is a connection from one node to another.
type link struct {
	net.Conn
	links    *links
	from, to int
}

func newLinks(network network) *links {
	return &links{network: network, nodeAt: map[string]int{}, down: map[int]bool{}, delays: map[int]time.Duration{}, open: map[*link]bool{}}
}

// change updates the network, and closes the connections that it no longer allows.
func (ls *links) change(update func()) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	update()
	for l := range ls.open {
		if ls.down[l.from] || ls.down[l.to] || slices.Contains(ls.side, l.from) != slices.Contains(ls.side, l.to) {
			delete(ls.open, l)
			l.Conn.Close()
		}
	}
}

func (ls *links) register(address string, i int)  { ls.change(func() { ls.nodeAt[address] = i }) }
func (ls *links) setDown(i int, down bool)        { ls.change(func() { ls.down[i] = down }) }
func (ls *links) partition(side []int)            { ls.change(func() { ls.side = slices.Clone(side) }) }
func (ls *links) slow(i int, delay time.Duration) { ls.change(func() { ls.delays[i] = delay }) }
func (ls *links) heal()                           { ls.change(func() { ls.side = nil; clear(ls.delays) }) }

func (ls *links) dialer(from int) func(context.Context, string) (net.Conn, error) {
	return func(ctx context.Context, address string) (net.Conn, error) {
		conn, err := ls.network.dial(ctx, address)
		if err != nil {
			return nil, err
		}
		l := &link{Conn: conn, links: ls, from: from}
		ls.change(func() { l.to, ls.open[l] = ls.nodeAt[address], true })
		if _, open := l.state(); !open {
			return nil, errCut
		}
		return l, nil
	}
}

func (l *link) state() (delay time.Duration, open bool) {
	l.links.mu.Lock()
	defer l.links.mu.Unlock()
	return l.links.delays[l.to], l.links.open[l]
}

func (l *link) Write(p []byte) (int, error) {
	for began := time.Now(); ; time.Sleep(delayStep) {
		if delay, open := l.state(); !open || time.Since(began) >= delay {
			return l.Conn.Write(p)
		}
	}
}

func (l *link) Close() error {
	l.links.change(func() { delete(l.links.open, l) })
	return l.Conn.Close()
}

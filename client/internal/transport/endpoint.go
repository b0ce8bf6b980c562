package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// lookupTimeout bounds one lookup, which may outlast the round of dialing that began it.
	lookupTimeout = 15 * time.Second
	// lookupGap is the least time between two lookups of a name.
	lookupGap = 250 * time.Millisecond
	// maxLookupWait is how long a lookup holds up dialing if the name's last addresses are
	// known. It is shorter than stagger, so that endpoints keep their order.
	maxLookupWait = 100 * time.Millisecond
	// maxAddresses bounds the addresses that are kept of one name.
	maxAddresses = 64
)

var errResolverSilent = errors.New("no answer from the resolver")

// endpoint is a host and port as they were given, with the addresses that they stand for.
type endpoint struct {
	name string // host:port

	mu        sync.Mutex
	addresses []string // ip:port, of the last lookup that succeeded, in the order to try them
	lookup    *lookup  // the latest, if any
}

// lookup is one question to the resolver, shared by all who need its answer.
type lookup struct {
	began time.Time
	done  chan struct{}
	ended time.Time // zero until done; under endpoint.mu, as is err
	err   error
}

// target is one address of an endpoint.
type target struct {
	endpoint *endpoint
	address  string
}

func (t target) String() string {
	if t.address == t.endpoint.name {
		return t.address
	}
	return fmt.Sprintf("%s (%s)", t.endpoint.name, t.address)
}

// resolve returns the targets of an endpoint. It asks the resolver again, and falls back on
// the addresses that it knows if that fails or is slow.
func (r *Router) resolve(ctx context.Context, e *endpoint) ([]target, error) {
	if _, err := netip.ParseAddrPort(e.name); err == nil || r.config.Dial != nil {
		return []target{{e, e.name}}, nil
	}
	e.mu.Lock()
	if e.lookup == nil || !e.lookup.ended.IsZero() && time.Since(e.lookup.ended) >= lookupGap {
		e.lookup = &lookup{began: time.Now(), done: make(chan struct{})}
		r.goroutines.Go(func() { e.lookUp(r.ctx) })
	}
	latest, wait := e.lookup, openTimeout
	if len(e.addresses) > 0 {
		wait = time.Until(latest.began.Add(maxLookupWait))
	}
	e.mu.Unlock()

	select {
	case <-latest.done:
	case <-time.After(wait):
	case <-ctx.Done():
	}

	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.addresses) == 0 {
		return nil, failure(e.name, cmp.Or(latest.err, errResolverSilent))
	}
	targets := make([]target, len(e.addresses))
	for i, address := range e.addresses {
		targets[i] = target{e, address}
	}
	return targets, nil
}

// lookUp carries out e.lookup. Addresses that are new go first, and the rest keep their order.
func (e *endpoint) lookUp(ctx context.Context) {
	found, err := lookUpAddresses(ctx, e.name)
	e.mu.Lock()
	defer e.mu.Unlock()
	if err == nil {
		slices.SortStableFunc(found, func(a, b string) int { return slices.Index(e.addresses, a) - slices.Index(e.addresses, b) })
		e.addresses = found
	}
	e.lookup.ended, e.lookup.err = time.Now(), err
	close(e.lookup.done)
}

func lookUpAddresses(ctx context.Context, name string) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	host, port, err := net.SplitHostPort(name)
	if err != nil {
		return nil, err
	}
	ips, err := net.DefaultResolver.LookupIPAddr(ctx, host)
	var addresses []string
	for _, ip := range ips[:min(len(ips), maxAddresses)] {
		addresses = append(addresses, net.JoinHostPort(ip.String(), port))
	}
	return addresses, err
}

// demote makes an address the last of its endpoint's to be tried.
func (t target) demote() {
	t.endpoint.mu.Lock()
	defer t.endpoint.mu.Unlock()
	moveToBack(t.endpoint.addresses, t.address)
}

func moveToBack[T comparable](list []T, item T) {
	if i := slices.Index(list, item); i >= 0 {
		copy(list[i:], list[i+1:])
		list[len(list)-1] = item
	}
}

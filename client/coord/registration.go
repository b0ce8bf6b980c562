package coord

import (
	"context"
	"errors"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/invalid"
	"github.com/quorate-kv/quorate/client/internal/pause"
)

// registerPause is the time between tries at registering again.
const registerPause = 250 * time.Millisecond

// Registration keeps an address in a [Registry] until it is closed. If its lease
// is lost, as in a long outage, it registers again as soon as it can.
type Registration struct {
	registry *Registry
	address  string
	stop     context.CancelFunc
	stopped  chan struct{} // closed once keep has returned
	lease    *client.Lease // belongs to keep until then
}

// Register adds an address to the registry. ctx bounds the call, not the
// registration. If the process dies, the address goes within the TTL.
func (r *Registry) Register(ctx context.Context, address string) (*Registration, error) {
	if r.err != nil {
		return nil, r.err
	}
	if address == "" {
		return nil, invalid.Errorf("the address is empty; say how to reach the instance")
	}
	reg := &Registration{registry: r, address: address, stopped: make(chan struct{})}
	if err := reg.announce(ctx); err != nil {
		return nil, err
	}
	ctx, reg.stop = context.WithCancel(context.WithoutCancel(ctx))
	go reg.keep(ctx)
	return reg, nil
}

// Close removes the address, within five seconds. If it fails, the address expires
// by itself.
func (reg *Registration) Close() error {
	reg.stop()
	<-reg.stopped
	return reg.lease.Close()
}

// announce writes the address under a new lease.
func (reg *Registration) announce(ctx context.Context) error {
	r := reg.registry
	lease, err := r.client.NewLease(ctx, r.ttl)
	if err != nil {
		return err
	}
	put := client.OpPutSequential(client.PutRequest{Key: r.prefix, Value: []byte(reg.address), Lease: lease.ID()})
	if _, err := r.client.NewTransaction().Then(put).Commit(ctx, linearizable); err != nil {
		_ = lease.Close() // or else it expires
		return err
	}
	reg.lease = lease
	return nil
}

// keep replaces each lease that is lost, until ctx ends or the client is closed.
func (reg *Registration) keep(ctx context.Context) {
	defer close(reg.stopped)
	for {
		select {
		case <-reg.lease.Context().Done():
		case <-ctx.Done():
			return
		}
		if err := reg.announce(ctx); errors.Is(err, client.ErrClosed) || !pause.For(ctx, registerPause) {
			return
		}
	}
}

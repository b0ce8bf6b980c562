package coord

import (
	"cmp"
	"context"
	"errors"
	"maps"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// checksPerTTL is how often a registration looks at a key that it cannot watch.
const checksPerTTL = 4

// Registration keeps an address in a [Registry] until it is closed. If its lease is
// lost, as in a long outage, or somebody deletes or overwrites its key, it registers
// again as soon as it can. If the cluster refuses that, its context ends.
type Registration struct {
	registry *Registry
	instance *pb.Instance
	ctx      context.Context // the owner's
	cancel   context.CancelCauseFunc
	stop     context.CancelFunc // ends keep
	stopped  chan struct{}      // closed once keep has returned
	entry    registryEntry      // belongs to keep until then
}

// registryEntry is one key of a registration.
type registryEntry struct {
	lease   *client.Lease
	key     string
	version int64
	seen    client.Header // of a state that has the key at that version
}

// Register adds an address to the registry. ctx bounds the call, not the
// registration. If the process dies, the address goes within the TTL.
func (r *Registry) Register(ctx context.Context, address string) (*Registration, error) {
	return r.RegisterInstance(ctx, Instance{Address: address})
}

// RegisterInstance is Register with metadata.
func (r *Registry) RegisterInstance(ctx context.Context, instance Instance) (*Registration, error) {
	reg := &Registration{registry: r, instance: &pb.Instance{Address: instance.Address, Metadata: maps.Clone(instance.Metadata)}, stopped: make(chan struct{})}
	if err := cmp.Or(r.err, refused(recipe.CheckInstance(reg.instance))); err != nil {
		return nil, err
	}
	if err := reg.announce(ctx); err != nil {
		return nil, err
	}
	reg.ctx, reg.cancel = context.WithCancelCause(context.Background())
	ctx, reg.stop = context.WithCancel(context.WithoutCancel(ctx))
	go reg.keep(ctx)
	return reg, nil
}

// Context returns a context that is cancelled if the registration cannot keep its address
// listed, for any reason but an outage. Its [context.Cause] is then the client's error, such
// as [client.ErrDenied] for a token that was revoked; after Close it is [context.Canceled].
// The registration goes on trying until it or its client is closed.
func (reg *Registration) Context() context.Context { return reg.ctx }

// Close removes the address, within five seconds. If it fails, the address expires
// by itself.
func (reg *Registration) Close() error {
	reg.cancel(nil)
	reg.stop()
	<-reg.stopped
	return reg.entry.lease.Close()
}

// announce writes the address under a new lease.
func (reg *Registration) announce(ctx context.Context) error {
	r := reg.registry
	lease, err := r.client.NewLease(ctx, r.ttl)
	if err != nil {
		return err
	}
	hold, err := r.keys.Register(ctx, store{client: r.client}.under(lease), reg.instance, int64(lease.ID()), nil)
	if err != nil {
		_ = lease.Close() // or else it expires
		return err
	}
	reg.entry = registryEntry{lease: lease, key: hold.Key, version: hold.Token, seen: headerOf(hold.Seen)}
	return nil
}

// keep replaces each entry that is lost, until ctx ends or the client is closed.
func (reg *Registration) keep(ctx context.Context) {
	defer close(reg.stopped)
	for {
		lost := reg.entry
		reg.awaitLoss(ctx, lost)
		if !reg.announceAgain(ctx) {
			return
		}
		_ = lost.lease.Revoke(ctx) // or else it expires
		if !notify.Sleep(ctx, retryPause, nil) {
			return
		}
	}
}

// awaitLoss returns once an entry can no longer be relied on, or ctx has ended.
func (reg *Registration) awaitLoss(ctx context.Context, e registryEntry) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(e.lease.Context(), cancel)()
	r := reg.registry
	for {
		// A token that may only write cannot watch, but can compare a version.
		watchErr := awaitChange(ctx, r.client, client.Key(e.key), e.seen)
		res, err := r.client.NewTransaction().WithVersionCond(e.key, client.Equal, e.version).Commit(ctx, linearizable, inClusterOf(e.lease))
		if err == nil {
			e.seen = res.Header
		} else if !isOutage(ctx, err) {
			return
		}
		if watchErr != nil && !isOutage(ctx, watchErr) && !notify.Sleep(ctx, r.ttl/checksPerTTL, nil) {
			return
		}
	}
}

// announceAgain tries until it succeeds, or there is no point. It tells the owner of
// whatever will not pass by itself.
func (reg *Registration) announceAgain(ctx context.Context) (ok bool) {
	for ctx.Err() == nil {
		err := reg.announce(ctx)
		switch {
		case err == nil:
			return true
		case errors.Is(err, client.ErrClosed):
			reg.cancel(err)
			return false
		case errors.Is(err, client.ErrDenied), errors.Is(err, client.ErrQuotaExceeded), errors.Is(err, client.ErrInvalidRequest):
			reg.cancel(err)
		}
		notify.Sleep(ctx, retryPause, nil)
	}
	return false
}

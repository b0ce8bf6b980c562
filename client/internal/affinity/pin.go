package affinity

import (
	"context"
	"errors"
	"sync/atomic"
)

// ErrOtherCluster matches the error of a call that its pin kept from being sent.
var ErrOtherCluster = errors.New("the client has met another cluster, as after a rebuild or a restore, or a new tenant of the same name")

// anyTenant is the tenant of a pin that knows only its cluster.
const anyTenant = -1

// Pin ties something to the cluster that it came from. The zero value is not bound yet, and
// admits any cluster: the first call with it that gets an answer binds it.
type Pin struct{ epoch atomic.Pointer[Epoch] }

// To returns a pin for a single call, to a cluster that is known by its id. It never becomes
// stale. Without an id it is not bound.
func To(cluster string) *Pin {
	p := new(Pin)
	if cluster != "" {
		p.Bind(&Epoch{cluster: cluster, tenant: anyTenant, ctx: context.Background()})
	}
	return p
}

// Bind ties the pin to an epoch's cluster, unless it is bound or the epoch is nil.
func (p *Pin) Bind(e *Epoch) { p.epoch.CompareAndSwap(nil, e) }

// Admits reports whether a call with the pin may go to a tenant of a cluster.
func (p *Pin) Admits(cluster string, tenant int64) bool {
	e := p.epoch.Load()
	return e == nil || e.cluster == cluster && (e.tenant == tenant || e.tenant == anyTenant)
}

// Stale reports whether the client that bound the pin has talked to another cluster since.
func (p *Pin) Stale() bool {
	e := p.epoch.Load()
	return e != nil && e.ctx.Err() != nil
}

// AfterStale is [context.AfterFunc] for the moment from which Stale is true. The pin must be
// bound.
func (p *Pin) AfterStale(f func()) (stop func() bool) {
	return context.AfterFunc(p.epoch.Load().ctx, f)
}

package core

import (
	"context"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// View is what a node knows of itself and its cluster, for an API whose responses tell of that.
// The methods that take a context answer only a valid caller.
type View struct{ core *Core }

// ViewOf returns a node's View.
func ViewOf(c *Core) View { return View{c} }

// NodeID returns this node's id.
func (v View) NodeID() string { return v.core.store.Self().ID }

// KnowsLeader reports whether this node knows a leader now.
func (v View) KnowsLeader() bool {
	lead, _ := v.core.store.Leadership()
	return lead.Term != 0
}

// AwaitLeader waits out an election for as long as a read would, and reports whether this node
// then knows a leader.
func (v View) AwaitLeader(ctx context.Context) bool {
	_, err := v.core.store.Sync(ctx)
	return err == nil || v.KnowsLeader()
}

// Term returns this node's term, which never falls.
func (v View) Term() uint64 { return v.core.store.Term() }

// Position returns the last log entry that this node has applied, and the cluster's version after it.
func (v View) Position() (index uint64, version int64) { return v.core.machine.Position() }

// EtcdAddresses returns where each member, by its id, speaks etcd's API.
func (v View) EtcdAddresses(ctx context.Context) (map[string]string, error) {
	if err := v.core.Authorize(ctx, auth.AnyCaller()); err != nil {
		return nil, err
	}
	return v.core.etcd.Ask(ctx, v.core.store), nil
}

// Usage returns what this node holds of the caller's tenant.
func (v View) Usage(ctx context.Context) (fsm.Usage, error) {
	a, err := v.core.accept(ctx, request{need: auth.AnyCaller()})
	if err != nil {
		return fsm.Usage{}, err
	}
	return v.core.machine.Keyspace(a.caller.Tenant().ID).Usage(), nil
}

// SyncVersion returns the cluster's version, once this node has every write that has been answered.
func (v View) SyncVersion(ctx context.Context) (int64, error) {
	if err := v.core.Authorize(ctx, auth.AnyCaller()); err != nil {
		return 0, err
	}
	if _, err := v.core.replica.ReadIndex(ctx); err != nil {
		return 0, err
	}
	_, version := v.core.machine.Position()
	return version, nil
}

// OldestEvent returns the earliest version whose events a new watch of the caller can get, or 0 if
// the caller is not known.
func (v View) OldestEvent(ctx context.Context) int64 {
	caller, err := v.core.Identify(ctx)
	if err != nil {
		return 0
	}
	return v.core.machine.Keyspace(caller.Tenant().ID).Compacted()
}

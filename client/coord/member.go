package coord

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// member is one member of a [Group], under one lease. It does what its mirror of the group's keys
// calls for, with conditions that make a stale view harmless. Its fields belong to one goroutine.
type member struct {
	*Group
	work    func(context.Context, Partition) error
	failure error // of work that owned its partition

	under    leasehold
	key      client.Entry // its own, among the members
	tasks    map[int]*task
	returned chan *task
}

// task is the work on one partition. It is kept until the mirror no longer shows the key with its
// token, so that no key gets work twice.
type task struct {
	Partition
	cancel   context.CancelCauseFunc
	revoked  bool // it has been told to stop
	done     bool
	released bool
	err      error
}

// run is a member until it fails. It leaves the group only when all work has returned.
func (m *member) run(ctx context.Context) (err error) {
	if m.under, err = m.leasehold(ctx, m.store); err != nil {
		return err
	}
	defer m.under.close(nil) //nolint:errcheck // if that fails, it expires
	ctx, cancel := context.WithCancelCause(ctx)
	defer context.AfterFunc(m.under.lease.Context(), func() { cancel(m.under.lost()) })()
	m.tasks, m.returned = map[int]*task{}, make(chan *task)
	defer m.awaitTasks()
	defer func() { cancel(cmp.Or(m.under.lost(), err)) }()

	if err = m.join(ctx); err == nil {
		err = m.serve(ctx)
	}
	return cmp.Or(m.under.lost(), err)
}

// join adds the member. Of two that disagree on the partitions, the later one sees the earlier.
func (m *member) join(ctx context.Context) error {
	prefix := m.prefix + memberFolder
	own := client.PutRequest{Key: prefix, Value: []byte(m.holderUnder(m.under.lease).Name), Lease: m.under.lease.ID(), Meta: []uint64{uint64(m.partitions)}}
	others := client.ListRequest{Keys: client.Prefix(prefix), KeysOnly: true, Limit: pb.MaxPageSize}
	res, err := m.store.client.NewTransaction().Then(client.OpList(others), client.OpPutSequential(own)).Commit(ctx, linearizable, inClusterOf(m.under.lease))
	if err != nil {
		return err
	}
	for _, other := range res.Results[0].Items {
		if !slices.Equal(other.Meta, own.Meta) {
			return fmt.Errorf("%w: a member has %v partitions, and this one %d; stop all members before changing that", client.ErrInvalidRequest, other.Meta, m.partitions)
		}
	}
	m.key = res.Results[1].Entry
	return nil
}

func (m *member) serve(ctx context.Context) error {
	mirror, err := NewMirror(ctx, m.store.client, m.prefix)
	if err != nil {
		return err
	}
	defer mirror.Close()
	for m.failure == nil {
		changed := mirror.Changed()
		if err := mirror.Err(); errors.Is(err, client.ErrDenied) {
			return err
		}
		entries, _ := mirror.Entries()
		switch err := m.reconcile(ctx, m.assignment(entries)); {
		case ctx.Err() != nil:
			return ended(ctx)
		case isOutage(ctx, err), errors.Is(err, client.ErrOutcomeUnknown):
			continue
		case err != nil:
			return err
		}
		select {
		case <-changed:
		case t := <-m.returned:
			m.finish(ctx, t)
		case <-ctx.Done():
			return ended(ctx)
		}
	}
	return m.failure
}

// reconcile starts and stops work, and then gives up or takes partitions.
func (m *member) reconcile(ctx context.Context, a assignment) error {
	rank := slices.Index(a.members, m.under.lease.ID())
	if rank < 0 {
		return recipe.ErrGone
	}
	kept, surplus := a.owned(rank)
	for index, t := range m.tasks {
		if a.owners[index].CreateVersion != t.token {
			if t.revoke(fmt.Errorf("%w: %w", client.ErrLeaseLost, recipe.ErrGone)); t.done {
				delete(m.tasks, index)
			}
		}
	}
	for _, index := range kept {
		if m.tasks[index] == nil {
			m.start(ctx, m.newTask(a, index))
		}
	}
	for _, index := range surplus {
		if m.tasks[index] == nil {
			m.newTask(a, index).done = true
		}
		m.tasks[index].revoke(nil)
	}
	if err := m.release(ctx); err != nil {
		return err
	}
	return m.take(ctx, a.due(rank))
}

func (m *member) newTask(a assignment, index int) *task {
	key := a.owners[index]
	t := &task{Partition: Partition{Index: index, token: key.CreateVersion, guard: m.under.guard(key.Key, key.CreateVersion)}, cancel: func(error) {}}
	m.tasks[index] = t
	return t
}

func (m *member) start(ctx context.Context, t *task) {
	ctx, t.cancel = context.WithCancelCause(ctx)
	go func() {
		t.err = m.work(holdContext{ctx, m.under.lease}, t.Partition)
		m.returned <- t
	}()
}

func (t *task) revoke(cause error) {
	t.revoked = true
	t.cancel(cause)
}

// finish notes that a task's work has returned. A guard can fail before the mirror shows why.
func (m *member) finish(ctx context.Context, t *task) {
	t.done = true
	t.cancel(nil)
	if unmet, ok := errors.AsType[*client.ConditionNotMetError](t.err); ok && unmet.Key == m.ownerKey(t.Index) {
		t.revoked = true
	}
	if !t.revoked && ctx.Err() == nil && m.under.lost() == nil {
		m.failure = t.err
	}
}

func (m *member) awaitTasks() {
	for _, t := range m.tasks {
		for !t.done {
			(<-m.returned).done = true
		}
	}
}

// release deletes the keys of the partitions whose work has stopped for that.
func (m *member) release(ctx context.Context) error {
	for _, t := range m.tasks {
		if t.revoked && t.done && !t.released {
			if err := m.under.delete(ctx, recipe.Hold{Key: m.ownerKey(t.Index), Token: t.token}); err != nil {
				return err
			}
			t.released = true
		}
	}
	return nil
}

// take tries to own partitions that are free. The mirror will show which it got.
func (m *member) take(ctx context.Context, free []int) error {
	own := client.PutRequest{Value: []byte(m.holderUnder(m.under.lease).Name), Lease: m.under.lease.ID()}
	for some := range slices.Chunk(free, pb.MaxTxnItems/2) {
		txn := m.store.client.NewTransaction().If(m.under.guard(m.key.Key, m.key.Version))
		for _, index := range some {
			own.Key = m.ownerKey(index)
			txn.WithExistCond(own.Key, false).Then(client.OpPutWith(own))
		}
		if _, err := txn.Commit(ctx, linearizable); errors.Is(err, client.ErrConditionNotMet) {
			return nil // the mirror is behind
		} else if err != nil {
			return err
		}
	}
	return nil
}

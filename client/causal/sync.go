package causal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/bridge"
	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// maxPushes is how many keys are stored at once, so that they share a group commit.
	maxPushes = 32
	// maxConflictPause bounds the pause of a push that keeps losing to other replicas.
	maxConflictPause = 100 * time.Millisecond
)

// linearizable keeps what a replica knows of the cluster from going back.
var linearizable = client.WithConsistency(client.Quorum)

var hooks = bridge.Client.(bridge.Hooks[*client.Client, client.CallOption, client.Condition, client.Operation, *client.Lease, client.GetResponse])

// cluster is the part of a [client.Client] that a sync needs.
type cluster interface {
	List(context.Context, client.ListRequest, ...client.CallOption) iter.Seq2[client.ListItem, error]
	Cas(context.Context, client.CasRequest, ...client.CallOption) (client.CasResponse, error)
}

// Status says how far a replica is from the cluster.
type Status struct {
	// Unsynced counts the keys with a write that the cluster is not known to have.
	Unsynced int
	// UnsyncedBytes is how much of [Config.MaxUnsyncedBytes] they take.
	UnsyncedBytes int
	// Synced is when the last sync that succeeded began. It is zero before the first.
	Synced time.Time
	// Err is the error of the last sync, or nil.
	Err error
}

// syncer merges a store with the cluster.
type syncer struct {
	cluster cluster
	config  Config
	store   *store
	turn    chan struct{} // held during a sync, so that the store learns in the cluster's order
	pin     *affinity.Pin // of the store's versions; the turn guards it

	mu   sync.Mutex
	last Status
}

func (s *syncer) status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.last
}

func (s *syncer) run(ctx context.Context) {
	for ctx.Err() == nil {
		_ = s.sync(ctx) // the status has it
		notify.Sleep(ctx, s.config.SyncInterval, nil)
	}
}

func (s *syncer) sync(ctx context.Context) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return fmt.Errorf("%w: time ran out behind another sync: %w", client.ErrUnavailable, ctx.Err())
	}
	began := time.Now()
	err := s.exchange(ctx)
	if errors.Is(err, affinity.ErrOtherCluster) {
		s.store.forgetVersions()
		s.pin = new(affinity.Pin)
		err = s.exchange(ctx)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.last.Err = err; err == nil {
		s.last.Synced = began
	}
	return err
}

// exchange pulls and pushes, within one cluster.
func (s *syncer) exchange(ctx context.Context) error {
	foreign, err := s.pull(ctx)
	if err != nil {
		return err
	}
	return cmp.Or(s.pushAll(ctx), foreign)
}

// pull learns all that the cluster has. It also returns the first key that it had to skip.
func (s *syncer) pull(ctx context.Context) (foreign, err error) {
	listed := map[string]bool{}
	for item, err := range s.cluster.List(ctx, client.ListRequest{Keys: client.Prefix(s.config.Prefix)}, linearizable, hooks.WithPin(s.pin)) {
		if err != nil {
			return nil, err
		}
		listed[item.Key] = true
		if item.Version != s.store.peek(item.Key).version {
			foreign = cmp.Or(foreign, s.learn(item.Key, item.Entry))
		}
	}
	for _, key := range s.store.selectKeys(func(e *entry) bool { return e.version != 0 }) {
		if !listed[key] || s.store.peek(key).version == unknownVersion {
			s.store.learn(key, nil, 0)
		}
	}
	return foreign, nil
}

// learn takes in the cluster's entry of a key, which is zero if it has none.
func (s *syncer) learn(key string, e client.Entry) (err error) {
	var stored siblings
	if e.Version != 0 {
		if stored, err = decode(key, e.Value); err != nil {
			return err
		}
	}
	s.store.learn(key, stored, e.Version)
	return nil
}

// pushAll stores each pending write that it can, and returns the first error.
func (s *syncer) pushAll(ctx context.Context) error {
	pushes := new(errgroup.Group)
	pushes.SetLimit(maxPushes)
	// One key's fault must not starve the others, but an outage is not waited out for each.
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	for _, key := range s.store.selectKeys(func(e *entry) bool { return e.pending != nil }) {
		pushes.Go(func() error {
			err := s.push(ctx, key)
			if errors.Is(err, client.ErrUnavailable) || errors.Is(err, client.ErrOutcomeUnknown) {
				giveUp(err)
			}
			return err
		})
	}
	return pushes.Wait()
}

// push merges a key's pending write into the cluster's siblings. It is safe to repeat
// after an unknown outcome, since the clocks show a write that is there already.
func (s *syncer) push(ctx context.Context, key string) error {
	for attempt := uint32(0); ; attempt++ {
		e := s.store.peek(key)
		if e.pending == nil {
			return nil
		}
		merged, value, err := s.fit(key, e.stored.with(e.pending))
		if err != nil {
			return err
		}
		req := client.CasRequest{Key: key, Value: value, ComparedVersion: e.version, Attempt: attempt}
		if merged.allDeleted() {
			req.TTL = s.config.TombstoneTTL
		}
		res, err := s.cluster.Cas(ctx, req, linearizable, hooks.WithPin(s.pin))
		if err == nil {
			s.store.learn(key, merged, res.Version)
			return nil
		}
		lost, ok := errors.AsType[*client.ConditionNotMetError](err)
		if !ok {
			return fmt.Errorf("store %.80q: %w", key, err)
		}
		if err := s.learn(key, lost.Current.Entry); err != nil {
			return err
		}
		if attempt%2 == 1 { // the entry goes stale in a pause, so the next try must follow at once
			notify.Sleep(ctx, rand.N(min(time.Duration(attempt)*time.Millisecond, maxConflictPause)), nil)
		}
	}
}

// fit encodes siblings, after folding them into one if they are past a bound.
func (s *syncer) fit(key string, all siblings) (siblings, []byte, error) {
	value, err := encode(all)
	if err != nil || len(all) <= MaxSiblings && len(value) <= pb.MaxValueBytes {
		return all, value, err
	}
	if all, err = s.store.fold(key, all); err != nil {
		return nil, nil, err
	}
	value, err = encode(all)
	return all, value, err
}

package raftstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
)

// Store is one node's replica. It is safe for concurrent use.
type Store struct {
	ctx    context.Context // ends when the Store fails or is closed
	stop   context.CancelCauseFunc
	logger *slog.Logger
	crown  func(*Reign) Work
	answer func(op Op, body []byte) ([]byte, error)
	meter  Meter

	dir       *disk.Dir
	roster    *roster
	group     *group
	clock     *clock
	applier   *applier
	transport *transport
	inbox     *inbox
	tracker   *tracker
	barrier   *barrier
	elector   *elector

	tasks   sync.WaitGroup
	forming sync.Mutex
	leaving atomic.Bool // set by Resign
	outside atomic.Bool // a leader has said that this node is no member
	closing sync.Once
}

// Open starts a node on its data directory. A new one is blank until Form or Join.
func Open(cfg Config) (*Store, error) {
	s := &Store{logger: cfg.Logger, crown: cfg.Lead, answer: cfg.Answer, meter: cmp.Or[Meter](cfg.Meter, noMeter{})}
	s.ctx, s.stop = context.WithCancelCause(context.Background())
	var err error
	if s.dir, err = disk.Open(cfg.Dir, cfg.wrapDisk); err == nil {
		if err = s.start(cfg); err != nil {
			err = errors.Join(err, s.dir.Close())
		}
	}
	if err != nil {
		s.stop(err)
		cfg.Listener.Close()
		return nil, fmt.Errorf("data directory %s: %w", cfg.Dir, err)
	}
	return s, nil
}

func (s *Store) start(cfg Config) error {
	if s.dir.HalfFounded() {
		return disk.ErrHalfFounded
	}
	s.group = &group{self: s.dir.Manifest.Node()}
	s.roster = newRoster(s.dir.Manifest, s.group, cfg)
	s.group.network = peer.NewNetwork(s.roster, cfg.dial)
	s.clock = newClock(cfg.Faults.WallClock)
	s.applier = newApplier(s.ctx, s.stop, cfg.Machine, s.dir)
	compactor := newCompactor(s.dir, cfg.Faults.SnapshotBytes, s.logger)
	s.applier.grew = compactor.grew
	s.transport = newTransport(s.ctx, s.group, s.roster, s.clock, s.dir, compactor.due, s.logger)
	s.inbox = newInbox(s.ctx.Done(), s.transport.consumer, s.dir.Snapshots)
	s.tracker = newTracker(s.ctx, s.group, s.roster, s.dir, s.meter, s.logger)
	s.barrier = newBarrier()
	s.elector = newElector(s.group, s.inbox, s.report)

	if err := s.applier.load(); err != nil {
		return err
	}
	if err := s.startRaft(); err != nil {
		return err
	}
	s.group.network.Serve(cfg.Listener, handler{s})
	s.tasks.Go(s.tracker.run)
	s.tasks.Go(s.lead)
	s.tasks.Go(s.seek)
	s.tasks.Go(s.transport.announceLate)
	s.tasks.Go(func() { s.barrier.run(s.ctx, s.readRound) })
	s.tasks.Go(func() { s.elector.run(s.ctx) })
	s.tasks.Go(func() { compactor.run(s.ctx, s.group, s.transport.followers.needed) })
	return nil
}

func (s *Store) startRaft() error {
	stores := halting{log: s.dir.Log, ballot: s.dir.Ballot, stop: s.stop, meter: s.meter, ahead: s.transport.sendAhead}
	var (
		node    *raft.Raft
		err     error
		starter sync.WaitGroup
	)
	starter.Go(func() { // a goroutine that the stores may halt
		node, err = raft.NewRaft(raftConfig(s.group.self, s.logger), s.applier, stores, stores, s.dir.Snapshots, s.transport)
	})
	starter.Wait()
	if node == nil {
		return errors.Join(err, context.Cause(s.ctx))
	}
	s.group.node.Store(node)
	s.inbox.takingOver = takeOverFlag(node)
	return nil
}

// Done is closed when the Store has failed or been closed.
func (s *Store) Done() <-chan struct{} { return s.ctx.Done() }

// Err returns why the Store failed, or nil if it has not.
func (s *Store) Err() error {
	if err := context.Cause(s.ctx); !errors.Is(err, errStopped) {
		return err
	}
	return nil
}

// Close stops the node and releases its directory. It does not hand over
// leadership: see Resign.
func (s *Store) Close() (err error) {
	s.closing.Do(func() {
		s.stop(errStopped)
		s.group.network.Close()
		// Our goroutines end before Raft does, since a future that is open at its
		// shutdown may never resolve. With the network gone, a leader's lease soon
		// runs out and fails them.
		s.tasks.Wait()
		err = s.group.raft().Shutdown().Error()
		s.transport.senders.Wait()
		err = errors.Join(err, s.dir.Close())
	})
	return err
}

// Now returns this node's best estimate of cluster time, in microseconds.
func (s *Store) Now() int64 { return s.clock.now(s.applier.stamp.Load()) }

// Term returns this node's current term.
func (s *Store) Term() uint64 { return s.group.raft().CurrentTerm() }

// Applied returns the index of the last entry applied, and a channel that is
// closed when it moves.
func (s *Store) Applied() (uint64, <-chan struct{}) { return s.applier.index.watch() }

// AwaitApplied waits until this node has applied an entry.
func (s *Store) AwaitApplied(ctx context.Context, index uint64) error {
	if s.applier.index.load() < index {
		s.barrier.join() // which tells the leader that this node is waited on
	}
	return s.applier.await(ctx, index)
}

package raftstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/quorate-kv/quorate/raftstore/internal/apply"
	"github.com/quorate-kv/quorate/raftstore/internal/clock"
	"github.com/quorate-kv/quorate/raftstore/internal/compaction"
	"github.com/quorate-kv/quorate/raftstore/internal/election"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/leadership"
	"github.com/quorate-kv/quorate/raftstore/internal/membership"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/proposal"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/readindex"
	"github.com/quorate-kv/quorate/raftstore/internal/replication"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
	"github.com/quorate-kv/quorate/raftstore/internal/watchdog"
)

// Store is one node's replica. It is safe for concurrent use.
type Store struct {
	ctx      context.Context // ends when the Store fails or is closed
	stop     context.CancelCauseFunc
	answer   func(op Op, body []byte) ([]byte, error)
	readOnly []Op
	faults   Faults

	dir       *storage.Dir
	timing    *timing.Timing
	node      *raftnode.Node
	book      *membership.AddressBook
	peers     *peer.Network
	clock     *clock.Clock
	disk      *watchdog.Watchdog
	compactor *compaction.Compactor
	applier   *apply.Applier
	transport *transport.Transport
	tracker   *leadership.Tracker
	reader    *readindex.Reader
	sender    *replication.Sender
	receiver  *replication.Receiver
	elector   *election.Elector
	committer *proposal.Committer
	members   *membership.Manager

	reign   atomic.Pointer[Reign] // the last one that became ready
	tasks   sync.WaitGroup
	closing sync.Once
}

// Open starts a node on its data directory. A new one is blank until Form or Join.
func Open(cfg Config) (*Store, error) {
	cfg.Meter = cmp.Or[Meter](cfg.Meter, noMeter{})
	// The clock comes first, so that a jump of the wall clock during a slow start does not count.
	s := &Store{answer: cfg.Answer, readOnly: cfg.ReadOnly, faults: cfg.Faults, clock: clock.New(cfg.Faults.WallClock)}
	s.ctx, s.stop = context.WithCancelCause(context.Background())
	_, err := cfg.LogStore.kind()
	if err == nil {
		s.dir, err = storage.Open(cfg.Faults.files(), cfg.Dir, cfg.beforeWrite)
	}
	if err == nil {
		if err = s.start(cfg); err != nil {
			err = errors.Join(err, s.dir.Close())
		}
	}
	if err != nil {
		s.stop(err)
		cfg.Listener.Close()
		return nil, fmt.Errorf("data directory %s: %w", cfg.Dir, storage.Advise(err))
	}
	return s, nil
}

func (s *Store) start(cfg Config) error {
	s.dir.OnFailure(func(err error) { s.stop(storage.Failure(err)) })
	if s.dir.Repaired != nil {
		cfg.Logger.Warn("damage was found and repaired, and nothing is lost; check the disk", "error", s.dir.Repaired)
	}
	s.wire(cfg)
	if err := s.applier.Load(); err != nil {
		return err
	}
	undecided, err := s.startLogStore(cfg)
	if err != nil {
		return err
	}
	if err := s.startLibrary(cfg); err != nil {
		return err
	}
	s.elector.Attach()
	s.peers.Serve(cfg.Listener, handler{s})
	s.tasks.Go(s.tracker.Run)
	s.tasks.Go(s.sender.Run)
	s.tasks.Go(s.elector.Run)
	s.tasks.Go(s.members.Run)
	s.tasks.Go(func() { s.lead(cfg.Lead) })
	s.tasks.Go(func() { s.reader.Run(s.ctx) })
	s.tasks.Go(func() { s.disk.Run(s.ctx, s.book.Name) })
	s.tasks.Go(func() { s.compactor.Run(s.ctx, s.sender.OldestNeeded) })
	if undecided {
		s.tasks.Go(func() { s.chooseLogStore(cfg) })
	}
	return nil
}

// wire makes the parts of a node, each from parts that were made before it.
func (s *Store) wire(cfg Config) {
	id := s.dir.Manifest.Node()
	own := membership.Member{ID: id, Name: cfg.Name, Address: cfg.Address, PeerAddress: cfg.PeerAddress}
	s.timing = timing.New(s.dir.WriteTime())
	s.node = raftnode.New(id)
	s.book = membership.NewAddressBook(own, s.dir.Manifest, s.node, cfg.Logger)
	s.peers = peer.NewNetwork(id, s.book, cfg.dial, s.timing)
	s.disk = watchdog.New(s.dir, s.timing, cfg.Logger)
	s.compactor = compaction.New(s.node, s.dir, cfg.Faults.SnapshotBytes, cfg.Logger)
	s.applier = apply.New(s.ctx, s.stop, cfg.Machine, s.dir, s.timing, s.compactor.Applied)
	s.transport = transport.New(s.ctx, id, s.peers, s.disk)
	s.tracker = leadership.NewTracker(s.ctx, leadership.Config{
		Node: s.node, Peers: s.peers, Manifest: s.dir.Manifest, Disk: s.disk, Names: s.book,
		Meter: cfg.Meter, Timing: s.timing, Logger: cfg.Logger,
	})
	s.reader = readindex.New(readindex.Config{
		Node: s.node, Peers: s.peers, Tracker: s.tracker, Applier: s.applier, Clock: s.clock, Timing: s.timing,
	})
	s.sender = replication.NewSender(s.ctx, replication.Config{
		Node: s.node, Transport: s.transport, Peers: s.peers, Tracker: s.tracker, Disk: s.disk, Names: s.book,
		Compactor: s.compactor, Clock: s.clock, Timing: s.timing, Logger: cfg.Logger,
	})
	s.elector = election.New(s.ctx, election.Config{
		Node: s.node, Transport: s.transport, Peers: s.peers, Tracker: s.tracker, Dir: s.dir, Disk: s.disk,
		Applier: s.applier, Followers: s.sender, Timing: s.timing, Logger: cfg.Logger,
	})
	s.receiver = &replication.Receiver{
		Node: s.node, Transport: s.transport, Dir: s.dir, Disk: s.disk, Elector: s.elector, Reads: s.reader,
		Applied: s.applier, Clock: s.clock, Timing: s.timing,
	}
	s.committer = &proposal.Committer{
		Node: s.node, Applied: s.applier.State, Clock: s.clock, Timing: s.timing, Followers: s.sender, Meter: cfg.Meter,
	}
	s.members = membership.NewManager(s.ctx, s.stop, membership.Config{
		Node: s.node, Book: s.book, Peers: s.peers, Tracker: s.tracker, Applied: s.applier, Committer: s.committer,
		Elector: s.elector, Timing: s.timing, Logger: cfg.Logger,
	})
}

// Done is closed when the Store has failed or been closed.
func (s *Store) Done() <-chan struct{} { return s.ctx.Done() }

// Err returns why the Store failed, or nil if it has not.
func (s *Store) Err() error {
	if err := context.Cause(s.ctx); !errors.Is(err, failure.ErrStopped) {
		return storage.Advise(err)
	}
	return nil
}

// Resign prepares the node to stop: it transfers leadership to a follower, if it
// leads, and does not seek it again. Writes under way finish first, and those that
// come meanwhile wait for the new leader, so none is left in doubt.
func (s *Store) Resign(ctx context.Context) error { return s.elector.Resign(ctx) }

// Close stops the node and releases its directory. It does not transfer leadership: see Resign.
func (s *Store) Close() (err error) {
	s.closing.Do(func() {
		s.stop(failure.ErrStopped)
		s.peers.Close()
		// Our goroutines end before Raft does, since a future that is open at its
		// shutdown may never resolve. With the network gone, a leader's lease soon
		// runs out and fails them.
		s.tasks.Wait()
		err = s.node.Raft().Shutdown().Error()
		s.sender.Wait()
		err = errors.Join(err, s.dir.Close())
	})
	return err
}

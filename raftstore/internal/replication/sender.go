package replication

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/clock"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/leadership"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

// Config is what a Sender needs.
type Config struct {
	Node      *raftnode.Node
	Transport *transport.Transport
	Peers     *peer.Network
	Tracker   *leadership.Tracker
	Disk      Disk
	Names     interface{ Name(id string) string }
	Compactor interface{ RequestSnapshot() }
	Clock     *clock.Clock
	Timing    *timing.Timing
	Logger    *slog.Logger
}

// Disk is this node's disk.
type Disk interface {
	Hung() bool
	FilesMissing() bool
}

// Sender is the leader's side of replication. It has the methods of raft.Transport that send
// entries and snapshots, and is safe for concurrent use.
type Sender struct {
	Config
	ctx   context.Context
	began time.Time // heartbeats go out at whole intervals after this

	followers followers
	noticeDue notify.Signal  // a commit notice has been put off
	lagged    atomic.Bool    // see Lagged
	calls     sync.WaitGroup // the heartbeats and notices under way
}

// NewSender returns the Sender of a node that runs until ctx ends.
func NewSender(ctx context.Context, cfg Config) *Sender {
	return &Sender{Config: cfg, ctx: ctx, began: time.Now(), noticeDue: notify.NewSignal()}
}

// Run sends heartbeats and late commit notices whenever this node leads, until it stops.
func (s *Sender) Run() {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(s.sendLateNotices)
	s.sendHeartbeats()
}

// Wait waits for the calls that are still under way. Call it once the library, which may start
// more, has shut down.
func (s *Sender) Wait() { s.calls.Wait() }

// OldestNeeded returns the oldest entry that a follower which is catching up still needs.
func (s *Sender) OldestNeeded() uint64 { return s.followers.oldestNeeded() }

// CaughtUp returns the followers that answer, and whose logs reach an index.
func (s *Sender) CaughtUp(term, index uint64) []string { return s.followers.caughtUp(term, index) }

// RequireDurableQuorum refuses a write that only nodes with deleted files would make a majority
// for. They would store it, and lose it when they stop.
func (s *Sender) RequireDurableQuorum(term uint64) error {
	missing, failing := s.followers.unhealthy(term)
	if s.Disk.FilesMissing() {
		missing = append(missing, s.Node.ID())
	}
	if len(missing) == 0 {
		return nil
	}
	var names []string
	voters, durable := s.Node.Voters(), 0
	for _, id := range voters {
		if slices.Contains(missing, id) {
			names = append(names, s.Names.Name(id))
		} else if !slices.Contains(failing, id) {
			durable++
		}
	}
	if len(names) == 0 || durable >= raftnode.Majority(voters) {
		return nil
	}
	return failure.Unavailable("no write can reach a majority of the disks, as the data directory is gone on " +
		strings.Join(names, ", ") + "; run `quorate backup` before any node stops")
}

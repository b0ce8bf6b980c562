package membership

import (
	"context"
	"log/slog"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/leadership"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// connectInterval is how often a node looks for members that it is not connected to.
const connectInterval = time.Second

// Committer appends to the leader's log.
type Committer interface {
	CommitConfiguration(ctx context.Context, request func(*raft.Raft) raft.Future) error
}

// Elector is this node's part in elections.
type Elector interface {
	Transfer(ctx context.Context, v *leadership.View, transferees []string) error
	Wake()
}

// Config is what a Manager needs.
type Config struct {
	Node      *raftnode.Node
	Book      *AddressBook
	Peers     *peer.Network
	Tracker   *leadership.Tracker
	Applied   interface{ Index() uint64 }
	Committer Committer
	Elector   Elector
	Timing    *timing.Timing
	Logger    *slog.Logger
}

// Manager takes this node into a cluster and, on a leader, changes the members. It is safe for
// concurrent use.
type Manager struct {
	Config
	ctx     context.Context
	stop    context.CancelCauseFunc
	joining vfs.Mutex // held by Form and Join
}

// NewManager returns the Manager of a node that runs until ctx ends, and that stop stops.
func NewManager(ctx context.Context, stop context.CancelCauseFunc, cfg Config) *Manager {
	return &Manager{Config: cfg, ctx: ctx, stop: stop}
}

// Run keeps this node connected to every member until it stops, which costs nothing while it is.
func (m *Manager) Run() {
	for live := true; live; live = notify.Sleep(m.ctx, connectInterval, nil) {
		members := m.Node.Others(m.Node.Members())
		m.Timing.Keep(members)
		if m.Book.manifest.Cluster() != "" && !m.Tracker.Removed() {
			for _, id := range members {
				m.Peers.Connect(id)
			}
		}
	}
}

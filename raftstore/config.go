package raftstore

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
)

// StateMachine is what the log is applied to. One goroutine calls it.
type StateMachine interface {
	// Apply runs the commands of one log entry, which may have none, at a cluster
	// time in microseconds, and returns a result for each. An error stops the node.
	Apply(index uint64, now int64, commands [][]byte) ([][]byte, error)
	// Snapshot captures the state at once, to be written while Apply goes on.
	Snapshot() io.WriterTo
	// Restore replaces the state with what a snapshot wrote.
	Restore(snapshot io.Reader) error
}

// Op is a kind of work for another node. Its values are the caller's to choose, and
// travel between nodes.
type Op uint32

// Work does, on the leader, what any node passed to OnLeader.
type Work func(ctx context.Context, op Op, body []byte) ([]byte, error)

// ManifestFile is the file that marks a data directory.
const ManifestFile = disk.ManifestFile

// Config is what a Store needs.
type Config struct {
	// Dir is the data directory. It is created if need be.
	Dir string
	// Listener takes the connections of other nodes. The Store closes it.
	Listener net.Listener
	// Secure, if set, is given each connection that this node dials, and returns the one
	// to use. If it fails, it closes the connection.
	Secure func(ctx context.Context, conn net.Conn) (net.Conn, error)
	// Name is the node's name. If empty, it keeps the one it got as it joined.
	Name string
	// Address and PeerAddress are where clients and other nodes reach this one.
	// An address without a host is on all interfaces, and is not announced.
	Address, PeerAddress string
	// Machine is the state machine, in its initial state.
	Machine StateMachine
	// Lead is called each time that this node comes to lead, once its state machine is
	// up to date. It may be called before Open returns.
	Lead func(*Reign) Work
	// Answer answers, on every member, the question that any node passed to OnEach.
	// It may be called before Open returns.
	Answer func(op Op, body []byte) ([]byte, error)
	// Meter, if set, is told of flushes, batches and elections.
	Meter Meter
	// Logger gets changes of leader, trouble with peers, and at debug level Raft's own log.
	Logger *slog.Logger
	// Faults is for tests.
	Faults Faults

	wrapDisk func(disk.Backend) disk.Backend
}

// dial connects to another node.
func (c Config) dial(ctx context.Context, address string) (conn net.Conn, err error) {
	if c.Faults.DialPeer != nil {
		conn, err = c.Faults.DialPeer(ctx, address)
	} else {
		conn, err = new(net.Dialer).DialContext(ctx, "tcp", address)
	}
	if err != nil || c.Secure == nil {
		return conn, err
	}
	if conn, err = c.Secure(ctx, conn); err != nil {
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	return conn, nil
}

// Faults lets tests stand between a node and its surroundings. Any field may be nil.
type Faults struct {
	// DialPeer replaces dialling over TCP.
	DialPeer func(ctx context.Context, address string) (net.Conn, error)
	// WallClock replaces time.Now, for the time of day only.
	WallClock func() time.Time
	// SnapshotBytes, while positive, is how much log calls for a snapshot.
	SnapshotBytes func() int64
}

const (
	// raftTimeout is the library's heartbeat, election and lease timeout. Elections
	// seldom wait for it: see elector.
	raftTimeout = time.Second
	// patience is how long a call waits for a leader, or for this node to catch up.
	patience = 1500 * time.Millisecond
	// callTimeout bounds a call to a peer that has to write to its disk.
	callTimeout      = 5 * time.Second
	maxAppendEntries = 32
	// retryPause is the wait before a peer that did not answer is asked again.
	retryPause = 50 * time.Millisecond
)

func raftConfig(id string, logger *slog.Logger) *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = raft.ServerID(id)
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = raftTimeout, raftTimeout, raftTimeout
	c.CommitTimeout = raftTimeout // the transport announces commits, so this only has to be quiet
	c.MaxAppendEntries = maxAppendEntries
	// The library counts entries, and ours are batches. The compactor goes by bytes.
	c.SnapshotThreshold, c.TrailingLogs = math.MaxUint64, math.MaxUint64
	c.NoSnapshotRestoreOnStart = true // the applier has done it
	c.NoLegacyTelemetry = true
	c.ShutdownOnRemove = false // a removed node stays up, to say so

	c.Logger = hclog.NewNullLogger()
	if logger.Enabled(context.Background(), slog.LevelDebug) {
		lines := slog.NewLogLogger(logger.Handler(), slog.LevelDebug)
		c.Logger = hclog.FromStandardLogger(lines, &hclog.LoggerOptions{Name: "raft", Level: hclog.Debug})
	}
	return c
}

package raftstore

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"time"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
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
const ManifestFile = storage.ManifestFile

// Config is what a Store needs.
type Config struct {
	// Dir is the data directory. It is created if need be.
	Dir string
	// LogStore, if set, is where the log is to be. Open moves a log that is in the other store.
	// Without it a member keeps its store.
	LogStore LogStore
	// AllowSegments returns a refusal unless the cluster may use the segment log, by the state of
	// Machine or by one of the commands, which are logged and not yet applied. settled is false
	// while that state is too new to tell. It may be called before Open returns.
	//
	// A blank node starts with bolt. Unless LogStore names that, it moves to the segment log once it
	// is a member and may. If AllowSegments is nil, it does so only if LogStore asks for it.
	AllowSegments func(unapplied [][]byte) (settled bool, refusal error)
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
	// ReadOnly lists the kinds of Work that change nothing. They have a connection of their own, and
	// the leader may do one again rather than keep a large answer until that has room for it.
	ReadOnly []Op
	// Answer answers, on every member, the question that any node passed to OnEach.
	// It may be called before Open returns.
	Answer func(op Op, body []byte) ([]byte, error)
	// Meter, if set, is told of writes to the log, batches and elections.
	Meter Meter
	// Logger gets changes of leader, trouble with peers, and at debug level Raft's own log.
	Logger *slog.Logger
	// Faults is for tests.
	Faults Faults

	beforeWrite storage.WriteHook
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
	// Disk replaces the file system.
	Disk vfs.FS
	// ForgetFounding makes [Store.Founder] false, as if the first release had formed the cluster.
	ForgetFounding bool
}

func (f Faults) files() vfs.FS { return cmp.Or[vfs.FS](f.Disk, vfs.OS{}) }

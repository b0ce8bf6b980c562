package cluster

import (
	"context"
	"errors"
	"io"
	"time"

	"google.golang.org/grpc"
)

// The sides.
const (
	QuorateName = "quorate"
	EtcdName    = "etcd"
)

// System is one side: how to run its nodes, and how to talk to them.
type System interface {
	Name() string
	// Command is the command line of one of a cluster's nodes. Once the node has its
	// ports, it must log [servingRecord].
	Command(n *Node, all []*Node) []string
	// form makes a cluster of nodes that have just started. If they have TLS, it turns access
	// control on, and creates [benchUser].
	form(ctx context.Context, all []*Node) error
	// leads reports whether a node is the leader.
	leads(ctx context.Context, n *Node) (bool, error)
	// term returns a node's Raft term.
	term(ctx context.Context, n *Node) (float64, error)
	// Connect returns the official client. Given one node, it stays with it.
	Connect(nodes []*Node) (Store, error)
	// Stub returns a CAS through generated gRPC code alone.
	Stub(conn *grpc.ClientConn) CASFunc
	// ViaEtcd returns the same side, but with etcd's client as the official one.
	ViaEtcd() System
}

// ErrConflict is a CAS that found another version.
var ErrConflict = errors.New("the key has another version")

// CASFunc writes a key if it has a version, which is 0 for an absent one, and returns the new version.
type CASFunc func(ctx context.Context, key string, value []byte, version int64) (int64, error)

// Store is a side's official client, used as its manual advises. Reads are linearizable unless they say otherwise.
type Store interface {
	io.Closer
	Get(ctx context.Context, key string) (value []byte, version int64, err error)
	Put(ctx context.Context, key string, value []byte) error
	// PutAll writes up to [BatchKeys] keys in one transaction.
	PutAll(ctx context.Context, values map[string][]byte, lease Lease) error
	// GetFromLeader is the weakest read that still asks the leader.
	GetFromLeader(ctx context.Context, key string) ([]byte, error)
	// ListPrefix reads every key under a prefix, and reports the size of each page.
	ListPrefix(ctx context.Context, prefix string, page func(keys int)) error
	DeletePrefix(ctx context.Context, prefix string) error
	Count(ctx context.Context, prefix string) (int64, error)
	CAS(ctx context.Context, key string, value []byte, version int64) (int64, error)
	// Update is the CAS retry loop.
	Update(ctx context.Context, key string, change func(old []byte) []byte) error
	// Watch returns once it is watching. Events then yields each value that is written
	// under the prefix, until ctx ends or the watch fails.
	Watch(ctx context.Context, prefix string) (events func(each func(value []byte)) error, err error)
	// Contender returns one contender for a lock. It lasts until the store is closed.
	Contender(name string) (LockFunc, error)
	// Worker returns one user of a work queue. It lasts until the store is closed.
	Worker(ctx context.Context, queue string) (Worker, error)

	Grant(ctx context.Context, ttl time.Duration) (Lease, error)
	Renew(ctx context.Context, lease Lease) error
	Revoke(ctx context.Context, lease Lease) error
	// KeepLease grants a lease that the client renews until the store is closed. lost reports
	// whether the client has given it up.
	KeepLease(ctx context.Context, ttl time.Duration) (_ Lease, lost func() bool, _ error)
}

// Lease is a lease's id, or 0 for none.
type Lease int64

// BatchKeys is the most operations that etcd takes in a transaction by default.
const BatchKeys = 128

// LockFunc waits for a lock, calls held with a number that grows from holder to holder, and unlocks.
type LockFunc func(ctx context.Context, held func(token int64)) error

// Worker uses a queue.
type Worker interface {
	Put(ctx context.Context, item string) error
	// Take waits for an item, and removes it for good.
	Take(ctx context.Context) (string, error)
}

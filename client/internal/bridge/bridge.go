package bridge

import (
	"context"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/invoke"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Client holds the [Hooks] for the client's own types. The client's package sets it as it is
// initialized, which is before any package that imports the client.
var Client any

// Hooks are the client's unexported functions.
type Hooks[Client, CallOption, Condition, Operation, Lease, GetResponse any] struct {
	// WithPin returns the option that keeps a call to the pin's cluster.
	WithPin func(*affinity.Pin) CallOption
	// PinCondition returns a condition that holds in no cluster but the pin's.
	PinCondition func(Condition, *affinity.Pin) Condition
	// LeasePin returns the pin of the cluster that granted a lease.
	LeasePin func(Lease) *affinity.Pin
	// Operation returns an operation of a transaction as the client has it.
	Operation func(*pb.Operation) Operation
	// Txn runs a transaction at level quorum, as package recipe needs. The options must set that level.
	Txn func(context.Context, Client, *pb.Txn, ...CallOption) (*pb.TxnResponse, error)

	// Unary repeats an RPC, as the client repeats its own.
	Unary func(context.Context, Client, invoke.Header, invoke.UnaryFunc) error
	// ObserveFill advances the client's session to a cache's fill, and returns the key's state.
	ObserveFill func(Client, *pb.FillCacheResponse) GetResponse
	// WithReleasedLine returns the option that makes a write give up a cache's line, if it goes
	// to the pin's cluster.
	WithReleasedLine func(*pb.CacheLine, *affinity.Pin) CallOption
}

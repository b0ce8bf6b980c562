package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Transaction is conditions, and operations to run if they hold or if they do
// not. It takes effect as a whole or not at all, and all keys that it changes share
// one version. Its methods add to it and return it, so they can be chained, but not
// called concurrently.
type Transaction struct {
	client *Client
	wire   *pb.Txn
	pins   []*affinity.Pin // of each condition, or nil
	writes bool
	err    error // of the first operation that could not be built
}

// TransactionResponse says which branch of a transaction ran, and what it returned. If the
// branch changed keys, ClusterVersion is their version.
type TransactionResponse struct {
	// Succeeded says that every condition held.
	Succeeded bool
	// Results has one result for each operation of the branch.
	Results []Result
	Header
}

// NewTransaction returns an empty transaction.
func (c *Client) NewTransaction() *Transaction {
	return &Transaction{client: c, wire: new(pb.Txn)}
}

// If adds conditions.
func (t *Transaction) If(conditions ...Condition) *Transaction {
	for _, c := range conditions {
		t.wire.Conditions = append(t.wire.Conditions, c.wire)
		if id := LeaseID(c.wire.GetLease()); id != 0 && c.wire.GetComparison() == pb.Comparison_COMPARISON_EQUAL {
			c.pin = cmp.Or(c.pin, t.client.leases.Get(id))
		}
		t.pins = append(t.pins, c.pin)
	}
	return t
}

// WithVersionCond adds a [VersionCond].
func (t *Transaction) WithVersionCond(key string, cmp Comparison, version int64) *Transaction {
	return t.If(VersionCond(key, cmp, version))
}

// WithExistCond adds an [ExistCond].
func (t *Transaction) WithExistCond(key string, exists bool) *Transaction {
	return t.If(ExistCond(key, exists))
}

// WithValueCond adds a [ValueCond].
func (t *Transaction) WithValueCond(key string, cmp Comparison, value []byte) *Transaction {
	return t.If(ValueCond(key, cmp, value))
}

// WithMetaCond adds a [MetaCond].
func (t *Transaction) WithMetaCond(key string, position uint32, cmp Comparison, value uint64) *Transaction {
	return t.If(MetaCond(key, position, cmp, value))
}

// Then adds operations to run if every condition holds.
func (t *Transaction) Then(ops ...Operation) *Transaction { return t.extend(&t.wire.Then, ops) }

// Else adds operations to run if a condition fails.
func (t *Transaction) Else(ops ...Operation) *Transaction { return t.extend(&t.wire.Otherwise, ops) }

func (t *Transaction) extend(branch *[]*pb.Operation, ops []Operation) *Transaction {
	for _, op := range ops {
		*branch = append(*branch, op.wire)
		t.writes = t.writes || op.wire.GetGet() == nil && op.wire.GetList() == nil
		t.err = cmp.Or(t.err, op.err)
	}
	return t
}

// Commit runs the transaction. If a condition fails, the else-branch runs, and
// Commit returns its results along with a [*ConditionNotMetError] that says which
// condition it was. A transaction without writes is a read, at the call's level.
//
// At level [All], [ErrNotOnAllReplicas] says that a branch has written, but not which.
func (t *Transaction) Commit(ctx context.Context, opts ...CallOption) (TransactionResponse, error) {
	if t.err != nil {
		return TransactionResponse{}, t.err
	}
	c := t.client
	send := c.call
	if t.writes {
		send = c.write
	}
	h := c.header(opts)
	for _, pin := range t.pins {
		h.Pins = h.Pins.With(pin)
	}
	reply, err := send(ctx, h, &pb.Call{Request: &pb.Call_Txn{Txn: &pb.TxnRequest{Header: h.RequestHeader, Txn: t.wire}}})
	if errors.Is(err, affinity.ErrOtherCluster) {
		if local := t.withoutForeignConditions(); local != nil {
			return local.Commit(ctx, opts...)
		}
	}
	if err != nil {
		return TransactionResponse{}, err
	}
	defer reply.Release()
	return t.response(reply.GetTxn())
}

// withoutForeignConditions returns the transaction for the cluster that the client has now,
// or nil if that is the same. A condition that is pinned to another is replaced by one that
// never holds, so that the else-branch runs as it should.
func (t *Transaction) withoutForeignConditions() *Transaction {
	local := *t
	local.wire = &pb.Txn{Conditions: slices.Clone(t.wire.Conditions), Then: t.wire.Then, Otherwise: t.wire.Otherwise}
	local.pins = slices.Clone(t.pins)
	for i, pin := range t.pins {
		if now := t.client.invoker.Epoch(); pin != nil && !pin.Admits(now.Cluster(), now.Tenant()) {
			local.wire.Conditions[i], local.pins[i] = CreateVersionCond(string(t.wire.Conditions[i].GetKey()), Less, 0).wire, nil
		}
	}
	if slices.Equal(local.pins, t.pins) {
		return nil
	}
	return &local
}

// branchOf returns the branch that a response has the results of.
func (t *Transaction) branchOf(wire *pb.TxnResponse) ([]*pb.Operation, error) {
	failed, branch := wire.GetFailed(), t.wire.GetThen()
	if failed != nil {
		branch = t.wire.GetOtherwise()
	}
	if len(wire.GetResults()) != len(branch) || failed != nil && int(failed.GetPosition()) >= len(t.wire.GetConditions()) {
		return nil, fmt.Errorf("%w: the node's reply does not fit the transaction", ErrOutcomeUnknown)
	}
	return branch, nil
}

func (t *Transaction) response(wire *pb.TxnResponse) (TransactionResponse, error) {
	branch, err := t.branchOf(wire)
	if err != nil {
		return TransactionResponse{}, err
	}
	failed := wire.GetFailed()
	position := int(failed.GetPosition())

	res := TransactionResponse{Succeeded: failed == nil, Header: t.client.session.observe(wire.GetHeader())}
	for i, op := range branch {
		res.Results = append(res.Results, resultOf(op, wire.GetResults()[i], res.ClusterVersion))
	}
	if res.Succeeded {
		return res, nil
	}
	condition := t.wire.GetConditions()[position]
	_, onVersion := condition.GetOperand().(*pb.Condition_Version)
	return res, &ConditionNotMetError{
		Key: string(command.FailedKey(t.wire, failed)), Position: position, Current: lookup(failed.GetCurrent(), res.Header),
		onVersion: onVersion && condition.GetRange() == nil, inTxn: true,
	}
}

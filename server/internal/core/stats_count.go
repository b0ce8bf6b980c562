package core

import (
	"bytes"
	"errors"
	"time"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/stats"
)

// count records a request on the node that a client sent it to.
func (c *Core) count(h *pb.RequestHeader, cmd *logv1.Command, took time.Duration, res *logv1.Result, err error) {
	op, counts := opOf(cmd)
	if !counts {
		return
	}
	if isCopy(h, res) {
		c.metrics.copies.Inc()
		return
	}
	outcome := stats.Success
	switch {
	case err != nil:
		outcome = stats.Error
		e, _ := errors.AsType[*pb.Error](err)
		c.metrics.failed(e.GetCode())
	case res.GetFailed() != nil:
		outcome = failedOutcome(op, res)
		if writes(cmd) {
			c.stats.Failure(cmd.GetTxn().Conditions[res.Failed.Position].Key)
		}
	case op == stats.Touch && res.Results[0].Entry == nil:
		outcome = stats.KeyNotFound
	}
	c.stats.Request(op, outcome, took)
}

// countAttempt records which attempt of its loop a CAS with a verdict was.
func (c *Core) countAttempt(req *pb.CasRequest, res *logv1.Result) {
	if req.Attempt > 0 && !isCopy(req.Header, res) {
		c.stats.Retry(req.Key)
	}
}

// isCopy reports whether a request has been counted before, on this node or another.
func isCopy(h *pb.RequestHeader, res *logv1.Result) bool {
	return h.GetFailedBefore() || res.GetReplayed()
}

func failedOutcome(op stats.Op, res *logv1.Result) stats.Outcome {
	switch {
	case op == stats.Txn:
		return stats.ConditionNotMet
	case status(res) == pb.Status_KEY_NOT_FOUND:
		return stats.KeyNotFound
	}
	return stats.VersionMismatch
}

// opOf goes by a command's shape, so that a CAS is one however a door spells it.
// The empty transaction, with which a client confirms results, does not count.
func opOf(cmd *logv1.Command) (op stats.Op, counts bool) {
	switch cmd.Kind.(type) {
	case *logv1.Command_GrantLease, *logv1.Command_RenewLease, *logv1.Command_RevokeLease, *logv1.Command_InspectLease:
		return stats.Lease, true
	}
	conditions, then, otherwise := cmd.GetTxn().GetConditions(), cmd.GetTxn().GetThen(), cmd.GetTxn().GetOtherwise()
	switch {
	case len(conditions) > 1 || len(then) != 1 || len(otherwise) > 0:
		return stats.Txn, len(conditions)+len(then)+len(otherwise) > 0
	case len(conditions) == 0:
		return plainOp(then[0]), true
	case comparesVersion(conditions[0], then[0].GetPut().GetKey()):
		return stats.Cas, true
	case comparesVersion(conditions[0], then[0].GetDelete().GetKey()):
		return stats.Delete, true
	}
	return stats.Txn, true
}

func comparesVersion(condition *pb.Condition, key []byte) bool {
	_, onVersion := condition.GetOperand().(*pb.Condition_Version)
	return onVersion && condition.Comparison <= pb.Comparison_COMPARISON_EQUAL && bytes.Equal(condition.Key, key)
}

func plainOp(op *pb.Operation) stats.Op {
	switch op.GetKind().(type) {
	case *pb.Operation_Get:
		return stats.Get
	case *pb.Operation_List:
		return stats.List
	case *pb.Operation_Put:
		return stats.Put
	case *pb.Operation_Delete:
		return stats.Delete
	case *pb.Operation_Touch:
		return stats.Touch
	case *pb.Operation_Add:
		return stats.Add
	}
	return stats.Txn
}

package monitor

import (
	"testing"

	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/stats"
)

func TestARequestsOutcomeFollowsFromItsClassAndItsResult(t *testing.T) {
	var (
		absent     = &logv1.Result{Failed: new(pb.FailedCondition)}
		present    = &logv1.Result{Failed: &pb.FailedCondition{Current: new(pb.Entry)}}
		foundNoKey = &logv1.Result{Results: []*pb.OperationResult{{}}}
		noLease    = &pb.Error{Code: pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND}
		inverted   = command.Class{Kind: command.Cas, Inverted: true}
	)
	for name, test := range map[string]struct {
		class  command.Class
		result *logv1.Result
		err    error
		want   stats.Outcome
	}{
		"a CAS that lost":             {command.Class{Kind: command.Cas}, present, nil, stats.VersionMismatch},
		"a CAS of an absent key":      {command.Class{Kind: command.Cas}, absent, nil, stats.KeyNotFound},
		"a transaction's else-branch": {command.Class{Kind: command.Txn}, absent, nil, stats.ConditionNotMet},
		"an inverted CAS that won":    {inverted, present, nil, stats.Success},
		"one that lost":               {inverted, new(logv1.Result), nil, stats.VersionMismatch},
		"one of an absent key":        {inverted, foundNoKey, nil, stats.KeyNotFound},
		"a get of an absent key":      {command.Class{Kind: command.Get}, foundNoKey, nil, stats.Success},
		"a touch of an absent key":    {command.Class{Kind: command.Touch}, foundNoKey, nil, stats.KeyNotFound},
		"a lease that may be gone":    {command.Class{Kind: command.Lease, LeaseOptional: true}, nil, noLease, stats.KeyNotFound},
		"a lease that must be there":  {command.Class{Kind: command.Lease}, nil, noLease, stats.Error},
	} {
		if got := (Request{Class: &test.class, Result: test.result, Err: test.err}).outcome(); got != test.want {
			t.Errorf("%s: got outcome %d, want %d", name, got, test.want)
		}
	}
}

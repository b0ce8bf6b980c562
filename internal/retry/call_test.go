package retry

import (
	"testing"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestWhatFollowsEachRefusal(t *testing.T) {
	// The action for a call that is not in doubt, and for a write in doubt after a node's own
	// refusal and after one that the cluster's state decided.
	type actions struct{ certain, byNode, byCluster Action }
	definite, unknown := actions{Return, GiveUp, Return}, actions{FailOverInDoubt, FailOverInDoubt, FailOverInDoubt}
	rules := map[pb.ErrorCode]actions{
		pb.ErrorCode_ERROR_CODE_INVALID_REQUEST:     definite,
		pb.ErrorCode_ERROR_CODE_NOT_ON_ALL_REPLICAS: definite,
		pb.ErrorCode_ERROR_CODE_COMPACTED:           definite,
		pb.ErrorCode_ERROR_CODE_DENIED:              definite,
		pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED:      definite,
		pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND:     definite,
		pb.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS:       definite,
		pb.ErrorCode_ERROR_CODE_HELD:                unknown, // only the recipes' services send these two, and nothing here calls them
		pb.ErrorCode_ERROR_CODE_NOT_HELD:            unknown,
		pb.ErrorCode_ERROR_CODE_TOO_LATE:            {Resend, GiveUp, GiveUp},
		pb.ErrorCode_ERROR_CODE_OVERLOADED:          {BackOff, BackOff, BackOff},
		pb.ErrorCode_ERROR_CODE_UNAVAILABLE:         {FailOver, FailOver, FailOver},
		pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN:     unknown,
		pb.ErrorCode_ERROR_CODE_UNSPECIFIED:         unknown,
		99:                                          unknown,
	}
	for code, name := range pb.ErrorCode_name {
		if _, ok := rules[pb.ErrorCode(code)]; !ok {
			t.Errorf("%s has no rule", name)
		}
	}
	for code, want := range rules {
		for header, wantInDoubt := range map[*pb.ResponseHeader]Action{nil: want.byNode, new(pb.ResponseHeader): want.byCluster} {
			refusal := &pb.Error{Code: code, Header: header}
			read, write, doubted := Call{}, NewIDs().Begin(), NewIDs().Begin()
			read.Unanswered()
			doubted.Unanswered()
			if got := read.Refused(refusal); got != want.certain || read.InDoubt() {
				t.Errorf("a read after %v: action %d, in doubt %t", code, got, read.InDoubt())
			}
			if got := write.Refused(refusal); got != want.certain || write.InDoubt() != (want == unknown) {
				t.Errorf("a write after %v: action %d, in doubt %t", code, got, write.InDoubt())
			}
			if got := doubted.Refused(refusal); got != wantInDoubt || !doubted.InDoubt() {
				t.Errorf("a write in doubt after %v, with a header %t: action %d, in doubt %t", code, header != nil, got, doubted.InDoubt())
			}
		}
	}
}

func TestAnErrorThatIsNoRefusalLeavesAWriteInDoubt(t *testing.T) {
	write := NewIDs().Begin()
	if got := write.Refused(nil); got != FailOverInDoubt || !write.InDoubt() {
		t.Errorf("action %d, in doubt %t", got, write.InDoubt())
	}
}

func TestAWriteDatesFromItsFirstAttemptInDoubt(t *testing.T) {
	write := NewIDs().Begin()
	first := write.NextID(10)
	write.Refused(&pb.Error{Code: pb.ErrorCode_ERROR_CODE_UNAVAILABLE})
	second := write.NextID(20)
	write.Unanswered()
	third := write.NextID(30)
	if first.FirstSentUs != 10 || second.FirstSentUs != 20 || third.FirstSentUs != 20 || first.Sequence != third.Sequence {
		t.Errorf("the attempts were sent as %v, %v and %v", first, second, third)
	}
}

func TestTooLateSettlesDoubtOnlyForAWriteThatIsOlderThanItsCluster(t *testing.T) {
	const sent = 1000
	for age, want := range map[time.Duration]Action{time.Millisecond: Resend, resultLife - time.Second: Resend, resultLife + time.Second: GiveUp} {
		write, now := NewIDs().Begin(), sent+age.Microseconds()
		write.NextID(sent)
		write.Unanswered()
		got := write.Refused(&pb.Error{Code: pb.ErrorCode_ERROR_CODE_TOO_LATE, Header: &pb.ResponseHeader{TimeUs: now}})
		if redated := write.NextID(now).FirstSentUs == now; got != want || write.InDoubt() != (want == GiveUp) || redated != (want == Resend) {
			t.Errorf("after %v: action %d, in doubt %t, dated anew %t", age, got, write.InDoubt(), redated)
		}
	}
}

func TestPausesGrowUpToALimit(t *testing.T) {
	for n := range 100 {
		limit := min(minPause<<min(n, 10), maxPause)
		if got := Pause(n); got <= limit/2 || got > limit {
			t.Errorf("pause %d is %v, want the upper half of %v", n, got, limit)
		}
	}
}

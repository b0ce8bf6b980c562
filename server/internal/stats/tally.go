package stats

import (
	"slices"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Op is a kind of request.
type Op int

// The kinds of request.
const (
	Get Op = iota
	List
	Put
	Cas
	Delete
	Touch
	Add
	Txn
	Lease
	ops
)

var opNames = [ops]string{"get", "list", "put", "cas", "delete", "touch", "add", "txn", "lease"}

// Outcome is how a request ended. The numbers are part of the protocol between nodes.
type Outcome int

// The outcomes.
const (
	Success Outcome = iota
	VersionMismatch
	KeyNotFound
	ConditionNotMet
	Error
	outcomes
)

var outcomeNames = [outcomes]string{"success", "version_mismatch", "key_not_found", "condition_not_met", "error"}

// tally counts some requests.
type tally struct {
	Outcomes [outcomes]uint64 `json:"outcomes"`
	Latency  distribution     `json:"latency"`
}

func (t *tally) total() uint64 { return sum(t.Outcomes[:]) }

func (t *tally) add(other tally) {
	for outcome, n := range other.Outcomes {
		t.Outcomes[outcome] += n
	}
	if short := len(other.Latency) - len(t.Latency); short > 0 {
		t.Latency = append(t.Latency, make(distribution, short)...)
	}
	for bucket, n := range other.Latency {
		t.Latency[bucket] += n
	}
}

// since returns what t has counted beyond an earlier state of itself.
func (t *tally) since(earlier tally) tally {
	gained := tally{t.Outcomes, slices.Clone(t.Latency)}
	for outcome, n := range earlier.Outcomes {
		gained.Outcomes[outcome] -= n
	}
	for bucket, n := range earlier.Latency {
		gained.Latency[bucket] -= n
	}
	gained.Latency = gained.Latency.trimmed()
	return gained
}

func (t *tally) proto() *pb.RequestStats {
	return &pb.RequestStats{
		Total: t.total(), Success: t.Outcomes[Success], VersionMismatch: t.Outcomes[VersionMismatch],
		KeyNotFound: t.Outcomes[KeyNotFound], ConditionNotMet: t.Outcomes[ConditionNotMet], Error: t.Outcomes[Error],
		Latency: &pb.Latency{
			P50Us: t.Latency.percentileUS(50), P95Us: t.Latency.percentileUS(95), P99Us: t.Latency.percentileUS(99),
		},
	}
}

// interval counts the requests of a stretch of time.
type interval struct {
	All tally `json:"all"`
	Cas tally `json:"cas"`
}

func (v *interval) add(other interval) {
	v.All.add(other.All)
	v.Cas.add(other.Cas)
}

func (v *interval) proto(seconds int) *pb.Interval {
	return &pb.Interval{Seconds: uint32(seconds), Requests: v.All.proto(), Cas: v.Cas.proto()}
}

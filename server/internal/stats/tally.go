package stats

import (
	"github.com/quorate-kv/quorate/internal/histogram"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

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
	Latency  histogram.Counts `json:"latency"`
}

func (t *tally) total() (total uint64) {
	for _, n := range t.Outcomes {
		total += n
	}
	return total
}

func (t *tally) add(other tally) {
	for outcome, n := range other.Outcomes {
		t.Outcomes[outcome] += n
	}
	t.Latency.Add(other.Latency)
}

// since returns what t has counted beyond an earlier state of itself.
func (t *tally) since(earlier tally) tally {
	gained := tally{t.Outcomes, t.Latency.Since(earlier.Latency)}
	for outcome, n := range earlier.Outcomes {
		gained.Outcomes[outcome] -= n
	}
	return gained
}

func (t *tally) proto() *pb.RequestStats {
	return &pb.RequestStats{
		Total: t.total(), Success: t.Outcomes[Success], VersionMismatch: t.Outcomes[VersionMismatch],
		KeyNotFound: t.Outcomes[KeyNotFound], ConditionNotMet: t.Outcomes[ConditionNotMet], Error: t.Outcomes[Error],
		Latency: &pb.Latency{
			P50Us: percentileUS(t.Latency, 50), P95Us: percentileUS(t.Latency, 95), P99Us: percentileUS(t.Latency, 99),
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

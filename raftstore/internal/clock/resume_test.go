package clock

import (
	"context"
	"iter"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// cluster is three voters, of which this node is one and leads. Only some of the others answer.
type cluster struct{ estimates []*raftpb.Stamp }

func (cluster) Voters() []string  { return []string{"a", "b", "c"} }
func (cluster) Leads(uint64) bool { return true }

func (c cluster) Poll(context.Context, []string) iter.Seq[peer.Answer] {
	return func(yield func(peer.Answer) bool) {
		for _, estimate := range c.estimates {
			if !yield(peer.Answer{Report: &raftpb.Report{Clock: estimate}}) {
				return
			}
		}
	}
}

func TestANewLeaderUsesTheWallClockOnlyIfAMajorityHasNoEstimate(t *testing.T) {
	for name, c := range map[string]struct {
		answers []*raftpb.Stamp
		want    int64 // 0 if the clock must not be set
	}{
		"nobody answers":          {nil, 0},
		"a voter has no estimate": {[]*raftpb.Stamp{nil}, 1500},
		"the last voter has one":  {[]*raftpb.Stamp{nil, {Term: 5, TimeUs: 1200}}, 1200},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				own, voters := New(nil), cluster{c.answers}
				last := &raftpb.Stamp{Term: 5, TimeUs: 1000, WallUs: own.Wall() - 500}
				set := own.Resume(t.Context(), 6, voters, voters, func() (*raftpb.Stamp, bool) { return last, true })
				if got := own.Leading(6).GetTimeUs(); got != c.want || set != (c.want != 0) {
					t.Errorf("Resume gave %v and the time %d, want %d", set, got, c.want)
				}
			})
		})
	}
}

package readindex

import (
	"context"
	"errors"
	"iter"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

func TestWaitingReadsShareARoundButNotOneUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, proceed, count := New(Config{}), make(chan struct{}), uint64(0)
		go r.run(t.Context(), func() (*raftpb.ReadIndex, error) {
			count++
			<-proceed
			return &raftpb.ReadIndex{Index: count}, nil
		})
		got := make([]uint64, 4)
		for i := range got {
			go func() {
				point, _ := r.Join().Wait(t.Context())
				got[i] = point.GetIndex()
			}()
			synctest.Wait()
		}
		close(proceed)
		synctest.Wait()
		if want := []uint64{1, 2, 2, 2}; !slices.Equal(got, want) {
			t.Errorf("the reads passed in rounds %v, want %v", got, want)
		}
	})
}

func TestAReadThatJoinsAfterTheStopFailsAtOnce(t *testing.T) {
	stopped, stop := context.WithCancel(t.Context())
	stop()
	r := New(Config{})
	r.run(stopped, nil)
	if _, err := r.Join().Wait(t.Context()); !errors.Is(err, failure.ErrStopped) {
		t.Errorf("the read ended with: %v", err)
	}
}

// terms is other nodes, which answer a poll with their terms.
type terms struct {
	Peers
	byID map[string]uint64
}

func (p terms) Poll(_ context.Context, ids []string) iter.Seq[peer.Answer] {
	return func(yield func(peer.Answer) bool) {
		for _, id := range ids {
			if term, up := p.byID[id]; up && !yield(peer.Answer{From: id, Report: &raftpb.Report{Term: term}}) {
				return
			}
		}
	}
}

func TestOnlyVotersThatHaveNotMovedOnConfirmTheLeader(t *testing.T) {
	voters, asked := []string{"self", "a", "b"}, []string{"a", "b", "learner"}
	for name, c := range map[string]struct {
		terms map[string]uint64
		want  bool
	}{
		"a voter in the term":    {map[string]uint64{"a": 6, "b": 5}, true},
		"voters in a later term": {map[string]uint64{"a": 6, "b": 6}, false},
		"only a learner":         {map[string]uint64{"learner": 5}, false},
	} {
		r := New(Config{Node: raftnode.New("self"), Peers: terms{byID: c.terms}})
		if got := r.confirmedBy(t.Context(), 5, voters, asked); got != c.want {
			t.Errorf("with %s, confirmed is %v", name, got)
		}
	}
}

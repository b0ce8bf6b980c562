package leadership

import (
	"errors"
	"log/slog"
	"slices"
	"testing"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// surroundings is the manifest, the address book and the meter of a node in a cluster.
type surroundings struct{}

func (surroundings) Cluster() string           { return "cluster" }
func (surroundings) Members() []storage.Member { return nil }
func (surroundings) Name(id string) string     { return id }
func (surroundings) Elected()                  {}

func newTracker(t *testing.T) *Tracker {
	return NewTracker(t.Context(), Config{
		Node: raftnode.New("self"), Manifest: surroundings{}, Names: surroundings{}, Meter: surroundings{},
		Timing: timing.New(new(timing.Estimate)), Logger: slog.New(slog.DiscardHandler),
	})
}

func TestALeadersViewEndsWithItsTermAndAnswersItsProposals(t *testing.T) {
	tracker := newTracker(t)
	tracker.publish(1, "self", true)
	first := tracker.View()
	first.SetReady()
	p := first.Queue.Add(fair.Claim{}, []byte("x"))
	if tracker.publish(1, "self", true); first.Err() != nil {
		t.Fatal("the view ended though nothing had changed")
	}
	tracker.publish(3, "self", true)
	if _, err := p.Wait(t.Context()); !errors.Is(err, failure.ErrNotLeader) || first.Err() == nil {
		t.Errorf("the proposal ended with %v, and the view with %v", err, first.Err())
	}
	if next := tracker.View(); !next.Leading() || next.Ready() {
		t.Errorf("in the next term it leads: %v, and is ready: %v", next.Leading(), next.Ready())
	}
}

func TestACallIsRepeatedOnTheNextLeaderOnlyIfNothingWasDone(t *testing.T) {
	for first, want := range map[error][]string{failure.ErrNotLeader: {"a", "b"}, failure.InDoubt(failure.ErrNotLeader): {"a"}} {
		tracker := newTracker(t)
		tracker.publish(1, "a", true)
		var tried []string
		err := tracker.WithLeader(t.Context(), func(v *View) error {
			if tried = append(tried, v.Leader); v.Leader == "b" {
				return nil
			}
			tracker.publish(2, "b", true)
			return first
		})
		if !slices.Equal(tried, want) {
			t.Errorf("after %q the call went to %v, and ended with: %v", first, tried, err)
		}
	}
}

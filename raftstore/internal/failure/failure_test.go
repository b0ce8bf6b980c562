package failure

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"
)

func TestAnErrorKeepsItsClassAndItsTextBetweenNodes(t *testing.T) {
	for sent, class := range map[error]error{
		New(ErrNotLeader, "moved"): ErrNotLeader,
		New(ErrOverloaded, "full"): ErrOverloaded,
		ErrBehind:                  ErrUnavailable,
		errors.New("unforeseen"):   ErrOutcomeUnknown,
	} {
		got := Decode(Encode(sent))
		if !errors.Is(got, class) || got.Error() != sent.Error() || errors.Is(got, ErrNotLeader) != errors.Is(sent, ErrNotLeader) {
			t.Errorf("%q arrived as %q, want the class %q", sent, got, class)
		}
	}
}

func TestOnlyAnEntryThatNeverReachedTheLogCountsAsNotApplied(t *testing.T) {
	for err, want := range map[error]error{
		nil:                    nil,
		raft.ErrNotLeader:      ErrNotLeader,
		raft.ErrEnqueueTimeout: ErrNotLeader,
		raft.ErrLeadershipLost: ErrOutcomeUnknown,
		raft.ErrRaftShutdown:   ErrOutcomeUnknown,
	} {
		if got := OfFuture(err); !errors.Is(got, want) {
			t.Errorf("%v became %v, want %v", err, got, want)
		}
	}
}

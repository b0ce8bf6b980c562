package replication

import (
	"maps"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

const term = 2

var voters = []string{"leader", "a", "b"}

// matching returns followers a and b, whose logs reach an index that they know to be committed.
func matching(index uint64) *followers {
	fs := new(followers)
	for _, id := range voters[1:] {
		fs.matched(id, term, storage.Position{Index: index, Term: term}, index, false)
	}
	return fs
}

func sentInParallel(fs *followers, index uint64) []string {
	return slices.Sorted(maps.Keys(fs.readyFor(term, index, voters, voters)))
}

func TestAFollowerIsLazyOnlyWhileTheOthersAreAMajorityAndNoReadWaitsOnIt(t *testing.T) {
	for name, c := range map[string]struct {
		event func(*followers)
		want  []string
	}{
		"nothing":         {func(*followers) {}, []string{"b"}},
		"a read on a":     {func(fs *followers) { fs.readWaits("a", term, 10) }, []string{"a"}},
		"a failure of b":  {func(fs *followers) { fs.heartbeatEnded("b", term, nil, errNoHeartbeat) }, []string{"a"}},
		"a loss of b's":   {func(fs *followers) { fs.mismatched("b", term, 10) }, []string{"a"}},
		"a later term":    {func(fs *followers) { fs.readWaits("a", term+1, 0) }, nil},
		"an earlier term": {func(fs *followers) { fs.mismatched("b", term-1, 10) }, []string{"b"}},
	} {
		fs := matching(10)
		c.event(fs)
		if got := sentInParallel(fs, 11); !slices.Equal(got, c.want) {
			t.Errorf("after %s the entry goes to %v at once, want %v", name, got, c.want)
		}
	}
}

func TestAFollowerThatHasAcceptedNothingMakesNoOtherLazy(t *testing.T) {
	fs := new(followers)
	fs.lastAnswer("a", term)
	if lazy, _ := fs.startDelay("b", term, voters); lazy {
		t.Error("a new leader's first entry is delayed")
	}
}

func TestACommitNoticeGoesAtOnceOnlyToAFollowerThatWaitsAndHasTheEntry(t *testing.T) {
	fs, at := matching(10), storage.Position{Index: 11, Term: term}
	fs.readWaits("a", term, 10)
	if due, putOff := fs.startNotices(term, 11, true); len(due) > 0 || putOff {
		t.Errorf("notices for an entry that no follower has: %v, %v", due, putOff)
	}
	fs.matched("a", term, at, 10, true)
	fs.matched("b", term, at, 10, false)
	if due, putOff := fs.startNotices(term, 11, false); len(due) != 1 || due["a"] != at || !putOff {
		t.Errorf("the first notices: %v, %v", due, putOff)
	}
	fs.endNotice("a", term)
	if due, putOff := fs.startNotices(term, 11, true); len(due) != 1 || due["b"] != at || putOff {
		t.Errorf("the late notices: %v, %v", due, putOff)
	}
}

func TestTheLogIsKeptForAFollowerThatAnswersOrInstallsASnapshot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fs := matching(10)
		fs.installing("b", term, 50)
		if got := fs.oldestNeeded(); got != 10 {
			t.Errorf("the oldest entry needed is %d, want 10", got)
		}
		time.Sleep(timing.Library)
		if got := fs.oldestNeeded(); got != 50 {
			t.Errorf("once both are silent it is %d, want 50", got)
		}
	})
}

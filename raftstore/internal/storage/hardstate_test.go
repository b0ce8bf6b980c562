package storage

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing"
)

var errNoSpace = errors.New("no space left")

// failAfter lets so many writes through, and fails the rest.
func failAfter(writes int) WriteHook {
	return func(WriteKind) error {
		if writes--; writes < 0 {
			return errNoSpace
		}
		return nil
	}
}

// voteCalls are the calls with which the library enters a term and votes in it.
func voteCalls(b *HardState, term uint64, candidate string) []func() error {
	return []func() error{
		func() error { return b.SetUint64([]byte(termKey), term) },
		func() error { return b.SetUint64([]byte(voteTermKey), term) },
		func() error { return b.Set([]byte(candidateKey), []byte(candidate)) },
	}
}

// votedDir returns a closed directory whose node has voted in term 3.
func votedDir(t *testing.T) string {
	path := memberDir(t, 1)
	d := open(t, path, nil)
	for _, call := range voteCalls(d.HardState, 3, "the old one") {
		check(t, call())
	}
	check(t, d.Close())
	return path
}

func expectHardState(t *testing.T, b *HardState, want string) {
	t.Helper()
	term, err1 := b.GetUint64([]byte(termKey))
	voteTerm, err2 := b.GetUint64([]byte(voteTermKey))
	candidate, err3 := b.Get([]byte(candidateKey))
	check(t, errors.Join(err1, err2, err3))
	if got := fmt.Sprintf("term %d, voted in %d for %s", term, voteTerm, candidate); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAVoteLandsWholeWhereverTheNodeCrashes(t *testing.T) {
	for done, want := range []string{
		"term 3, voted in 3 for the old one",
		"term 4, voted in 3 for the old one",
		"term 4, voted in 3 for the old one",
		"term 4, voted in 4 for the new one",
	} {
		path := votedDir(t)
		d := open(t, path, nil)
		for _, call := range voteCalls(d.HardState, 4, "the new one")[:done] {
			check(t, call())
		}
		check(t, d.Close())
		expectHardState(t, open(t, path, nil).HardState, want)
	}
}

func TestAVoteThatCannotBeStoredIsNotCast(t *testing.T) {
	b := open(t, votedDir(t), failAfter(1)).HardState
	calls := voteCalls(b, 4, "the new one")
	check(t, errors.Join(calls[0](), calls[1]()))
	if err := calls[2](); !errors.Is(err, errNoSpace) {
		t.Errorf("voting on a full disk: %v", err)
	}
	expectHardState(t, b, "term 4, voted in 3 for the old one")
}

func TestAFlippedByteInTheVoteIsNamed(t *testing.T) {
	path := votedDir(t)
	edit(t, filepath.Join(path, "raft.db"), "the old one", "the odd one")
	expectRefusal(t, path, "the vote in raft.db is damaged")
}

package admin

import (
	"slices"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/fsm"
)

func TestEveryNodeDigestsTheFirstEntryOfAnInterval(t *testing.T) {
	interval := digestInterval.Microseconds()
	checker := NewChecker()
	machine := checker.Observe(fsm.New())
	var digested []uint64
	for index, now := range []int64{1, interval - 1, interval, interval + 1, interval - 1, interval + 2, 5 * interval} {
		if _, err := machine.Apply(uint64(index), now, nil); err != nil {
			t.Fatal(err)
		}
		select {
		case state := <-checker.due:
			at, _ := state.Hash()
			digested = append(digested, at)
		default:
		}
	}
	if !slices.Equal(digested, []uint64{2, 6}) {
		t.Errorf("digested the entries %v", digested)
	}
}

func TestTheMembersWhoseDigestIsOutvotedAreNamed(t *testing.T) {
	at := func(index uint64, hash string) digest { return digest{index, []byte(hash)} }
	for want, byMember := range map[string]map[string][]digest{
		"":      {"n1": {at(1, "a"), at(2, "b")}, "n2": {at(1, "a")}, "n3": {at(3, "c")}},
		"n3":    {"n1": {at(1, "a"), at(2, "b")}, "n2": {at(2, "b")}, "n3": {at(1, "a"), at(2, "x")}},
		"n1 n2": {"n1": {at(1, "a")}, "n2": {at(1, "x")}, "n3": nil},
	} {
		if got := strings.Join(oddOnesOut(byMember), " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

package fsm_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/fsm"
)

// The model's histories are too short to fill a chapter.
func TestThePastIsReadAcrossChaptersOfHistory(t *testing.T) {
	const keys = 600
	n, random := newNode(t), rand.New(rand.NewPCG(1, 2))
	n.do(fmt.Sprint("configure history=", 3*fsm.ChapterChanges*400))
	live, past := map[string]int64{}, map[int64]map[string]int64{}
	for range 5 * fsm.ChapterChanges {
		key := fmt.Sprintf("k%03d", random.IntN(keys))
		if _, ok := live[key]; ok && random.IntN(3) == 0 {
			n.do("del " + key)
			delete(live, key)
		} else {
			live[key] = n.do("put " + key + " x").GetVersion()
		}
		if _, version := n.Position(); version%500 == 0 {
			past[version] = maps.Clone(live)
		}
	}

	readable := 0
	for version, want := range past {
		if _, ok := n.watch(version, nil, false); !ok {
			continue
		}
		readable++
		for _, direction := range []string{"", "reverse"} {
			res, _ := n.read(fmt.Sprintf("list k* at=%d %s", version, direction))
			var got []string
			for _, e := range res.GetResults()[0].GetEntries() {
				equal(t, "version of "+string(e.GetKey()), e.GetVersion(), want[string(e.GetKey())])
				got = append(got, string(e.GetKey()))
			}
			if direction != "" {
				slices.Reverse(got)
			}
			equal(t, "keys", strings.Join(got, " "), strings.Join(slices.Sorted(maps.Keys(want)), " "))
		}
	}
	if readable < 5 || readable == len(past) {
		t.Fatalf("%d of %d versions are in history, which should span chapters and have been trimmed", readable, len(past))
	}
}

// A listing starts afresh after each folder, so it may meet the same key a thousand times.
func TestAKeyWrittenOftenCostsAListingOfThePastOneStepAChapter(t *testing.T) {
	n := newNode(t)
	version := n.do("put hot first").GetVersion()
	for range 2 * fsm.ChapterChanges {
		n.do("put hot later")
	}
	equal(t, "steps", n.RewindSteps(version, false), 3)
	equal(t, "steps in reverse", n.RewindSteps(version, true), 3)
}

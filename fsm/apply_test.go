package fsm_test

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/proto"
)

func TestAPutAllocatesOnlyItsEntryAndItsRememberedResult(t *testing.T) {
	const runs, puts = 20, 100
	n := newNode(t)
	entries := make([][][]byte, runs+1)
	for sequence := range len(entries) * puts {
		entry := sequence / puts
		cmd := parseCommand(fmt.Sprintf("a#%d awaits=%d: if k version > -1; put k x*100", sequence+1, entry*puts+1))
		entries[entry] = append(entries[entry], must(proto.Marshal(cmd)))
	}
	allocations := testing.AllocsPerRun(runs, func() {
		must(n.Apply(n.index, n.now, entries[n.index]))
		n.index++
	})
	_, version := n.Position()
	equal(t, "puts", version, (runs+1)*puts)
	if allocations > 2*puts+5 {
		t.Errorf("an entry of %d puts makes %v allocations", puts, allocations)
	}
}

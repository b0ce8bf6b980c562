package compaction

import (
	"math"
	"testing"
)

func TestAFollowerHoldsTheLogOnlyForSoManySnapshots(t *testing.T) {
	const needed = 50
	var c Compactor
	for i := range uint64(maxHeldSnapshots) {
		if got := c.oldestToKeep(100*(i+1), needed); got != needed {
			t.Fatalf("after %d snapshots the log starts at %d, want %d", i+1, got, needed)
		}
	}
	if got := c.oldestToKeep(900, needed); got != 200 {
		t.Errorf("past the bound the log starts at %d, want 200", got)
	}
	if got := c.oldestToKeep(1000, math.MaxUint64); got != 1000 {
		t.Errorf("with no follower behind, the log starts at %d, want the previous snapshot", got)
	}
}

package affinity

import "testing"

func TestATableForgetsOnlyWhatHasNotBeenSetForLong(t *testing.T) {
	var table Table[int]
	const renewed, abandoned = -1, -2
	pin := new(Pin)
	table.Set(abandoned, pin)
	for key := range 3 * generationSize {
		if key%(generationSize/2) == 0 {
			table.Set(renewed, pin)
		}
		table.Set(key, pin)
		if table.Get(renewed) != pin || len(table.newer)+len(table.older) > 2*generationSize {
			t.Fatalf("after %d keys the table has %d, and the renewed one is %v", key, len(table.newer)+len(table.older), table.Get(renewed))
		}
	}
	if table.Get(abandoned) != nil {
		t.Error("the table has forgotten nothing")
	}
}

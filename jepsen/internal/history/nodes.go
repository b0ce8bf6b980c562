package history

import (
	"fmt"
	"slices"
)

// JudgeNodes requires that no node crashed or broke a promise, and that all ended in one state.
func (h *History) JudgeNodes() Judgement {
	j := Judgement{Subject: "nodes", Summary: "states not compared", Doubts: slices.Clone(h.Ending.Troubles)}
	for _, crash := range h.Ending.Crashes {
		j.Violate("crash", crash)
	}
	for _, b := range h.Ending.Breaches {
		j.Violate(b.Name, b.Detail)
	}
	states := h.Ending.States
	if len(states) == 0 {
		if !h.Plan.External {
			j.Doubt("the nodes' last states are not known")
		}
		return j
	}
	first := states[0]
	j.Summary = fmt.Sprintf("all %d have the state %.12s at index %d", len(states), first.Hash, first.Index)
	for _, s := range states[1:] {
		if s.Index != first.Index || s.Hash != first.Hash {
			j.Summary = "states differ"
			j.Violate("no convergence", fmt.Sprintf("after healing, %s has %.12s at index %d, but %s has %.12s at index %d",
				first.Node, first.Hash, first.Index, s.Node, s.Hash, s.Index))
		}
	}
	return j
}

package history

import "time"

// History is all that a run did and saw.
type History struct {
	Plan     Plan
	Ops      []Op
	Episodes []Episode
	Ending   Ending
}

// Plan is what a run set out to do.
type Plan struct {
	Seed        uint64   `json:"seed"`
	Nodes       int      `json:"nodes"`
	Consistency string   `json:"consistency"`
	Workloads   []string `json:"workloads"`
	Faults      []string `json:"faults"`
	// Via is the API of the register workload.
	Via string `json:"via"`
	// External says that the cluster was somebody else's, so its states were not compared.
	External bool `json:"external,omitempty"`
}

// Episode is one fault, from its start until the cluster had recovered.
type Episode struct {
	Fault   string        `json:"fault"`
	Variant string        `json:"variant"`
	Start   time.Duration `json:"start_ns"`
	End     time.Duration `json:"end_ns"`
	// Evidence says how the fault is known to have bitten. It is empty if it did not.
	Evidence string `json:"evidence,omitempty"`
}

// Name returns the fault and its variant.
func (e Episode) Name() string { return e.Fault + " " + e.Variant }

// Overlap returns how much of the time from start to end lies in the episode.
func (e Episode) Overlap(start, end time.Duration) time.Duration {
	return max(0, min(end, e.End)-max(start, e.Start))
}

// Ending is how things stood when the run was over.
type Ending struct {
	// States has the last state of each node.
	States []State `json:"states,omitempty"`
	// Crashes names the nodes that exited unasked.
	Crashes []string `json:"crashes,omitempty"`
	// Breaches are the broken promises that the run saw for itself, and no call shows.
	Breaches []Breach `json:"breaches,omitempty"`
	// Troubles is what kept the run from doing all that it planned.
	Troubles []string `json:"troubles,omitempty"`
}

// Breach is a broken promise, named as a [Violation] is.
type Breach struct {
	Name   string `json:"name"`
	Detail string `json:"detail"`
}

// State is a digest of a node's state at a log index.
type State struct {
	Node  string `json:"node"`
	Index uint64 `json:"index"`
	Hash  string `json:"hash"`
}

// Package sim runs real nodes and real clients in simulated time, on a network and disks in
// memory, under faults that overlap.
//
// A seed makes a [Plan]. [Plan.Run] carries it out inside a [testing/synctest] bubble, and
// records what happened. [Judge] must be called outside the bubble, as its searches have
// limits in real time. The workloads, their checkers and the report are those of a check
// on real processes. The simulation adds what only it can see: who led each term, whether
// a node stopped when its disk failed, and whether a write commits whenever it must. Some
// seeds add tenants, and greedy clients beside which a polite one must be served in time.
//
// The seed fixes the surroundings and the faults, but not Go's scheduler, so two runs of a
// seed can differ. The package's test runs ranges of seeds: see docs/simulation.md.
package sim

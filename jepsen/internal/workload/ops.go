package workload

import (
	"strconv"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// These functions are how checkers pick and read calls.

func filter(ops []history.Op, keep func(history.Op) bool) []history.Op {
	var kept []history.Op
	for _, op := range ops {
		if keep(op) {
			kept = append(kept, op)
		}
	}
	return kept
}

// groupBy splits ops by a property. The groups, and the calls in each, keep their order.
func groupBy[K comparable](ops []history.Op, property func(history.Op) K) [][]history.Op {
	var groups [][]history.Op
	index := map[K]int{}
	for _, op := range ops {
		i, ok := index[property(op)]
		if !ok {
			i, index[property(op)] = len(groups), len(groups)
			groups = append(groups, nil)
		}
		groups[i] = append(groups[i], op)
	}
	return groups
}

func keyOf(op history.Op) string  { return op.Key }
func processOf(op history.Op) int { return op.Process }

// seenBy returns what a call found, which is an absent key if it was not told.
func seenBy(op history.Op) history.Entry {
	if op.Seen == nil {
		return history.Entry{}
	}
	return *op.Seen
}

// versionIn returns the highest version of its key that a call was told of.
func versionIn(op history.Op) int64 { return max(op.Version, seenBy(op).Version) }

// numberIn returns the number in an entry: 0 if it is absent, and -1, which no
// workload writes, if it has something else.
func numberIn(e history.Entry) int {
	n, err := strconv.Atoi(e.Value)
	if err != nil && e.Found {
		return -1
	}
	return n
}

// showedUp reports a write that was seen although its outcome was void.
func showedUp(j *history.Judgement, write, witness history.Op) {
	j.Violate("refused write applied", "a write that was promised to have no effect shows up", write, witness)
}

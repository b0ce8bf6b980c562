package workload

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

const (
	liveKeys = 2
	// A key is retired after so many steps or unknown outcomes. The search for an
	// order is exponential in the second, and this keeps it to milliseconds.
	maxStepsPerKey    = 120
	maxUnknownsPerKey = 3
)

// keyPool hands out a few keys to contend for, and replaces each once it has been used enough.
type keyPool struct {
	suffix string // of every key
	size   int    // how many keys are live, or 0 for liveKeys

	mu   sync.Mutex
	live []keyUse
	used []string
}

type keyUse struct {
	key             string
	steps, unknowns int
}

func (k *keyPool) pick(rng *rand.Rand) string {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.live == nil {
		k.live = make([]keyUse, cmp.Or(k.size, liveKeys))
	}
	w := &k.live[rng.IntN(len(k.live))]
	if w.key == "" || w.steps >= maxStepsPerKey || w.unknowns >= maxUnknownsPerKey {
		*w = keyUse{key: fmt.Sprintf("k%d%s", len(k.used), k.suffix)}
		k.used = append(k.used, w.key)
	}
	w.steps++
	return w.key
}

// note takes in how a write ended.
func (k *keyPool) note(op history.Op) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for i := range k.live {
		if k.live[i].key == op.Key && op.Outcome == history.Unknown {
			k.live[i].unknowns++
		}
	}
}

// latest returns the last n keys, without counting that as a use.
func (k *keyPool) latest(n int) []string {
	k.mu.Lock()
	defer k.mu.Unlock()
	return slices.Clone(k.used[max(0, len(k.used)-n):])
}

func (k *keyPool) all() []string {
	k.mu.Lock()
	defer k.mu.Unlock()
	return slices.Clone(k.used)
}

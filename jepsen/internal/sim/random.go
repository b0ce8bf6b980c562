package sim

import (
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// random is a stream of choices, for one goroutine.
type random struct{ *rand.Rand }

// newRandom returns a seed's stream for a purpose. Each purpose has its own, so that
// how many choices one makes does not change those of another.
func newRandom(seed uint64, purpose string) random {
	hash := fnv.New64a()
	hash.Write([]byte(purpose))
	return random{rand.New(rand.NewPCG(seed, hash.Sum64()))}
}

func (r random) oneIn(n int) bool { return r.IntN(n) == 0 }

// between returns a number from least to most, with every order of magnitude as likely.
func between[N int | int64 | time.Duration](r random, least, most N) N {
	return N(float64(least) * math.Pow(float64(most)/float64(least), r.Float64()))
}

func oneOf[T any](r random, items ...T) T { return items[int(r.Float64()*float64(len(items)))] }

// someOf returns up to n of the items, in a random order.
func someOf[T any](r random, n int, items []T) []T {
	items = slices.Clone(items)
	r.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items[:min(n, len(items))]
}

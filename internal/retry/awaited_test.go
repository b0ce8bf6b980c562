package retry

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheAwaitedSetAgreesWithASortedList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var (
		set  awaitedSet
		list []uint64
		last uint64
	)
	for step := range 100_000 {
		if growing := step/500%2 == 0; len(list) == 0 || random.IntN(4) > 0 == growing {
			last++
			set.add(last)
			list = append(list, last)
		} else {
			i := random.IntN(len(list))
			set.remove(list[i])
			list = slices.Delete(list, i, i+1)
		}
		lowest, ok := set.lowest()
		if ok != (len(list) > 0) || ok && lowest != list[0] {
			t.Fatalf("step %d: got %d, %v for %v", step, lowest, ok, list)
		}
		if ok && uint64(len(set.words)) > (last-lowest)/wordBits+2 {
			t.Fatalf("step %d: %d words for the sequences from %d to %d", step, len(set.words), lowest, last)
		}
	}
}

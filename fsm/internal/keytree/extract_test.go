package keytree

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

// picking is a filter that looks at each item.
type picking func(*item) bool

func (picking) Judge(string, string, *Summary) Verdict { return Some }
func (p picking) Picks(it *item) bool                  { return p(it) }

func numbered(n int) string { return fmt.Sprintf("%07d", n) }

func TestBothPartsOfAnExtractionAreTreesAndACloneIsLeftAlone(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 60 {
		keys := []int{40, 700, 5000}[round%3]
		w := twins{New[*item](), map[string]*item{}}
		fill := func(count int) {
			for range count {
				it := &item{numbered(random.IntN(keys)), random.IntN(1000)}
				w.model[it.key] = it
				w.tree.Set(it)
			}
		}
		fill(keys)
		clone := twins{New[*item](), nil}
		if round%2 == 0 {
			clone = twins{w.tree.Clone(), maps.Clone(w.model)}
		}
		for range 3 {
			start, end := numbered(random.IntN(keys)>>random.IntN(12)), numbered(keys-random.IntN(keys)>>random.IntN(12))
			var f Filter[*item] = Every[*item]{}
			if below := []int{0, 0, 2, 500, 995}[random.IntN(5)]; below > 0 {
				f = picking(func(it *item) bool { return it.write < below })
			}
			selected := slices.Collect(w.tree.Select(start, end, f))
			taken := twins{w.tree.Extract(start, end, f), map[string]*item{}}
			for key, it := range w.model {
				if start <= key && key < end && f.Picks(it) {
					taken.model[key] = it
					delete(w.model, key)
				}
			}
			w.check(t, start, end)
			fill(keys / 8)
			if taken.check(t); !slices.Equal(selected, slices.Collect(taken.tree.Ascend(""))) {
				t.Fatalf("from %s to %s, other items were selected than extracted", start, end)
			}
		}
		w.check(t)
		clone.check(t)
	}
}

// watched is an item that counts the looks at it.
type watched struct {
	key   string
	looks *int
}

func (w watched) Key() string      { *w.looks++; return w.key }
func (w watched) Summary() Summary { *w.looks++; return Summary{Len: 1, Earliest: Never} }

func TestExtractingARangeLooksOnlyAtItsEdges(t *testing.T) {
	const keys = 100_000
	tree, looks := New[watched](), 0
	for n := range keys {
		tree.Set(watched{numbered(n), &looks})
	}
	looks = 0
	taken := tree.Extract(numbered(3), numbered(keys-3), Every[watched]{})
	if taken.Len() != keys-6 || tree.Len() != 6 || looks > 8*splitWidth {
		t.Errorf("%d items were taken and %d left, with %d looks", taken.Len(), tree.Len(), looks)
	}
}

package keytree

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

type item struct {
	key   string
	write int
}

// Summary gives an item a deadline, a lease or neither, as its write says.
func (it *item) Summary() Summary {
	s := Summary{Len: 1, Bytes: int64(it.write), Earliest: Never, Latest: Never}
	switch it.write % 5 {
	case 0, 1:
		s.Earliest, s.Latest = int64(it.write%997), int64(it.write%997)
	case 2:
		s.Leased, s.Lease = 1, 1+int64(it.write/10_000)
	}
	return s
}

func (it *item) Key() string { return it.key }

// twins is a tree and the map that it must agree with.
type twins struct {
	tree  *Tree[*item]
	model map[string]*item
}

// checkNode checks the invariants under a node, and returns its height and its items.
func checkNode(t *testing.T, c child[*item], isRoot bool) (height int, items []*item) {
	n := c.node
	if n.width() >= splitWidth || !isRoot && n.width() < minWidth || len(n.children) == 1 {
		t.Fatalf("a node has %d items and %d children", len(n.items), len(n.children))
	}
	if want := len(n.items) + max(len(n.children)-1, 0); len(n.heads) != want {
		t.Fatalf("a node has %d heads for %d keys", len(n.heads), want)
	}
	for i, h := range n.heads {
		if rest, ok := strings.CutPrefix(n.key(i), n.prefix); !ok || head(rest) != h {
			t.Fatalf("key %q has prefix %q and head %x", n.key(i), n.prefix, h)
		}
	}
	items = n.items
	for i, c := range n.children {
		below, under := checkNode(t, c, false)
		misplaced := i > 0 && (c.bound > under[0].key || c.bound <= items[len(items)-1].key)
		if misplaced || i > 0 && below+1 != height {
			t.Fatalf("the child at %q starts at %q, and has height %d", c.bound, under[0].key, below)
		}
		height, items = below+1, append(items, under...)
	}
	want := (&node[*item]{items: items}).summarize()
	if c.Latest > want.Latest {
		want.Latest = c.Latest
	}
	if c.Lease == 0 || c.Leased == 0 {
		want.Lease = c.Lease
	}
	if c.Summary != want {
		t.Fatalf("a subtree has the summary %+v, want %+v", c.Summary, want)
	}
	return height, items
}

// check compares the twins as a whole and around some keys, and returns the tree's height.
func (w twins) check(t *testing.T, probes ...string) (height int) {
	want := slices.SortedFunc(maps.Values(w.model), func(a, b *item) int { return strings.Compare(a.key, b.key) })
	height, got := checkNode(t, w.tree.root, true)
	if !slices.Equal(got, want) || w.tree.Len() != len(want) {
		t.Fatalf("the tree has %d items and counts %d, which differ from the model's %d", len(got), w.tree.Len(), len(want))
	}
	for _, key := range append(probes, "", "\xff\xff") {
		rank, _ := slices.BinarySearchFunc(want, key, func(it *item, key string) int { return strings.Compare(it.key, key) })
		before := slices.Collect(w.tree.Descend(key))
		slices.Reverse(before)
		if w.tree.Rank(key) != rank || !slices.Equal(before, want[:rank]) || !slices.Equal(slices.Collect(w.tree.Ascend(key)), want[rank:]) {
			t.Fatalf("at %q: the rank is %d, want %d, or a scan differs", key, w.tree.Rank(key), rank)
		}
		if rank < len(want) && w.tree.At(rank) != want[rank] {
			t.Fatalf("the item of rank %d is %v, want %v", rank, w.tree.At(rank), want[rank])
		}
	}
	var due *item
	if i := slices.IndexFunc(want, func(it *item) bool { return it.Summary().Earliest == w.tree.Summary().Earliest }); w.tree.Summary().Earliest != Never {
		due = want[i]
	}
	if got := w.tree.FirstDue(); got != due {
		t.Fatalf("%v is due first, want %v", got, due)
	}
	return height
}

func TestATreeAndItsClonesAgreeWithAModel(t *testing.T) {
	const keys, steps = 8000, 60_000
	for name, keyOf := range map[string]func(n int) string{
		"one long prefix": func(n int) string { return fmt.Sprintf("a/long/prefix/%09d", n) },
		"equal heads":     func(n int) string { return fmt.Sprintf("%d/equal/%d", n%7, n) },
		"prefixes of each other, and zeros": func(n int) string {
			return strings.NewReplacer("0", "\x00", "1", "\x01", "2", "a", "3", "\xff").Replace(inBase4(n))
		},
	} {
		for order, next := range map[string]func(step int, random *rand.Rand) int{
			"rising":  func(step int, _ *rand.Rand) int { return step % keys },
			"falling": func(step int, _ *rand.Rand) int { return keys - 1 - step%keys },
			"random":  func(_ int, random *rand.Rand) int { return random.IntN(keys) },
		} {
			t.Run(name+", "+order, func(t *testing.T) {
				random, tallest := rand.New(rand.NewPCG(1, 2)), 0
				w, abandoned := twins{New[*item](), map[string]*item{}}, twins{tree: New[*item]()}
				for step := range steps {
					key, growing := keyOf(next(step, random)), step/(steps/4)%2 == 0
					if got := w.tree.Get(key); got != w.model[key] {
						t.Fatalf("step %d: got %v, want %v", step, got, w.model[key])
					}
					if growing == (random.IntN(10) > 0) {
						w.model[key] = &item{key, step}
						w.tree.Set(w.model[key])
					} else {
						delete(w.model, key)
						w.tree.Delete(key)
					}
					if random.IntN(3000) == 0 {
						tallest = max(tallest, w.check(t, key, key+"\x00", key[:len(key)/2]))
						abandoned.check(t)
						if abandoned = (twins{w.tree.Clone(), maps.Clone(w.model)}); random.IntN(2) == 0 {
							w, abandoned = abandoned, w
						}
					}
				}
				for key := range w.model {
					delete(w.model, key)
					w.tree.Delete(key)
				}
				abandoned.check(t)
				if height := w.check(t); height != 0 || tallest < 2 {
					t.Errorf("the tree's height rose to %d and fell to %d, want 2 and 0", tallest, height)
				}
			})
		}
	}
}

// inBase4 numbers all strings of four digits, the empty one first.
func inBase4(n int) string {
	if n == 0 {
		return ""
	}
	return fmt.Sprint(inBase4((n-1)/4), (n-1)%4)
}

func TestAScanStopsWhenAsked(t *testing.T) {
	tree := New[*item]()
	for n := range 10 * splitWidth {
		tree.Set(&item{key: fmt.Sprintf("%03d", n)})
	}
	var got []string
	for it := range tree.Ascend("100") {
		got = append(got, it.key)
		break
	}
	for it := range tree.Descend("100") {
		got = append(got, it.key)
		break
	}
	if want := []string{"100", "099"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

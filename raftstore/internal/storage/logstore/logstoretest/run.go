package logstoretest

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// Subject is a kind of log store.
type Subject struct {
	// New returns a store that has yet to read the directory. It is called at every start.
	New func(*datadir.Dir) logstore.Store
	// Files has patterns, as for filepath.Match, for all that the store writes in the directory.
	Files []string
	// Real and Simulated say which disks the store can use. Only a simulated one can lose power.
	Real, Simulated bool
}

// Run runs the conformance suite.
func Run(t *testing.T, subject Subject) {
	for name, test := range map[string]func(*testing.T, *node){
		"random writes and restarts": randomWrites,
		"reads during writes":        readsDuringWrites,
		"get leaves buffers alone":   getLeavesBuffersAlone,
		"salvage and reset":          salvageAndReset,
		"checking changes nothing":   checkingChangesNothing,
		"damage is never silent":     damageIsNeverSilent,
	} {
		if subject.Real {
			t.Run("real/"+name, func(t *testing.T) { test(t, newNode(t, subject, vfs.OS{}, TempDir(t))) })
		}
		if subject.Simulated {
			t.Run("simulated/"+name, func(t *testing.T) { test(t, newNode(t, subject, vfs.NewMemory(1).Mount(), "/data")) })
		}
	}
	if subject.Simulated {
		t.Run("simulated/power cuts", func(t *testing.T) { powerCuts(t, subject) })
	}
}

func randomWrites(t *testing.T, n *node) {
	random, term := rand.New(rand.NewPCG(1, 1)), uint64(1)
	n.write(sample()...)
	for range 400 {
		bounds := n.want.bounds()
		near := max(bounds.First, 3) - 2 + random.Uint64N(uint64(len(n.want))+4) // in the log, or just outside
		switch term += random.Uint64N(2); random.IntN(8) {
		case 0:
			n.write(deletingPrefix(near))
		case 1:
			n.write(deletingSuffix(near))
		case 2:
			if got, doubt, err := n.restart(sampleTerm+term, logstore.Position{Index: 1}); err != nil || doubt != nil || !got.equal(n.want) {
				t.Fatalf("after a clean stop it has %v (%v), and doubts %+v; want %v", got, err, doubt, n.want)
			}
		default:
			first := bounds.Last.Index + 1
			if len(n.want) == 0 {
				first += random.Uint64N(100)
			}
			n.write(appending(first, first+random.Uint64N(4), sampleTerm+term, []int{0, 1, 500, 5000, 40 << 10}[random.IntN(5)]))
		}
		bounds = n.want.bounds()
		for _, index := range []uint64{0, max(bounds.First, 1) - 1, bounds.Last.Index + 1} {
			if err := n.store.Get(index, new(raft.Log)); !errors.Is(err, raft.ErrLogNotFound) {
				t.Fatalf("entry %d of %v: %v", index, n.want, err)
			}
		}
	}
}

func readsDuringWrites(t *testing.T, n *node) {
	const last = 100
	all := appending(1, last, 1, 100).toModel(nil)
	var done atomic.Bool
	var reader sync.WaitGroup
	defer reader.Wait()
	defer done.Store(true)
	reader.Go(func() {
		for !done.Load() {
			bounds := n.store.Bounds()
			for _, index := range []uint64{bounds.First, bounds.Last.Index} {
				var entry raft.Log
				err := n.store.Get(index, &entry)
				if deleted := errors.Is(err, raft.ErrLogNotFound) && (index == 0 || index < n.store.Bounds().First); !deleted && (err != nil || !same(&entry, all[index-1])) {
					t.Errorf("entry %d is read as %+v (%v)", index, entry, err)
					return
				}
			}
		}
	})
	for index := uint64(1); index <= last; index++ {
		n.write(appending(index, index, 1, 100), deletingPrefix(index/2))
	}
}

// A cache passes Get an entry whose data it shares with others.
func getLeavesBuffersAlone(t *testing.T, n *node) {
	n.write(appending(1, 1, 1, 100))
	buffer := make([]byte, 1000)
	entry := &raft.Log{Data: buffer, Extensions: buffer}
	n.must(n.store.Get(1, entry))
	if !same(entry, n.want[0]) || len(entry.Extensions) > 0 || slices.Max(buffer) != 0 {
		t.Errorf("it read %+v, and left %q in the buffer", entry, buffer)
	}
}

func salvageAndReset(t *testing.T, n *node) {
	n.write(sample()...)
	n.must(n.check())
	for _, thorough := range []bool{false, true} {
		remains := n.store.Salvage(sampleSnapshot, thorough)
		if got := n.collect(remains); !got.equal(n.want) || remains.LastIndex != n.want.bounds().Last.Index || remains.MaxTerm != sampleTerm {
			t.Errorf("thorough %v: it saved %v, up to index %d and term %d; want %v", thorough, got, remains.LastIndex, remains.MaxTerm, n.want)
		}
	}
	n.must(errors.Join(n.store.Reset(), n.store.Open()))
	n.want = nil
	n.write(appending(3, 4, 1, 100))
	if got, doubt, err := n.restart(sampleTerm, sampleSnapshot); err != nil || doubt != nil || !got.equal(n.want) {
		t.Errorf("after a reset it has %v (%v), and doubts %+v; want %v", got, err, doubt, n.want)
	}
}

func (n *node) collect(remains logstore.Remains) (m model) {
	for entry, err := range remains.Entries {
		n.must(err)
		m = append(m, entry)
	}
	return m
}

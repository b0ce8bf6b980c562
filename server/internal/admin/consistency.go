package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

const (
	// digestInterval is how often, in cluster time, every node hashes its state.
	digestInterval = 5 * time.Minute
	keptDigests    = 4
	// compareInterval is how often a node asks for the others' digests, which may be
	// ready long after its own.
	compareInterval = time.Minute
)

// digest is the hash of a node's state at a log entry.
type digest struct {
	Index uint64 `json:"index"`
	Hash  []byte `json:"hash"`
}

// Checker is the consistency check. It hashes the state at the first entry of each interval of
// cluster time, which is the same entry on every node, and compares that with the others' hashes.
type Checker struct {
	due chan *fsm.Machine // the latest copy that has yet to be hashed

	mu       sync.Mutex
	digests  []digest
	diverged bool // this node's state, at the last comparison
}

// NewChecker returns a Checker that has no digests yet.
func NewChecker() *Checker { return &Checker{due: make(chan *fsm.Machine, 1)} }

// Observe returns a machine in the form that raftstore must apply the log to.
func (c *Checker) Observe(machine *fsm.Machine) raftstore.StateMachine {
	return observed{machine, c.due}
}

// observed is a machine that hands out a copy of itself at the start of each interval.
type observed struct {
	*fsm.Machine
	due chan *fsm.Machine
}

func (o observed) Apply(index uint64, now int64, commands [][]byte) ([][]byte, error) {
	before := o.Time()
	results, err := o.Machine.Apply(index, now, commands)
	if interval := digestInterval.Microseconds(); before/interval < now/interval {
		// Only one goroutine applies, so once an older copy is dropped there is room.
		select {
		case <-o.due:
		default:
		}
		o.due <- o.Clone()
	}
	return results, err
}

// Digests answers [forward.OpDigests] for this node.
func (c *Checker) Digests() ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return json.Marshal(c.digests)
}

// differs reports whether this node's state was the odd one at the last comparison.
func (c *Checker) differs() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.diverged
}

// Run hashes and compares until ctx ends, and logs an error for as long as members differ.
func (c *Checker) Run(ctx context.Context, store *raftstore.Store, logger *slog.Logger) {
	ticker := time.NewTicker(compareInterval)
	defer ticker.Stop()
	for {
		select {
		case state := <-c.due:
			index, hash := state.Hash()
			c.mu.Lock()
			c.digests = append(c.digests[max(len(c.digests)+1-keptDigests, 0):], digest{index, hash})
			c.mu.Unlock()
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		differing := compareDigests(ctx, store)
		if len(differing) > 0 {
			logger.Error("THE MEMBERS' DATA HAS DIVERGED; see `quorate cluster status`", "members", differing)
		}
		self := store.Self().Name
		c.mu.Lock()
		c.diverged = slices.Contains(differing, self)
		c.mu.Unlock()
	}
}

// compareDigests returns the names of the members whose state is not as it should be.
func compareDigests(ctx context.Context, members forward.Members) []string {
	replies, _ := members.OnEach(ctx, forward.OpDigests, nil) // a blank node has nothing to compare
	byMember := map[string][]digest{}
	for _, reply := range replies {
		var digests []digest
		if reply.Err == nil && json.Unmarshal(reply.Body, &digests) == nil {
			byMember[reply.Name] = digests
		}
	}
	return oddOnesOut(byMember)
}

// oddOnesOut returns the members that, at some entry, do not have the hash of most
// members with a digest there.
func oddOnesOut(byMember map[string][]digest) (odd []string) {
	outvoted := func(own digest) bool {
		margin := 0
		for _, digests := range byMember {
			if i := slices.IndexFunc(digests, func(d digest) bool { return d.Index == own.Index }); i < 0 {
				continue
			} else if bytes.Equal(digests[i].Hash, own.Hash) {
				margin++
			} else {
				margin--
			}
		}
		return margin <= 0
	}
	for name, digests := range byMember {
		if slices.ContainsFunc(digests, outvoted) {
			odd = append(odd, name)
		}
	}
	slices.Sort(odd)
	return odd
}

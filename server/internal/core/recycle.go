package core

import (
	"slices"
	"sync"

	"github.com/quorate-kv/quorate/fsm"
)

// maxSpareCalls bounds the calls that a node keeps for later.
const maxSpareCalls = 1024

// callPool has calls to use again. Unlike a sync.Pool it moves a whole batch at once, and gives out
// those that were used last, which are still in the processor's cache.
type callPool struct {
	mu    sync.Mutex
	spare []*call
}

// fill puts an unused call in each place.
func (p *callPool) fill(calls []*call) {
	p.mu.Lock()
	keep := max(len(p.spare)-len(calls), 0)
	n := copy(calls, p.spare[keep:])
	p.spare = slices.Delete(p.spare, keep, len(p.spare))
	p.mu.Unlock()
	for i := range calls[n:] {
		calls[n+i] = new(call)
	}
}

func (p *callPool) one() *call {
	var lone [1]*call
	p.fill(lone[:])
	return lone[0]
}

// recycle must follow the last use of the calls and their results. Their replies stay valid.
func (p *callPool) recycle(calls []*call) {
	for _, k := range calls {
		*k = call{}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.spare = append(p.spare, calls[:min(len(calls), maxSpareCalls-len(p.spare))]...)
}

// arenas has room for the results of a group of reads.
type arenas struct{ each []fsm.Arena }

var arenaPool = sync.Pool{New: func() any { return new(arenas) }}

// takeArenas returns an arena for each call. That of a lone call is new, since its caller keeps the result.
func (g *group) takeArenas() *arenas {
	if g.to == nil {
		return &arenas{make([]fsm.Arena, 1)}
	}
	a, n := arenaPool.Get().(*arenas), len(g.calls)
	a.each = slices.Grow(a.each[:0], n)[:n]
	return a
}

// recycle must follow the last use of the results.
func (a *arenas) recycle() {
	clear(a.each) // they point into the state, and would keep values alive that it has dropped
	arenaPool.Put(a)
}

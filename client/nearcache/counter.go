package nearcache

import (
	"sync"
	"sync/atomic"
)

// counter is a count that cores add to without sharing memory. The pool only serves to
// hand each core the stripe that it used last.
type counter struct {
	nearest sync.Pool // of *stripe
	handed  atomic.Uint32
	stripes [64]stripe
}

type stripe struct {
	atomic.Int64
	_ [120]byte // fills the pair of cache lines that a processor fetches together
}

func (c *counter) increment() {
	s, ok := c.nearest.Get().(*stripe)
	if !ok {
		s = &c.stripes[c.handed.Add(1)%uint32(len(c.stripes))]
	}
	s.Add(1)
	c.nearest.Put(s)
}

func (c *counter) sum() (total int64) {
	for i := range c.stripes {
		total += c.stripes[i].Load()
	}
	return total
}

package buffers

import (
	"math/bits"
	"sync"
)

const (
	// There are four sizes to each doubling, from 256 bytes to 8 MiB.
	stepBits         = 2
	minBits, maxBits = 8, 23
)

var pools [(maxBits-minBits)<<stepBits + 1]sync.Pool

// Pool is a mem.BufferPool of gRPC. All Pools share their buffers.
type Pool struct{}

// classOf returns the smallest size that has room for a length, and the number of its pool.
func classOf(length int) (class, size int) {
	last := max(length, 1<<minBits) - 1
	shift := bits.Len(uint(last)) - stepBits - 1
	steps := last>>shift + 1
	return (shift-(minBits-stepBits))<<stepBits + steps - 1<<stepBits, steps << shift
}

// Get returns a buffer of a length.
func (Pool) Get(length int) *[]byte {
	class, size := classOf(length)
	if class < len(pools) {
		if b, ok := pools[class].Get().(*[]byte); ok {
			*b = (*b)[:length]
			return b
		}
	}
	return new(make([]byte, length, size))
}

// Put takes back a buffer that nothing uses any more. It drops one that has since grown.
func (Pool) Put(b *[]byte) {
	if class, size := classOf(cap(*b)); class < len(pools) && size == cap(*b) {
		pools[class].Put(b)
	}
}

package buffers

import "testing"

func TestEachPoolHasOneSizeAndWastesAQuarterAtMost(t *testing.T) {
	sizes := map[int]int{}
	for length := 0; length <= 1<<maxBits; length += length/64 + 1 {
		class, size := classOf(length)
		if size < length || size > max(length+length/4, 1<<minBits) || class < 0 || class >= len(pools) {
			t.Fatalf("%d bytes get %d, from pool %d", length, size, class)
		}
		if known, ok := sizes[class]; ok && known != size {
			t.Fatalf("pool %d has buffers of %d and %d bytes", class, known, size)
		}
		sizes[class] = size
	}
}

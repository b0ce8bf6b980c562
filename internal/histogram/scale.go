package histogram

import "math/bits"

// Scale divides each doubling of values into 2^Scale buckets of equal width. So no bucket is
// wider than 1/2^Scale of a value in it, and the values below 2^(Scale+1) have a bucket each.
// The values below 2^n fill the first (n-Scale+1) * 2^Scale buckets.
type Scale int

// Bucket returns the bucket of a value, which must not be negative.
func (s Scale) Bucket(value int64) int {
	shift := max(bits.Len64(uint64(value))-int(s)-1, 0)
	return shift<<s + int(value>>shift)
}

// Bounds returns the lowest and the highest value in a bucket.
func (s Scale) Bounds(bucket int) (lowest, highest int64) {
	shift := max(bucket>>s-1, 0)
	lowest = int64(bucket-shift<<s) << shift
	return lowest, lowest | (1<<shift - 1)
}

package notify

import "runtime"

// Gather lets the goroutines that are ready run, for as long as they change count. It is all the
// waiting that a batch does. One event wakes many goroutines, and the work of the first would
// otherwise travel alone, at a cost in throughput. Yielding wakes a thread, so it is not worth it
// where nothing more is expected.
func Gather(count func() int) {
	const maxYields = 8
	for last, yields := -1, 0; yields < maxYields && count() != last; yields++ {
		last = count()
		runtime.Gosched()
	}
}

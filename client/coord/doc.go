// Package coord has recipes for coordinating processes through a Quorate cluster: locks,
// elections, work queues, groups that share partitions, barriers, counters, rate limits, a
// service registry, typed values, and mirrors of keys.
//
// A recipe is a cheap handle that keeps no state of its own. Any number of goroutines can share
// one, and handles with one name are one lock, in whichever process they are made. Programs in
// other languages reach the same locks, queues, limiters and registries over HTTP and gRPC.
//
// # The line
//
// [Mutex], [RWMutex], [Semaphore] and [Election] are one waiting line with different rules of
// admission. Each caller takes a lease, or shares that of a [Session], and with it the key
//
//	quorate/queue/KIND/NAME/SEQUENCE
//
// whose value says who it is. It watches only that and the keys that stand in its
// way, and is admitted by a linearizable read that finds them gone and its own key
// still there. That holds whatever the client's consistency level.
//
// # Duties of the caller
//
// Release every [Hold] and [Claim], and stop working when its context ends. A process can
// pause for longer than its lease at any point, so guard the writes that matter
// with [Hold.Guard] or [Hold.Token]. Close every [Session], [Mirror] and [Registration], and heed
// their contexts too.
package coord

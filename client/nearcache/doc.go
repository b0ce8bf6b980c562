// Package nearcache keeps the keys under a prefix in a process's own memory, and has the
// cluster keep them coherent.
//
// A hit is linearizable: once a write to a key is visible to anyone, through any API,
// no cache returns the older entry. That assumes only that the monotonic clocks of the
// cache and the nodes run at rates within one percent of each other, and that the wall
// clock goes on while the host is suspended.
//
// The leader lists which cache holds which key, and holds a write until those caches
// have dropped the key. A cache answers only while its registration is surely alive, so
// one that is dead or cut off delays the writes to its keys by [Config.TTL] at most.
// A weak cache follows a watch instead: it delays nobody, and may be stale.
//
// # Duties of the caller
//
// Do not modify the Value or Meta that [Cache.Get] returns: all readers share them.
// Close a cache before its client, or writers wait for it to lapse.
package nearcache

// Package affinity keeps what a client got from one cluster from being used in another,
// such as one that was rebuilt or restored at the same address. A tenant that was removed and
// created again under its name counts as another cluster.
//
// A client tells its [Tracker] of the cluster behind each connection that it uses.
// Whatever outlives a call, such as a lease or a cache, has a [Pin], and the client sends
// a call that carries a pin only to the pin's cluster.
package affinity

// Package monitor counts what a node does, and reports it: to Prometheus for this node, and as
// statistics that are added up over all members.
//
// A request is counted once, on the node that its client sent it to, under the kind that its
// command's class gives. A retry's copy is counted apart. Counting a request allocates nothing
// after a tenant's first of its kind, and takes a lock only for a condition that failed or a CAS
// that was tried again.
//
// Each tenant has its own counts. Statistics and metrics have only what their reader may see.
//
// Its caller must run [Monitor.Run].
package monitor

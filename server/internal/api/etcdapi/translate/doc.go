// Package translate turns etcd's requests on keys into Quorate's transactions, and their
// results into etcd's responses. It has no state, and does no I/O.
//
// Every request becomes one transaction, with one operation for each of etcd's. A request that
// etcd refuses without looking at its keys is refused here, with etcd's error.
//
// # The caller's duties
//
// It must pass each result back with the request that it came from. Both directions share keys
// and values, and copy none.
package translate

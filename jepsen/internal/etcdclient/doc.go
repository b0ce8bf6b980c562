// Package etcdclient calls etcd's v3 API through its bare gRPC stubs, for the workloads.
//
// It sends no request id and repeats nothing, so whatever is applied twice is the cluster's doing.
// Its errors are sorted as "Coming from etcd" tells a program to: one that matches
// client.ErrUnavailable was not applied, and one that matches client.ErrOutcomeUnknown may have been.
//
// The caller decides what to repeat, and where. It must close a [Client].
package etcdclient

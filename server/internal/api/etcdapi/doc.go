// Package etcdapi speaks etcd's v3 API, as gRPC and as JSON on one port. It only translates:
// each call becomes commands of the core, which authenticates, admits, runs and counts them.
//
// Package portmux divides the port's connections, and package gateway turns JSON into calls of
// the same handlers that gRPC calls. Package translate maps requests on keys to transactions,
// and package watchstream puts many watches on one stream.
//
// # Promises
//
//   - A write is applied at most once, and a change of leader only delays it.
//   - An error that etcd also gives has etcd's exact text, by which clients recognize it.
//   - A write that may have been applied never fails with a code that clients retry.
//   - No response has revision 0, which etcd never has.
//
// # The caller's duties
//
// It must call [Server.Close], then close the core, and then call [Server.Wait].
package etcdapi

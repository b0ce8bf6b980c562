// Package jsontxn translates a transaction from JSON into the protocol's message.
//
// It checks nothing. Its caller must have validated the transaction's shape, and the server
// enforces the limits.
//
// The Go client takes no such message, so `quorate txn` translates the same JSON into the
// client's operations, in its txnbuild.go. A new field needs a line in both.
package jsontxn

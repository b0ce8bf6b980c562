// Package memcache is the API for memcached's text protocol.
//
// A connection (conn.go) reads one command (input.go, parse.go), runs it (execute.go)
// and answers it before it reads the next. Commands become requests to the core in
// items.go, edit.go and flush.go, and the core's Retrier repeats them.
//
// An item is the entry under the server's prefix and its key, and its CAS token is
// that entry's version. The server's own keys have a space after the prefix, which no
// memcached key can.
//
// The server promises that a command is applied at most once, and that a SERVER_ERROR says
// whether it may have been. Where protocol.txt leaves room, it does as memcached 1.6
// does. The manual lists the differences, and a test compares the two.
//
// Its caller must give every node the same prefix, and close the [Server] before the core.
package memcache

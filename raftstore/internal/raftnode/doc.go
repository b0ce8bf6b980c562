// Package raftnode holds this node's instance of hashicorp/raft, and answers questions about
// its role and its configuration without waiting for the library's main goroutine.
//
// The configuration is always the latest one, committed or not, since that is the one that
// Raft counts votes by. It names nodes by id only: package membership knows their addresses.
//
// The library needs its transport and stores before it starts, and they need a [Node]. So a Node
// is made first, and its caller must call [Node.Attach] before it asks anything but the id.
package raftnode

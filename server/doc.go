// Package server runs a Quorate node: a replica, the core that serves requests from
// it, and the gRPC, HTTP and memcached APIs to that core.
//
// A node on a new data directory is blank, until a client or [Config.Join] makes it a member
// of a cluster. After that the same Config brings it back as that member.
//
// To read its inside, start at internal/core, which every request goes through.
//
// The caller opens the listeners, and must call [Node.Close] even after the node
// has failed. For a cluster in a test, see the servertest package.
package server

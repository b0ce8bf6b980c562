// Package node has the commands that run nodes, `quorate serve` and `quorate dev`, and
// `quorate health`, which probes one.
//
// It turns flags, variables and a configuration file into a node's settings and listeners. No
// port without TLS listens beyond loopback unless --insecure is given.
package node

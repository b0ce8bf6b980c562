// Versus measures Quorate beside etcd, on Linux. It is a module of its own, so that
// Quorate's users never depend on etcd.
//
// Package row has what is measured, cluster runs either system, and report writes the
// results. The binary also runs itself, as an etcd node and as a greedy client.
//
// See docs/bench.md for the rows and the flags.
package main

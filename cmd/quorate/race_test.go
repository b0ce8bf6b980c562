//go:build race

package main

// The tests start hundreds of processes, and the race detector makes each start ten times as
// dear. GOFLAGS=-race reaches the build too, and so has it watch them all.
func init() { plainProcesses = true }

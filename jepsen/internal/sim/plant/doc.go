// Plant shows that the simulation catches bugs. It builds the simulation with one bug at a
// time, by an overlay that leaves the source as it is, and runs seeds until one finds a
// violation. It fails if a bug is missed, or no longer applies to the source.
//
// Run it from the root of the module:
//
//	go run ./jepsen/internal/sim/plant [-seeds 1-1000] [BUG...]
package main

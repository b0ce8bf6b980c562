// Package sweep runs a range of the simulation's seeds, each in a process of its own.
//
// So a seed that panics or hangs is known by name and takes no other with it, no seed
// meets what another left in a global, and each runs on one thread, which costs least
// and replays best. The process is the simulation's test binary. It is given its seed
// and a directory, and must call [Outcome.Save] there before it exits.
package sweep

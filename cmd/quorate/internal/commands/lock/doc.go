// Package lock has `quorate lock` and `quorate elect`, which run a program for as long as they
// hold a lock or lead an election.
//
// The program must be gone before anyone else can get the hold. This package sets the deadlines
// for that, and package child enforces them.
package lock

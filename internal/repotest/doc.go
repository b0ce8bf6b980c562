// Package repotest has the tests of the whole repository: which package may import which, how
// large a type may grow, what the state machine must do without, and that nothing that was
// released is gone.
//
// The tests that need the tree of commands or the binary are in cmd/quorate. They are those of
// the manual, and of the command line's part of the released [Surface]. Only tests import this
// package.
package repotest

// Package cli runs a tree of cobra commands. It has what is the same for all of them: the help,
// the scripts for shell completion, and the advice for a command line that is wrong.
//
// [Run] turns whatever a command returns into an exit code, and at most one line on standard
// error. It uses only the streams that it is given, so that a test can run commands in its
// own process.
package cli

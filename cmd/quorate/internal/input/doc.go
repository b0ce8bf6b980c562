// Package input reads the files that a command line names, where "-" is standard input.
//
// No input is held in memory beyond a limit, and no error repeats a secret.
package input

// Quorate runs the nodes of a strongly consistent key-value service, and talks to them.
//
// Usage:
//
//	quorate COMMAND [ARGUMENTS] [FLAGS]
//
// Start with "quorate dev", which runs a whole cluster on this machine. The manual is
// docs/cli.md, and docs/commands.md is generated from the help.
//
// root.go lists the commands, which are by group in the packages under internal/commands. A
// command parses, wires and prints; the rules are the server's. It uses only the streams and
// the context of its cobra.Command, so that tests can run it in their own process. Package
// param declares its flags, remote gives it a client, and output prints its results. It
// returns its error, which cli turns into one line and a code from package exit.
//
// The tests in this folder need the whole program: they run it, or hold the manual to it.
package main

//go:generate go test -run TestTheReferenceIsCurrent . -update-reference

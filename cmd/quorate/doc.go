// Quorate runs the nodes of a strongly consistent key-value service, and talks to them.
//
// Usage:
//
//	quorate COMMAND [ARGUMENTS] [FLAGS]
//
// Start with "quorate dev", which runs a whole cluster on this machine. The manual is
// docs/cli.md, and docs/commands.md is generated from the help.
//
// A command parses, wires and prints; the rules are the server's. It uses only the
// streams and the context of its cobra.Command, so that tests can run it in-process.
// Results go to standard output. An error is returned, never printed: exit.go turns it
// into one line and an exit code.
//
// Each command is built by one function, such as newGetCommand, and listed in root.go.
// remote.go gives it the client flags, a client and a printer. What is more than parsing,
// wiring and printing is in a package under internal.
package main

//go:generate go test -run TestTheReferenceIsCurrent . -update-reference

// Package command classifies the commands of the state machine. It is the one place that
// knows what each kind of command, and each kind of operation on keys, reads, writes and needs.
//
// [Classify] returns a [Class], which the rest of the system consults in place of the command:
//
//	validation      [Class.Validate]
//	authorization   Class.Role, then [Class.Accesses] and [Class.Leases]
//	routing         Class.Writes, Class.Empty and Class.Level
//	cache coherence the accesses that write, and Class.RevokedLease
//	expiry          the accesses that are not to the past, and [Class.Leases]
//	statistics      Class.Kind, Class.Inverted and Class.LeaseOptional
//
// A kind of command has one entry in class.go, and a kind of operation has one in
// operation.go. A test fails if the protobuf has a kind without an entry.
//
// # Invariants
//
//   - The answer depends on the command alone, so every node gives the same one. The state
//     machine relies on it: to change which keys or leases a released command names is to
//     change the format of the log.
//   - Both branches of a transaction count, since only the state decides which one runs. So do
//     those of every transaction that is nested in it.
//   - Any command can be classified, however malformed. One that this release does not know
//     is taken to write, and to need the widest rights.
//   - Classifying a command and walking its accesses allocate nothing.
//
// # The caller's duties
//
// A Class refers to its command. Classify again after changing what the command does. Its
// credential, request id and feature level may be set at any time.
package command

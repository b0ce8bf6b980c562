// Package refuse has the reasons for which the state machine refuses a command, and their words.
//
// A refusal is a result like any other: the dedup table keeps it, so it ends up in snapshots
// and in the state's hash. From feature level 1 the table keeps only the reason and its
// arguments, and [Word] makes the error each time that the result leaves the machine.
//
// # Invariants
//
//   - A reason's number and arguments are part of the log's format.
//   - At feature level 0 so are its words. A release that rewords a refusal must keep the old
//     words for that level.
package refuse

// Package proposal takes a leader's commands into the log by group commit: all commands that
// arrive while one entry is being committed share the next, and with it one fsync on each node.
// Nothing ever waits for a batch to fill.
//
// It promises:
//
//   - The [Queue] is served fairly (see package fair), so only the commands of one flow and lane are
//     logged in the order in which they were added. When it is full, the flow with the most waiting is refused.
//   - Commands that were added in one call share an entry, so all of them are applied or none.
//   - Every [Proposal] is answered once its Queue is closed, even if the library is stuck on its disk.
//   - An error says that the outcome is unknown, unless the commands are certain never to be applied.
//
// Its caller must make a new Queue for each term that it leads, and close it when that ends.
package proposal

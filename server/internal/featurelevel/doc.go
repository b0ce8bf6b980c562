// Package featurelevel has the rules that let nodes of different releases share one log.
//
// A cluster's feature level is replicated state, and never falls. A command says which level it
// needs, and a node stops at a command whose level it does not know. The rules keep that from
// happening to a member:
//
//   - No command is logged while the cluster is below its level ([Stamp]).
//   - The level is raised only if every member supports the new one ([CheckRaise]).
//   - A new cluster starts at the highest level that all its founders support ([Starting]).
//
// A node writes no file that an older release would refuse until the level rules that release
// out ([AllowSegments]).
//
// An upgraded cluster that was never written to has the same log as a new one. What tells
// them apart is that the members of the new one have recorded that they founded it, which the
// first release does not do.
//
// Its caller must stamp every command before it is logged, and on the leader must log the
// starting level before any other command.
package featurelevel

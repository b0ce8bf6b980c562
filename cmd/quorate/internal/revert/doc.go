// Package revert puts the keys under a prefix back as they were at a version, with new writes.
//
// [Prepare] compares the keys then and now, and writes every step to a file. [Plan.Apply] then needs
// only that file, so the version may leave history meanwhile, as the new writes themselves can make it.
//
// # Invariants
//
//   - Nothing is written to the cluster before the whole plan is in its file.
//   - A step takes effect only if its key still has the version that the plan saw.
//   - No step writes or deletes a key of a lock, a queue or another recipe.
//   - A plan can be applied again. What it has done already, it leaves.
package revert

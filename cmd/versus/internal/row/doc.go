// Package row has what versus measures. A row is one piece of work, written once against
// [cluster.System] and [cluster.Store].
//
// Each round of a row runs on a new cluster, while no other exists. A row counts only the
// calls that succeed, and checks afterwards that their effect is there.
package row

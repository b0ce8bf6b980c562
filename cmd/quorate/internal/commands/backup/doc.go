// Package backup has the commands that save a cluster, and that found a new one from a backup or
// from a surviving node. The last two work on a data directory, and contact no node.
package backup

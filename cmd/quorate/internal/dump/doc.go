// Package dump reads the keys in the output of `quorate export`, `etcdctl get -w json`
// and `consul kv export`, and tells which it is by how it starts. A [Loader] writes them
// to a cluster.
//
// Reading holds one entry at a time. Every entry that it yields is within Quorate's limits.
// An unknown field in an entry is an error, since to drop a misspelt TTL would make a key
// permanent. Errors name the line.
package dump

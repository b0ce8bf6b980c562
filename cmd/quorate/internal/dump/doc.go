// Package dump reads the keys in the output of `quorate export`, `etcdctl get -w json`
// and `consul kv export`, and tells which it is by how it starts. [Etcd] reads them from a
// running etcd. A [Loader] writes them to a cluster.
//
// Reading holds one entry of a file at a time, or one page from etcd. Every entry that it
// yields is within Quorate's limits. An unknown field in a file is an error, since to drop a
// misspelt TTL would make a key permanent. Such errors name the line.
package dump

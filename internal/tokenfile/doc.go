// Package tokenfile reads a token's secret from a file that may be replaced at any time: in
// place, by a rename, or by a symbolic link that is pointed elsewhere.
//
// No error and no log line quotes the file's content.
//
// A file that is half written can hold a part of a secret, which only the cluster can tell from
// a whole one. So the caller must keep the secret that it has until the cluster accepts the next.
package tokenfile

// Package boltfile reads a bbolt file that may be damaged.
//
// bbolt trusts its file. Only its two meta pages have checksums, it falls back from the
// newer to the older without a word, and it meets a bad page with a panic, on a goroutine
// that no caller can recover. This package reads with pread instead of mmap, checks every
// offset before it uses it, and returns errors.
//
// A tree that [File.Walk] accepts is one that bbolt can read and change safely. That does
// not make its keys and values the right ones: the caller needs checksums for those.
//
// It knows version 2 of bbolt's format, with buckets one level deep.
package boltfile

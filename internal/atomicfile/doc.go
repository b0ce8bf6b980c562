// Package atomicfile replaces a file in one step, once the new content is whole and on disk.
//
// The caller must end each [Draft] with either Commit or Discard.
package atomicfile

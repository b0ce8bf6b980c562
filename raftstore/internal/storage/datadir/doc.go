// Package datadir is a locked data directory, in which the other parts of storage keep their
// files. It knows nothing of what those files hold.
//
// It owns the [Lock], which keeps a second process out, and the record of the first write that
// failed. A file that it creates belongs to the directory's owner, even if root creates it. A
// [Draft] replaces a file whole or not at all, wherever the power is cut.
//
// Its caller must create every file through the [Dir], and pass the error of each write or fsync
// that it makes itself to [Dir.Report].
package datadir

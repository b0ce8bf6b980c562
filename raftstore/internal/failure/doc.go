// Package failure defines the errors of raftstore, and carries them between nodes.
//
// Each error belongs to one of four classes, which tells the caller whether its command may have
// been applied. Whoever makes an error must choose [ErrOutcomeUnknown] unless it is certain that
// the command never reached the log.
package failure

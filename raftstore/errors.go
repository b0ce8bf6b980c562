package raftstore

import "github.com/quorate-kv/quorate/raftstore/internal/failure"

// The ways in which a call fails. Errors wrap one of them, and add the cause.
var (
	// ErrUnavailable means that this node could not serve the call, and nothing was applied.
	ErrUnavailable = failure.ErrUnavailable
	// ErrOverloaded means that a queue is full, and nothing was applied.
	ErrOverloaded = failure.ErrOverloaded
	// ErrOutcomeUnknown means that a command may have been applied, or may yet be.
	ErrOutcomeUnknown = failure.ErrOutcomeUnknown
	// ErrRefused means that a change to the cluster does not fit its state.
	ErrRefused = failure.ErrRefused
)

package raftstore

import (
	"errors"
	"fmt"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// The ways in which a call fails. Errors wrap one of them, and add the cause.
var (
	// ErrUnavailable means that this node could not serve the call, and nothing was applied.
	ErrUnavailable = errors.New("unavailable")
	// ErrOverloaded means that a queue is full, and nothing was applied.
	ErrOverloaded = errors.New("overloaded")
	// ErrOutcomeUnknown means that a command may have been applied, or may yet be.
	ErrOutcomeUnknown = errors.New("outcome unknown")
	// ErrRefused means that a change to the cluster does not fit its state.
	ErrRefused = errors.New("refused")
)

var (
	// errNotLeader is the one failure worth trying again at once, on the next leader.
	errNotLeader = failure(ErrUnavailable, "the leader is changing")
	errNoLeader  = failure(ErrUnavailable, "there is no leader; a majority of the nodes must be running and connected; see `quorate cluster status`")
	errBlank     = failure(ErrUnavailable, "the node is blank; form a new cluster with `quorate cluster init ADDR...`, or if it belongs in one that exists, see `quorate cluster status` on a member")
	errOutside   = failure(ErrUnavailable, "the node is not a member of its cluster; to bring it back, run `quorate cluster add` on it")
	errStopped   = failure(ErrUnavailable, "the node is stopping")
	errBehind    = failure(ErrUnavailable, "the node is behind the cluster, and still catching up")
)

// classified is an error that matches its class and reads as its cause alone.
type classified struct {
	class error
	cause string
}

func failure(class error, cause string) error { return &classified{class, cause} }

func refusef(format string, args ...any) error {
	return failure(ErrRefused, fmt.Sprintf(format, args...))
}

func (e *classified) Error() string { return e.cause }
func (e *classified) Unwrap() error { return e.class }

// inDoubt wraps an error that struck after a command was handed over.
func inDoubt(err error) error {
	return failure(ErrOutcomeUnknown, fmt.Sprintf("no verdict came (%v)", err))
}

// failures maps errors to the wire and back, the most exact first.
var failures = []struct {
	class error
	code  raftpb.Failure
}{
	{errNotLeader, raftpb.Failure_FAILURE_NOT_LEADER},
	{ErrOverloaded, raftpb.Failure_FAILURE_OVERLOADED},
	{ErrUnavailable, raftpb.Failure_FAILURE_UNAVAILABLE},
}

func encodeFailure(err error) *raftpb.Response {
	for _, f := range failures {
		if errors.Is(err, f.class) {
			return &raftpb.Response{Failure: f.code, Message: err.Error()}
		}
	}
	return &raftpb.Response{Failure: raftpb.Failure_FAILURE_UNKNOWN, Message: err.Error()}
}

func decodeFailure(resp *raftpb.Response) error {
	if resp.Failure == raftpb.Failure_FAILURE_UNSPECIFIED {
		return nil
	}
	for _, f := range failures {
		if resp.Failure == f.code {
			return failure(f.class, resp.Message)
		}
	}
	return failure(ErrOutcomeUnknown, resp.Message)
}

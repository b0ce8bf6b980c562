package failure

import (
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// The classes, which package raftstore exports and describes.
var (
	ErrUnavailable    = errors.New("unavailable")
	ErrOverloaded     = errors.New("overloaded")
	ErrOutcomeUnknown = errors.New("outcome unknown")
	ErrRefused        = errors.New("refused")
)

// The usual reasons why a node is unavailable. Only ErrNotLeader is worth trying again at once,
// on the next leader.
var (
	ErrNotLeader = Unavailable("the leader is changing")
	ErrNoLeader  = Unavailable("there is no leader; a majority of the nodes must be running and connected; see `quorate cluster status`")
	ErrBlank     = Unavailable("the node is blank; form a new cluster with `quorate cluster init ADDR...`, or if it belongs in one that exists, see `quorate cluster status` on a member; with --join, its log says what it waits for")
	ErrRemoved   = Unavailable("the node is not a member of its cluster; to bring it back, run `quorate cluster add` on it")
	ErrStopped   = Unavailable("the node is stopping")
	ErrBehind    = Unavailable("the node is behind the cluster, and still catching up")
)

type classified struct {
	class error
	cause string
}

func (e *classified) Error() string { return e.cause }
func (e *classified) Unwrap() error { return e.class }

// New returns an error that matches class, and whose text is the cause alone.
func New(class error, cause string) error { return &classified{class, cause} }

// Unavailable returns an error of the class ErrUnavailable.
func Unavailable(cause string) error { return New(ErrUnavailable, cause) }

// Refusef returns an error of the class ErrRefused.
func Refusef(format string, args ...any) error { return New(ErrRefused, fmt.Sprintf(format, args...)) }

// InDoubt classifies an error that struck after a command was passed on.
func InDoubt(err error) error {
	return New(ErrOutcomeUnknown, fmt.Sprintf("no verdict came (%v)", err))
}

// OfFuture classifies the error, if any, with which the library answered a request to append an entry.
func OfFuture(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrEnqueueTimeout):
		return ErrNotLeader // the entry never reached the log
	}
	return InDoubt(err)
}

// codes maps errors to the wire and back, the most exact first.
var codes = []struct {
	class error
	code  raftpb.Failure
}{
	{ErrNotLeader, raftpb.Failure_FAILURE_NOT_LEADER},
	{ErrOverloaded, raftpb.Failure_FAILURE_OVERLOADED},
	{ErrUnavailable, raftpb.Failure_FAILURE_UNAVAILABLE},
}

// Encode returns the response that reports err to another node.
func Encode(err error) *raftpb.Response {
	for _, c := range codes {
		if errors.Is(err, c.class) {
			return &raftpb.Response{Failure: c.code, Message: err.Error()}
		}
	}
	return &raftpb.Response{Failure: raftpb.Failure_FAILURE_UNKNOWN, Message: err.Error()}
}

// Decode returns the error that a response reports, or nil.
func Decode(resp *raftpb.Response) error {
	if resp.Failure == raftpb.Failure_FAILURE_UNSPECIFIED {
		return nil
	}
	for _, c := range codes {
		if resp.Failure == c.code {
			return New(c.class, resp.Message)
		}
	}
	return New(ErrOutcomeUnknown, resp.Message)
}

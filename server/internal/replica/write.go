package replica

import (
	"context"
	"errors"
	"iter"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/featurelevel"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// Stamp gives a command its feature level, and refuses one that the cluster's does not allow.
func (r *Replica) Stamp(ctx context.Context, class *command.Class) error {
	// A level never falls, so only a refusal needs a fresh state.
	if featurelevel.Stamp(*class, r.machine) == nil {
		return nil
	}
	if _, err := r.ReadIndex(ctx); err != nil {
		return err
	}
	return featurelevel.Stamp(*class, r.machine)
}

// Writes is commands as they will be logged, all in one entry.
type Writes struct {
	group forward.Group
	count int
}

// Len returns the number of commands.
func (w Writes) Len() int { return w.count }

// encoder is the memory that Encode uses again.
type encoder struct {
	buffer   forward.Group
	identity logv1.Command // what a command gets from its header
}

var encoders = sync.Pool{New: func() any { return new(encoder) }}

// Encode takes the first of some stamped commands, and as many more as fit in a group.
// Each gets the request id of its header.
func Encode(commands iter.Seq2[*pb.RequestHeader, *logv1.Command]) Writes {
	e := encoders.Get().(*encoder)
	defer encoders.Put(e)
	group, count := e.buffer[:0], 0
	for h, cmd := range commands {
		longer := group.Append(func(b []byte) []byte { return e.appendCommand(b, h, cmd) })
		if count > 0 && len(longer) > forward.MaxGroupBytes {
			break
		}
		if group, count = longer, count+1; count == forward.MaxGroupCommands {
			break
		}
	}
	if e.identity.Reset(); cap(group) <= 2*forward.MaxGroupBytes {
		e.buffer, group = group, slices.Clone(group) // the log may keep it after its caller has gone
	}
	return Writes{group, count}
}

func (e *encoder) appendCommand(b []byte, h *pb.RequestHeader, cmd *logv1.Command) []byte {
	start, rotation := len(b), cmd.Rotation
	cmd.Rotation = 0 // a retry may show a newer secret, and must have the same fingerprint
	b = wire.AppendCommand(b, cmd)
	cmd.Rotation = rotation
	if h.GetRequestId() == nil && h.GetReleasedLine() == nil && rotation == 0 {
		return b
	}
	// Protobuf merges messages that are laid end to end, so the id can follow the bytes that
	// its fingerprint is taken of.
	e.identity.RequestId, e.identity.ReleasedLine = h.GetRequestId(), h.GetReleasedLine()
	e.identity.Fingerprint, e.identity.Rotation = xxhash.Sum64(b[start:]), rotation
	return wire.AppendCommand(b, &e.identity)
}

// Write has the leader log commands, and returns an encoded result for each, which is for
// [Replica.Result]. If one is empty, its command was not logged, and must be written alone.
func (r *Replica) Write(ctx context.Context, w Writes) ([][]byte, error) {
	// A leader of the first release takes no groups, and may be elected at any time.
	mayRefuse := w.count > 1 && !r.allTakeGroups()
	if mayRefuse {
		if lead, _ := r.store.Leadership(); !lead.Leading {
			return make([][]byte, w.count), nil
		}
	}
	results, err := forward.Write(ctx, r.store, w.group, w.count)
	switch {
	case err == nil:
		return results, nil
	case mayRefuse && errors.Is(err, raftstore.ErrUnavailable):
		return make([][]byte, w.count), nil
	}
	return nil, apierror.FromStore(err)
}

// allTakeGroups reports whether every node that can lead knows [forward.OpWriteGroup].
func (r *Replica) allTakeGroups() bool {
	if !r.takeGroups.Load() && r.machine.Settings().GetFeatureLevel() >= forward.LevelGroups {
		r.takeGroups.Store(true)
	}
	return r.takeGroups.Load()
}

// Result decodes what Write returned for a command into res, and returns its refusal, if it is one.
func (r *Replica) Result(d *wire.Decoder, encoded []byte, cmd *logv1.Command, res *logv1.Result) error {
	if err := d.Result(encoded, res); err != nil {
		return apierror.FromStore(err)
	}
	if !answers(res, cmd) {
		res.Reset()
		return apierror.Invalid("the request id was already used for a different request: give each request its own")
	}
	return r.refusal(res)
}

// answers reports whether a result has the shape of a command. A remembered one may not,
// if its caller has reused an id for a request with the same fingerprint.
func answers(res *logv1.Result, cmd *logv1.Command) bool {
	txn := cmd.GetTxn()
	if res.Failed != nil {
		return int(res.Failed.Position) < len(txn.GetConditions()) && len(res.Results) == len(txn.Otherwise)
	}
	return res.Error != nil || len(res.Results) == len(txn.GetThen())
}

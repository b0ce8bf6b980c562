package dedup

import (
	"bytes"

	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

// Request is a command with a request id, on its way through the table.
type Request struct {
	client        clientID
	sequence      uint64
	fingerprint   uint64
	lowestAwaited uint64
	firstSentUS   int64  // or 0 if that is unknown
	floor         uint64 // of its client, once its confirmation is counted
	now           int64
	limit         Limit
	known         bool // its client had a record before it came
	empty         bool // it only confirms
	reserve       pool // that its kind of command may use, or general
}

// Confirm drops the results that a command's client no longer waits for.
func (t *Table) Confirm(class *command.Class, now int64, limit Limit) Request {
	cmd := class.Command
	id := cmd.GetRequestId()
	r := Request{
		client:   t.clientOf(cmd.GetCredential(), id.GetClient()),
		sequence: id.GetSequence(), fingerprint: cmd.GetFingerprint(),
		lowestAwaited: id.GetLowestAwaited(), firstSentUS: id.GetFirstSentUs(),
		now: now, limit: limit, empty: class.Empty, reserve: reserveFor(class),
	}
	r.known = t.runFor(r.client, floorSequence) != nil
	r.floor = t.raiseFloor(&r)
	return r
}

// Admission says what to do with a request that is not refused.
type Admission struct {
	// Duplicate reports whether it has run before. If so, Result is its encoded result,
	// which must not be modified.
	Duplicate bool
	Result    []byte
	// RoomForLarge reports whether a new request's result may be over [SmallResultBytes].
	RoomForLarge bool

	room room
}

// Admit decides whether a request runs, gets its earlier result, or is refused. The time at
// which the cluster was founded is 0 if it is unknown.
func (t *Table) Admit(r Request, foundedUS int64) (Admission, *logv1.Refusal) {
	var refusal *logv1.Refusal
	sequence := r.sequence
	room := t.roomFor(&r)
	switch earlier := t.get(r.client, sequence); {
	case sequence == floorSequence:
		refusal = refuse.SequenceZero.With()
	case sequence < r.floor:
		refusal = refuse.RequestConfirmed.With(int64(sequence))
	case earlier != nil && earlier.fingerprint == r.fingerprint:
		return Admission{Duplicate: true, Result: earlier.result}, nil
	case earlier != nil:
		refusal = refuse.RequestIDReused.With()
	case r.firstSentUS != 0 && outlived(r.firstSentUS, r.now):
		refusal = refuse.RequestTooOld.With(int64(sequence))
	case r.firstSentUS != 0 && foundedUS != 0 && r.firstSentUS < foundedUS:
		refusal = refuse.RequestForeign.With(int64(sequence))
	case !room.small.ok && r.limit != FirstCome:
		refusal = refuse.DedupShareFull.With(int64(r.limit))
	case !room.small.ok:
		refusal = refuse.DedupFull.With(maxBytes)
	}
	return Admission{RoomForLarge: room.large.ok, room: room}, refusal
}

// Remember keeps a copy of the encoded result of a request that has run.
func (t *Table) Remember(r Request, admitted Admission, result []byte) {
	place := admitted.room.small
	if len(result) > SmallResultBytes && admitted.room.large.ok {
		place = admitted.room.large
	}
	t.set(r.client, record{sequence: r.sequence, timeUS: r.now, fingerprint: r.fingerprint, result: bytes.Clone(result), reserve: place.reserve})
}

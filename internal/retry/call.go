package retry

import (
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// MaxCallTime bounds all the attempts at one call. It must stay well below resultLife.
	MaxCallTime = time.Minute
	// resultLife is how long a cluster remembers a result that is not confirmed.
	resultLife = 5 * time.Minute
)

// Action says what to do after a refusal.
type Action int

const (
	// Return means that the refusal is the call's definite answer.
	Return Action = iota
	// GiveUp means that the write is in doubt, and that no further attempt can settle it.
	GiveUp
	// Resend means that the attempt was not applied, and that the same node may take the next.
	Resend
	// BackOff is Resend after a pause, because the node is overloaded.
	BackOff
	// FailOver means that the attempt was not applied, and that another node may do better.
	FailOver
	// FailOverInDoubt is FailOver after an attempt that may have been applied.
	FailOverInDoubt
)

// Call is what is known of one call across its attempts. The zero Call is a read, which has
// no request id and is never in doubt. A Call belongs to one goroutine, which must send a write
// that is in doubt only to the cluster that may have applied it.
type Call struct {
	ids           *IDs // nil for a read
	sequence      uint64
	lowestAwaited uint64 // as the latest attempt gave it
	firstSentUS   int64
	attempted     bool
	inDoubt       bool
}

// IsWrite reports whether the call came from [IDs.Begin].
func (c *Call) IsWrite() bool { return c.ids != nil }

// InDoubt reports whether an attempt at the write may have been applied, or may yet be.
func (c *Call) InDoubt() bool { return c.inDoubt }

// NextID returns the request id for a write's next attempt, given the cluster time.
func (c *Call) NextID(nowUS int64) *pb.RequestId {
	if c.attempted { // the cluster keeps room for a client's oldest write, which this may be by now
		c.lowestAwaited = c.ids.oldest()
	}
	if !c.inDoubt { // attempts that were certainly not applied do not count as the first
		c.firstSentUS = nowUS
	}
	c.attempted = true
	return &pb.RequestId{Client: c.ids.client, Sequence: c.sequence, LowestAwaited: c.lowestAwaited, FirstSentUs: c.firstSentUS}
}

// Unanswered records an attempt that may have reached a node, and got no answer.
func (c *Call) Unanswered() { c.inDoubt = c.IsWrite() }

// Refused records a refusal, and says what to do next. A nil refusal, like one with a code
// that is not known here, leaves the attempt's outcome unknown.
func (c *Call) Refused(refusal *pb.Error) Action {
	switch refusal.GetCode() {
	case pb.ErrorCode_ERROR_CODE_INVALID_REQUEST,
		pb.ErrorCode_ERROR_CODE_NOT_ON_ALL_REPLICAS,
		pb.ErrorCode_ERROR_CODE_COMPACTED,
		pb.ErrorCode_ERROR_CODE_DENIED,
		pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED,
		pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND,
		pb.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS:
		// Without a header, the refusal speaks only of this attempt.
		if c.inDoubt && refusal.GetHeader() == nil {
			return GiveUp
		}
		return Return
	case pb.ErrorCode_ERROR_CODE_TOO_LATE:
		if c.inDoubt && !c.predatesCluster(refusal.GetHeader()) {
			return GiveUp
		}
		c.inDoubt = false
		return Resend
	case pb.ErrorCode_ERROR_CODE_OVERLOADED:
		return BackOff
	case pb.ErrorCode_ERROR_CODE_UNAVAILABLE:
		return FailOver
	}
	c.Unanswered()
	return FailOverInDoubt
}

// predatesCluster reports whether a write that was refused as too late, under this header, was first
// sent while its cluster was still forming. The cluster refuses every copy of such a write. The other
// two reasons can be ruled out: the write is not confirmed while it is awaited, and its age is known.
func (c *Call) predatesCluster(h *pb.ResponseHeader) bool {
	return c.firstSentUS != 0 && h.GetTimeUs() != 0 && h.GetTimeUs()-c.firstSentUS < resultLife.Microseconds()
}

// End finishes a write, once, so that later ones may confirm it. It takes the size of the answer,
// if there was one, and whether that was a success.
func (c *Call) End(resultBytes int, succeeded bool) { c.ids.end(c, resultBytes, succeeded) }

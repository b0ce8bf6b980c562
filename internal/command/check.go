package command

import (
	"bytes"
	"cmp"
	"regexp"

	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// The checks in this file are of single values. Those that are exported also serve requests
// that are not commands, such as a watch. Each fails with a [*pb.Error].

func invalid(format string, args ...any) error {
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, format, args...)
}

// CheckFields refuses fields from a later release. To ignore one could drop a
// condition, and to log one would let nodes of different releases disagree.
func CheckFields(m proto.Message) error {
	if r := m.ProtoReflect(); len(r.GetUnknown()) > 0 {
		return invalid("%s has a field that this release does not know; upgrade the cluster, or leave it out", r.Descriptor().Name())
	}
	return nil
}

// CheckHeader checks a request's header, and lets unknown fields pass. A header is never
// logged, and a later release's hints must not fail on a node that has yet to be upgraded.
func CheckHeader(h *pb.RequestHeader) error {
	id := h.GetRequestId()
	switch {
	case h.GetConsistency() < 0 || h.GetConsistency() > pb.Consistency_CONSISTENCY_EVENTUAL:
		return invalid("%d is not a consistency level", h.GetConsistency())
	case h.GetMaxStalenessMs() < 0:
		return invalid("the bound on staleness is negative")
	case h.GetReleasedLine() != nil && proto.Size(h.ReleasedLine) > 2*pb.MaxKeyBytes:
		return invalid("the released line is not one that a leader granted")
	case id == nil:
		return nil
	case len(id.Client) == 0 || len(id.Client) > pb.MaxClientIDBytes:
		return invalid("the client of a request id is %d bytes, and must be 1 to %d", len(id.Client), pb.MaxClientIDBytes)
	case id.Sequence == 0 || id.LowestAwaited > id.Sequence:
		return invalid("the sequence of a request id must be at least 1, and at least the lowest awaited")
	}
	return CheckFields(id)
}

// CheckKey refuses a key that is empty or too long.
func CheckKey(key []byte) error { return checkKeyLength(len(key)) }

func checkKeyLength(n int) error {
	switch {
	case n == 0:
		return invalid("the key is empty; it must be 1 to %d bytes", pb.MaxKeyBytes)
	case n > pb.MaxKeyBytes:
		return invalid("the key is %d bytes, and the limit is %d (4 KiB); use a shorter one", n, pb.MaxKeyBytes)
	}
	return nil
}

// CheckRange refuses a range whose bounds are too long or out of order.
func CheckRange(keys *pb.KeyRange) error {
	start, end := keys.GetStart(), keys.GetEnd()
	// The range of the longest key ends one byte past it.
	if n := max(len(start), len(end)); n > pb.MaxKeyBytes+1 {
		return invalid("a bound of the range is %d bytes, and the limit for keys is %d (4 KiB)", n, pb.MaxKeyBytes)
	}
	if len(end) > 0 && bytes.Compare(start, end) > 0 {
		return invalid("the range ends before it starts; swap its bounds")
	}
	return CheckFields(keys)
}

// CheckVersion refuses a negative version.
func CheckVersion(version int64) error {
	if version < 0 {
		return invalid("the version %d is negative; versions count up from 1", version)
	}
	return nil
}

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

// CheckName checks the name of a "token", a "tenant", a "node" or a "cluster".
func CheckName(of, name string) error {
	if !namePattern.MatchString(name) {
		return invalid("%.80q cannot name a %s; use 1 to 63 ASCII letters, digits, dots, hyphens and underscores", name, of)
	}
	return nil
}

func checkValue(value []byte, large bool) error {
	limit := pb.MaxValueBytes
	if large {
		limit = pb.MaxLargeValueBytes
	}
	if len(value) > limit {
		return invalid("the value is %d bytes, and the limit is %d (%g MiB); split it, or store a reference to it", len(value), limit, float64(limit)/(1<<20))
	}
	return nil
}

func checkTTL(ms int64) error {
	if ms < 1 || ms > pb.MaxTTLMillis {
		return invalid("the TTL is %d ms, and must be 1 ms to 100 years", ms)
	}
	return nil
}

func checkLifetime(l *pb.Lifetime) error {
	if l == nil {
		return nil
	}
	switch kind := l.GetKind().(type) {
	case *pb.Lifetime_TtlMs:
		return cmp.Or(CheckFields(l), checkTTL(kind.TtlMs))
	case *pb.Lifetime_Lease:
		if kind.Lease == 0 {
			return invalid("0 is not the id of a lease")
		}
	default:
		if !l.GetPermanent() && !l.GetLastTtl() && !l.GetKeepDeadline() {
			return cmp.Or(CheckFields(l), invalid("the lifetime is empty; set one of its fields, or leave it out"))
		}
	}
	return CheckFields(l)
}

package lease

import (
	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const microsPerMilli = 1000

// Deadline returns the time that is a number of milliseconds after another.
func Deadline(fromUS, millis int64) int64 { return fromUS + millis*microsPerMilli }

func millisLeft(deadlineUS, now int64) int64 { return max(deadlineUS-now, 0) / microsPerMilli }

// Countdown returns the lifetime of a TTL that starts now. Without a TTL a key is permanent.
func Countdown(ttlMillis, now int64) mvcc.Lifetime {
	if ttlMillis == 0 {
		return mvcc.Lifetime{}
	}
	return mvcc.Lifetime{TTLMillis: ttlMillis, DeadlineUS: Deadline(now, ttlMillis)}
}

// Resolve returns the lifetime that a request asks for, given the key's last one.
func (le *Lessor) Resolve(asked *pb.Lifetime, last mvcc.Lifetime, now int64) (mvcc.Lifetime, *logv1.Refusal) {
	switch kind := asked.GetKind().(type) {
	case *pb.Lifetime_TtlMs:
		return Countdown(kind.TtlMs, now), nil
	case *pb.Lifetime_LastTtl:
		return Countdown(last.TTLMillis, now), nil
	case *pb.Lifetime_KeepDeadline:
		return last, nil
	case *pb.Lifetime_Lease:
		l, refusal := le.Live(kind.Lease, now)
		return mvcc.Lifetime{Lease: l.ID}, refusal
	default:
		return mvcc.Lifetime{}, nil
	}
}

// deadlineOf returns when e ends by its TTL or its lease, if it does.
func (le *Lessor) deadlineOf(e *mvcc.Entry) (deadlineUS int64, ok bool) {
	lifetime := e.Lifetime()
	if lifetime.Lease != 0 {
		l, ok := le.Get(lifetime.Lease) // an entry from history may outlast its lease
		return l.deadlineUS, ok
	}
	return lifetime.DeadlineUS, lifetime.TTLMillis != 0
}

// ShowEntry is [mvcc.Entry.Show] with the time that is left at the given time.
func (le *Lessor) ShowEntry(shown *pb.Entry, e *mvcc.Entry, now int64) {
	e.Show(shown)
	if deadline, ok := le.deadlineOf(e); ok {
		shown.TtlLeftMs = millisLeft(deadline, now)
	}
}

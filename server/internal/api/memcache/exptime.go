package memcache

import (
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxRelativeSeconds is the last exptime that counts from now: 30 days.
const maxRelativeSeconds = 30 * 24 * 60 * 60

// exptime is a time as clients send it: 0 for never, a number of seconds from now,
// or a Unix time. A negative one has passed.
type exptime int64

func (e *exptime) parse(word string) bool {
	n, ok := parseSigned(word)
	*e = exptime(n)
	return ok
}

func (e exptime) absolute() bool { return e > maxRelativeSeconds }

// millisFrom returns how far off e is: 0 if it has passed, and the longest TTL at most.
func (e exptime) millisFrom(now time.Time) int64 {
	ms := min(max(int64(e), 0), now.Unix()+pb.MaxTTLMillis/1000+1) * 1000
	if e.absolute() {
		ms -= now.UnixMilli()
	}
	return min(max(ms, 0), pb.MaxTTLMillis)
}

// lifetime returns e as the core takes it, or nil if it has passed.
func (e exptime) lifetime(now time.Time) *pb.Lifetime {
	if e == 0 {
		return &pb.Lifetime{Kind: &pb.Lifetime_Permanent{Permanent: true}}
	}
	if ms := e.millisFrom(now); ms > 0 {
		return ttl(ms)
	}
	return nil
}

func ttl(ms int64) *pb.Lifetime { return &pb.Lifetime{Kind: &pb.Lifetime_TtlMs{TtlMs: ms}} }

package client

import (
	"cmp"
	"time"
)

// ttlMillis rounds up, since nothing may expire early.
func ttlMillis(ttl time.Duration) (int64, error) {
	if ttl < time.Millisecond {
		return 0, invalidf("the TTL is %v; the shortest is 1ms", ttl)
	}
	return (ttl - 1).Milliseconds() + 1, nil
}

// nonzeroMillis is for fields in which 0 means "not set". It keeps the sign of a
// duration that is shorter than a millisecond.
func nonzeroMillis(d time.Duration) int64 {
	return cmp.Or(d.Milliseconds(), int64(cmp.Compare(d, 0)))
}

func fromMillis(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond }
func fromMicros(us int64) time.Duration { return time.Duration(us) * time.Microsecond }

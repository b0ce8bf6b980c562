package lock

import (
	"testing"
	"time"
)

func TestTheGraceIsAShareOfTheTTLAndShorterThanThatOfAnOuterHold(t *testing.T) {
	for _, c := range []struct {
		ttl   time.Duration
		outer string
		want  time.Duration
	}{
		{20 * time.Second, "", time.Second},
		{time.Hour, "", 10 * time.Second},
		{time.Hour, "1s", 500 * time.Millisecond},
	} {
		t.Setenv(graceEnv, c.outer)
		if got := (&holding{ttl: c.ttl}).grace(); got != c.want {
			t.Errorf("with a TTL of %v and an outer grace of %q, got %v, want %v", c.ttl, c.outer, got, c.want)
		}
	}
}

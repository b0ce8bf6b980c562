package core

import (
	"time"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

const (
	expiryRetryPause = 50 * time.Millisecond
	// maxExpiryWait keeps the wait for a far deadline within a time.Duration.
	maxExpiryWait = time.Hour
)

// expire proposes the removal of whatever falls due, while this node leads. Each
// command removes a bounded share, so other writes go on between them.
func (c *Core) expire() {
	sweep := &logv1.Command{Kind: &logv1.Command_Expire{Expire: &logv1.Expire{}}}
	timer := time.NewTimer(maxExpiryWait)
	defer timer.Stop()
	for c.serving.Err() == nil {
		lead, changed := c.store.Leadership()
		var applied <-chan struct{}
		wait := maxExpiryWait
		if lead.Leading {
			_, applied = c.store.Applied()
			if due, ok := c.machine.NextExpiry(); ok {
				wait = time.Duration(min(due-c.store.Now(), wait.Microseconds())) * time.Microsecond
			}
		}
		if wait <= 0 {
			if _, err := c.submit(c.serving, opExpire, sweep); err == nil {
				continue
			}
			wait = expiryRetryPause
		}
		timer.Reset(wait)
		select {
		case <-timer.C:
		case <-applied:
		case <-changed:
		case <-c.serving.Done():
		}
	}
}

package remote

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestAnIdleTimeoutBoundsEachWaitAndNotTheWhole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, idle := WithIdleTimeout(t.Context(), 2*time.Second)
		defer idle.Stop()
		for range 3 {
			time.Sleep(time.Second)
			idle.Pause()
			time.Sleep(time.Hour)
			idle.Restart()
		}
		began := time.Now()
		<-ctx.Done()
		if waited, cause := time.Since(began), context.Cause(ctx); waited != 2*time.Second || cause.Error() != "no answer within 2s" {
			t.Errorf("it ended after %v, with %v", waited, cause)
		}
	})
}

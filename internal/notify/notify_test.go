package notify

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func fired(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func TestNotificationsWaitForTheReceiverAndCountAsOne(t *testing.T) {
	s := NewSignal()
	s.Notify()
	s.Notify()
	if first, second := fired(s), fired(s); !first || second {
		t.Errorf("after two notifications, two receives gave %v and %v", first, second)
	}
}

func TestAStoreWakesEveryWatcherBeforeItAndNoLaterOne(t *testing.T) {
	var v Value[int]
	_, first := v.Watch()
	_, second := v.Watch()
	if !v.Watched() || fired(first) {
		t.Fatal("a watch was not noted, or fired before any store")
	}
	v.Store(7)
	if !fired(first) || !fired(second) || v.Watched() {
		t.Error("the store did not end both watches")
	}
	if got, later := v.Watch(); got != 7 || v.Load() != 7 || fired(later) {
		t.Errorf("a later watch got %d, and fired: %v", got, fired(later))
	}
}

func TestSleepEndsWithItsTimeItsSignalOrItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
		defer cancel()
		wake := NewSignal()
		expect := func(wantLive bool, want time.Duration) {
			t.Helper()
			began := time.Now()
			if live := Sleep(ctx, time.Minute, wake); live != wantLive || time.Since(began) != want {
				t.Errorf("Sleep gave %v after %v, want %v after %v", live, time.Since(began), wantLive, want)
			}
		}
		wake.Notify()
		expect(true, 0)
		expect(true, time.Minute)
		expect(false, 30*time.Second)
	})
}

package watch

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

func ample() admission.Hold {
	return admission.NewBudget(admission.DefaultBudgetBytes).Hold(admission.Flow{})
}

// startWatch returns the updates after the first. The channel is closed when the watch has ended with *err.
func startWatch(t *testing.T, hub *Hub) (updates <-chan Update, err *error) {
	sent, err := make(chan Update, 16), new(error)
	go func() {
		defer close(sent)
		*err = hub.Watch(t.Context(), Request{Room: ample()}, func(u Update) error {
			sent <- u
			return nil
		})
	}()
	<-sent
	return sent, err
}

func TestIdleWatchesShare500NoticesASecond(t *testing.T) {
	for watches, want := range map[int]time.Duration{1: time.Second, 500: time.Second, 501: 1002 * time.Millisecond} {
		synctest.Test(t, func(t *testing.T) {
			hub := NewHub(fsm.New(), nil)
			for range watches - 1 {
				hub.subscribe(0, nil)
			}
			updates, _ := startWatch(t, hub)
			began := time.Now()
			<-updates
			if waited := time.Since(began); waited != want {
				t.Errorf("one of %d watches heard after %v, want %v", watches, waited, want)
			}
		})
	}
}

// cutOffStore is the store of a node that reaches no other.
type cutOffStore struct{}

func (cutOffStore) Applied() (uint64, <-chan struct{})  { return 0, nil }
func (cutOffStore) Sync(context.Context) (int64, error) { return 0, raftstore.ErrUnavailable }
func (cutOffStore) Synced(time.Duration) bool           { return false }

func TestTheWatchesOfANodeThatIsCutOffEndBeforeTheyClaimProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hub := NewHub(fsm.New(), nil)
		go hub.Run(t.Context(), cutOffStore{})
		updates, err := startWatch(t, hub)
		if update, ok := <-updates; ok {
			t.Fatalf("got %+v", update)
		}
		if apierror.Code(*err) != pb.ErrorCode_ERROR_CODE_UNAVAILABLE || len(hub.feeds) > 0 {
			t.Errorf("got %v, and the hub has %d watchers", *err, hub.Watchers())
		}
	})
}

func TestOnlyAWatcherThatIsFarBehindWaitsForATurn(t *testing.T) {
	for behind, want := range map[int]int{fewVersions: 0, fewVersions + 1: 1} {
		r := newRig(t, 1<<20)
		w, turns := r.join(new(pb.KeyRange), 0), 0
		w.InTurn = func(_ context.Context, walk func()) {
			turns++
			walk()
		}
		for range behind {
			r.put("k")
		}
		r.walkToTheEnd()
		if r.look(w); turns != want || len(w.heard) != behind {
			t.Errorf("%d versions behind, it took %d turns and heard %d changes", behind, turns, len(w.heard))
		}
	}
}

func TestAWatchWithoutRoomSaysHowFarItIsAndEndsSoThatItCanBeResumed(t *testing.T) {
	for name, c := range map[string]struct {
		own        admission.Purpose // for which its connection has taken all its share
		full, ends time.Duration     // ends is 0 if it gets its event
	}{
		"room comes free":      {admission.Lasting, maxRoomWait / 2, 0},
		"its share has shrunk": {admission.Lasting, time.Hour, maxRoomWait},
		"its turn comes":       {admission.Work, time.Minute, 0},
		"its turn never comes": {admission.Work, time.Hour, maxTurnWait},
	} {
		synctest.Test(t, func(t *testing.T) {
			r, budget := newRig(t, 1<<20), admission.NewBudget(1<<20)
			fill := func(flow admission.Flow, purpose admission.Purpose) {
				for range 2 { // the second stays small enough for the small pool
					hold := budget.Hold(flow)
					for full := false; !full; {
						full = hold.Grow(purpose, 64) != nil
					}
					timer := time.AfterFunc(c.full, hold.Release)
					t.Cleanup(func() { timer.Stop() })
				}
			}
			fill(admission.Flow{}, c.own)
			fill(admission.Flow{Connection: 1}, admission.Lasting)
			r.put("k")
			r.walkToTheEnd()

			ctx, cancel := context.WithTimeout(t.Context(), 2*maxTurnWait)
			defer cancel()
			began, notices, events := time.Now(), 0, 0
			err := r.hub.Watch(ctx, Request{Room: budget.Hold(admission.Flow{})}, func(u Update) error {
				if events += len(u.Events); events > 0 {
					cancel()
				} else if notices++; u.Version != 0 || u.Complete != (notices == 1) {
					t.Errorf("%s: notice %d is %+v", name, notices, u)
				}
				return nil
			})
			if notices < 5 || (events == 1) != (c.ends == 0) {
				t.Errorf("%s: it got %d notices and %d events", name, notices, events)
			}
			if took := time.Since(began); c.ends != 0 && (took != c.ends || apierror.Code(err) != pb.ErrorCode_ERROR_CODE_UNAVAILABLE) {
				t.Errorf("%s: it ended after %v with %v", name, took, err)
			}
		})
	}
}

package client

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client/internal/contention"
)

// simulatedKey is one key of a cluster, on the clock of a bubble. Each CAS, won or lost,
// takes some of the leader's time, and is answered after a group commit.
type simulatedKey struct {
	mu       sync.Mutex
	state    GetResponse
	attempts int
	commands chan func()
}

const (
	simulatedFsync   = 4 * time.Millisecond
	simulatedCommand = 50 * time.Microsecond
	simulatedHop     = 300 * time.Microsecond
)

func hop() { time.Sleep(simulatedHop/2 + rand.N(simulatedHop)) }

func (k *simulatedKey) sleep(_ context.Context, d time.Duration) { time.Sleep(d) }

func (k *simulatedKey) Get(context.Context, string, ...CallOption) (GetResponse, error) {
	hop()
	hop() // the leader's round to its followers
	hop()
	defer hop()
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.state, nil
}

func (k *simulatedKey) Cas(_ context.Context, req CasRequest, _ ...CallOption) (res CasResponse, err error) {
	hop()
	defer hop()
	done := make(chan struct{})
	k.commands <- func() {
		defer close(done)
		k.attempts++
		if req.ComparedVersion != k.state.Version {
			err = &ConditionNotMetError{Current: k.state}
			return
		}
		k.state.Version++
		k.state.Writes++
		res.Version = k.state.Version
	}
	<-done
	return res, err
}

// commit applies the commands that wait, batch after batch.
func (k *simulatedKey) commit() {
	for first := range k.commands {
		batch := []func(){first}
		for range len(k.commands) {
			batch = append(batch, <-k.commands)
		}
		time.Sleep(simulatedFsync + time.Duration(len(batch))*simulatedCommand)
		k.mu.Lock()
		for _, apply := range batch {
			apply()
		}
		k.mu.Unlock()
	}
}

// contend has callers in each of several clients update a key a number of times each. It
// returns how long each call took, and how long they all did.
func (k *simulatedKey) contend(t *testing.T, clients, callers, updates int) (calls []time.Duration, total time.Duration) {
	var (
		running sync.WaitGroup
		mu      sync.Mutex
		began   = time.Now()
	)
	for range clients {
		c := new(Client)
		for range callers {
			running.Go(func() {
				for range updates {
					took := k.update(t.Context(), t, c)
					mu.Lock()
					calls = append(calls, took)
					mu.Unlock()
				}
			})
		}
	}
	running.Wait()
	return calls, time.Since(began)
}

func (k *simulatedKey) update(ctx context.Context, t *testing.T, c *Client) time.Duration {
	began := time.Now()
	u := update{store: k, turns: &c.turns, backoffs: &c.backoffs, key: "k", change: func(GetResponse) ([]byte, error) { return nil, nil }}
	if _, err := u.run(ctx); err != nil {
		t.Error(err)
	}
	return time.Since(began)
}

func simulate(t *testing.T, test func(*testing.T, *simulatedKey)) {
	synctest.Test(t, func(t *testing.T) {
		k := &simulatedKey{commands: make(chan func(), 1024)}
		go k.commit()
		defer close(k.commands)
		test(t, k)
	})
}

func TestNoUpdateOfAContendedKeyTakesTenTimesTheMean(t *testing.T) {
	for _, c := range []struct{ clients, callers, updates int }{{64, 1, 20}, {128, 1, 10}, {32, 4, 10}} {
		simulate(t, func(t *testing.T, k *simulatedKey) {
			_, alone := k.contend(t, 1, 1, 100)
			k.attempts = 0
			calls, total := k.contend(t, c.clients, c.callers, c.updates)
			var sum time.Duration
			for _, took := range calls {
				sum += took
			}
			n := time.Duration(len(calls))
			if longest := slices.Max(calls); longest >= 10*sum/n {
				t.Errorf("%+v: the longest call took %v, and the mean %v", c, longest, sum/n)
			}
			if total/n > 3*alone/100 {
				t.Errorf("%+v: a write came every %v, and without rivals every %v", c, total/n, alone/100)
			}
			if perUpdate := k.attempts / len(calls); perUpdate > c.clients/2 {
				t.Errorf("%+v: an update took %d attempts", c, perUpdate)
			}
		})
	}
}

// rival writes the key every 20 ms, for a time, and returns what waits for that to end.
func (k *simulatedKey) rival(t *testing.T, d time.Duration) (wait func()) {
	var running sync.WaitGroup
	running.Go(func() {
		for c, until := new(Client), time.Now().Add(d); time.Now().Before(until); time.Sleep(20 * time.Millisecond) {
			k.update(t.Context(), t, c)
		}
	})
	return running.Wait
}

func TestABackoffLastsOnlyWhileRivalsWrite(t *testing.T) {
	const backoff = time.Second
	for _, rivalry := range []time.Duration{0, backoff / 2, 2 * backoff} {
		simulate(t, func(t *testing.T, k *simulatedKey) {
			defer k.rival(t, rivalry)()
			c := new(Client)
			c.backoffs.Set("k", contention.Backoff{Until: time.Now().Add(backoff)})
			if took, least := k.update(t.Context(), t, c), min(rivalry, backoff); took < least || took > least+backoff/3 {
				t.Errorf("with a rival for %v, the call took %v", rivalry, took)
			}
		})
	}
}

func TestABackoffEndsWithTheContention(t *testing.T) {
	simulate(t, func(t *testing.T, k *simulatedKey) {
		c := new(Client)
		c.backoffs.Set("k", contention.Backoff{Until: time.Now().Add(time.Second)})
		if took := k.update(t.Context(), t, c); took < time.Second/maxBackoffPolls {
			t.Errorf("the call that backed off took %v", took)
		}
		if took := k.update(t.Context(), t, c); took > 2*simulatedFsync {
			t.Errorf("the next call took %v", took)
		}
	})
}

func TestABackoffLeavesACallTimeToFinish(t *testing.T) {
	simulate(t, func(t *testing.T, k *simulatedKey) {
		defer k.rival(t, contention.MaxBackoff)()
		c := new(Client)
		c.backoffs.Set("k", contention.Backoff{Until: time.Now().Add(contention.MaxBackoff)})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if took := k.update(ctx, t, c); ctx.Err() != nil {
			t.Errorf("the call took %v", took)
		}
	})
}

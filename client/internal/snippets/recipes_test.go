package main

import (
	"context"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

func TestMutex(t *testing.T) {
	ctx, c := begin(t)

	mutex := coord.NewMutex(c, "reports")
	hold, err := mutex.Lock(ctx) // or TryLock, which fails with coord.ErrHeld
	ok(t, err)
	defer hold.Close()

	_, err = c.NewTransaction().
		If(hold.Guard()).
		Then(client.OpPut("report", []byte("done"))).
		Commit(hold.Context())
	ok(t, err)
	has(t, c, "report", "done")
}

// untilOne returns a function that keeps what it is shown, and a context that ends with the first value.
func untilOne[T any](ctx context.Context, seen *[]T) (context.Context, func(T, error)) {
	ctx, cancel := context.WithCancel(ctx)
	return ctx, func(value T, err error) {
		if err == nil {
			*seen = append(*seen, value)
			cancel()
		}
	}
}

func TestElection(t *testing.T) {
	ctx, c := begin(t)
	var seen []coord.Leader
	ctx, show := untilOne(ctx, &seen)

	election := coord.NewElection(c, "scheduler")
	lead, err := election.Campaign(ctx, "host-1:8080") // waits; lead is a *coord.Hold
	ok(t, err)
	defer lead.Close() // resigns

	for leader, err := range election.Observe(ctx) { // or election.Leader(ctx), once
		show(leader, err) // leader.Value, leader.Token; both zero if nobody leads
	} // until ctx ends
	equal(t, seen, []coord.Leader{{Value: "host-1:8080", Token: lead.Token()}})
}

func TestRateLimiter(t *testing.T) {
	ctx, c := begin(t)

	limiter := coord.NewRateLimiter(c, "logins/ada", 10, time.Minute)
	decision, err := limiter.Allow(ctx, 1) // decision.Allowed, .Remaining, .ResetIn
	ok(t, err)
	equal(t, decision.Remaining, 9)
	err = limiter.Wait(ctx, 1) // sleeps until a window has room; not in order of arrival
	ok(t, err)
}

func TestRegistry(t *testing.T) {
	ctx, c := begin(t)
	var seen [][]string
	ctx, show := untilOne(ctx, &seen)

	billing := coord.NewRegistry(c, "billing")
	registration, err := billing.Register(ctx, "billing-1:8080")
	ok(t, err)
	defer registration.Close()

	for addresses, err := range billing.Observe(ctx) { // or billing.Instances(ctx), once
		show(addresses, err) // the whole sorted set, after each change
	} // until ctx ends
	equal(t, seen, [][]string{{"billing-1:8080"}})
}

func TestTypedValue(t *testing.T) {
	ctx, c := begin(t)

	type Login struct{ Visits int }
	login := coord.NewValue[Login](c, "logins/17")
	err := login.Put(ctx, Login{}, 30*time.Minute)
	ok(t, err)
	updated, err := login.Update(ctx, func(l *Login) error { l.Visits++; return nil })
	ok(t, err)
	equal(t, updated.Visits, 1)
}

package main

import (
	"context"
	"fmt"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

func TestMutex(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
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
	})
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
	synctest.Test(t, func(t *testing.T) {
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
	})
}

func TestRateLimiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)

		limiter := coord.NewRateLimiter(c, "logins/ada", 10, time.Minute)
		decision, err := limiter.Allow(ctx, 1) // decision.Allowed, .Remaining, .ResetIn
		ok(t, err)
		equal(t, decision.Remaining, 9)
		err = limiter.Wait(ctx, 1) // sleeps until a window has room; not in order of arrival
		ok(t, err)
	})
}

func TestRegistry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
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
	})
}

func TestTypedValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)

		type Login struct{ Visits int }
		login := coord.NewValue[Login](c, "logins/17")
		err := login.Put(ctx, Login{}, 30*time.Minute)
		ok(t, err)
		updated, err := login.Update(ctx, func(l *Login) error { l.Visits++; return nil })
		ok(t, err)
		equal(t, updated.Visits, 1)
	})
}

func TestSession(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)

		session, err := coord.NewSession(ctx, c)
		ok(t, err)
		defer session.Close()
		hold, err := coord.NewMutex(c, "accounts/17", coord.WithSession(session)).Lock(ctx)
		ok(t, err)
		ok(t, hold.Close())
	})
}

func TestElectionRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		schedule := func(ctx context.Context, guard client.Condition) error {
			_, err := c.NewTransaction().If(guard).Then(client.OpPut("schedule", []byte("made"))).Commit(ctx)
			return err
		}

		err := coord.NewElection(c, "scheduler").Run(ctx, "host-1:8080", func(ctx context.Context, lead *coord.Hold) error {
			return schedule(ctx, lead.Guard()) // until ctx ends
		})
		ok(t, err)
		has(t, c, "schedule", "made")
	})
}

func TestQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		work := func(_ context.Context, job []byte) []byte { return append(job, " is done"...) }

		jobs := coord.NewQueue(c, "jobs")
		id, err := jobs.Put(ctx, []byte("resize cat.png")) // or PutAfter, with a delay
		ok(t, err)

		claim, err := jobs.Claim(ctx) // or TryClaim, which fails with coord.ErrEmpty
		ok(t, err)
		defer claim.Close() // gives the item back, unless it was acknowledged
		result := work(claim.Context(), claim.Value)
		_, err = claim.AckIn(ctx, c.NewTransaction().Then(client.OpPut("results/cat", result))) // or claim.Ack(ctx)
		ok(t, err)
		equal(t, claim.ID, id)
		has(t, c, "results/cat", "resize cat.png is done")
	})
}

func TestGroup(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		serve := func(ctx context.Context, index int, guard client.Condition) error {
			_, err := c.NewTransaction().If(guard).Then(client.OpAdd("sum", int64(index))).Commit(ctx)
			return err
		}

		err := coord.NewGroup(c, "shards", 64).Run(ctx, func(ctx context.Context, p coord.Partition) error {
			return serve(ctx, p.Index, p.Guard()) // until ctx ends; p.Token() fences other systems
		})
		equal(t, err, context.DeadlineExceeded)
		has(t, c, "sum", "2016")
	})
}

func TestMirror(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		_, err := c.Put(ctx, "config/mode", []byte("safe"))
		ok(t, err)

		config, err := coord.NewMirror(ctx, c, "config/")
		ok(t, err)
		defer config.Close()
		mode, found := config.Get("config/mode") // from memory
		equal(t, found && string(mode.Value) == "safe", true)
	})
}

func TestResolver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, c := begin(t)
		credentials := grpc.WithTransportCredentials(insecure.NewCredentials())

		conn, err := grpc.NewClient("quorate:///billing", grpc.WithResolvers(coord.NewResolver(c)), credentials,
			grpc.WithDefaultServiceConfig(`{"loadBalancingConfig": [{"round_robin": {}}]}`))
		ok(t, err)
		defer conn.Close()
		equal(t, conn.CanonicalTarget(), "quorate:///billing")
	})
}

func TestScheduler(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		jobs := coord.NewQueue(c, "jobs")
		_, failed := c.Put(ctx, "scheduler/next", []byte("90"))
		ok(t, failed)

		err := coord.NewElection(c, "scheduler").Run(ctx, "host-1", func(ctx context.Context, lead *coord.Hold) error {
			cursor, err := c.Get(ctx, "scheduler/next") // where the last leader stopped
			if err != nil {
				return err
			}
			next, _ := strconv.Atoi(string(cursor.Value)) // 0 if the key is absent
			for ; next < 100 && err == nil; next++ {
				txn := c.NewTransaction().If(lead.Guard()).Then(client.OpPut("scheduler/next", []byte(strconv.Itoa(next+1))))
				_, err = jobs.PutIn(ctx, txn, fmt.Appendf(nil, "job %d", next))
			}
			return err // after a loss of leadership, Run campaigns again
		})
		ok(t, err)
		has(t, c, "scheduler/next", "100")
		stats, err := jobs.Stats(ctx)
		ok(t, err)
		equal(t, stats.Ready, 10)
	})
}

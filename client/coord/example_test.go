package coord_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/server"
)

func ExampleMutex() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	mutex := coord.NewMutex(c, "reports", coord.WithHolder("worker 1"))
	hold := must(mutex.Lock(ctx))
	_, err := mutex.TryLock(ctx)
	fmt.Println(err)

	// The guard makes the write safe even if this process pauses just before it.
	publish := c.NewTransaction().If(hold.Guard()).Then(client.OpPut("report", []byte("done")))
	must(publish.Commit(hold.Context()))

	check(hold.Release(ctx))
	_, err = publish.Commit(ctx)
	fmt.Println("refused after the release:", errors.Is(err, client.ErrConditionNotMet))
	// Output:
	// mutex "reports" is held by "worker 1"
	// refused after the release: true
}

func ExampleRWMutex() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	schema := coord.NewRWMutex(c, "schema")
	first, second := must(schema.RLock(ctx)), must(schema.RLock(ctx))
	_, err := schema.TryLock(ctx)
	fmt.Println("readers keep a writer out:", errors.Is(err, coord.ErrHeld))

	check(errors.Join(first.Close(), second.Close()))
	check(must(schema.Lock(ctx)).Close())
	// Output: readers keep a writer out: true
}

func ExampleSemaphore() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	uploads := coord.NewSemaphore(c, "uploads", 2)
	first, second := must(uploads.Acquire(ctx)), must(uploads.Acquire(ctx))
	_, err := uploads.TryAcquire(ctx)
	fmt.Println("full:", errors.Is(err, coord.ErrHeld))
	check(errors.Join(first.Close(), second.Close()))
	// Output: full: true
}

func ExampleElection() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	election := coord.NewElection(c, "scheduler")
	lead := must(election.Campaign(ctx, "blue"))
	for leader, err := range election.Observe(ctx) {
		if must(leader, err) == (coord.Leader{}) {
			fmt.Println("nobody leads")
			break
		}
		fmt.Println(leader.Value, "leads")
		check(lead.Release(ctx)) // resign
	}
	// Output:
	// blue leads
	// nobody leads
}

func ExampleCounter() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	hits := coord.NewCounter(c, "hits")
	fmt.Println(must(hits.Add(ctx, 2)), must(hits.Add(ctx, 3)), must(hits.Reset(ctx)), must(hits.Get(ctx)))
	// Output: 2 5 5 0
}

func ExampleRateLimiter() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	logins := coord.NewRateLimiter(c, "logins/user-7", 2, time.Hour)
	for range 3 {
		decision := must(logins.Allow(ctx, 1))
		fmt.Println(decision.Allowed, decision.Remaining)
	}
	// Output:
	// true 1
	// true 0
	// false 0
}

func ExampleRegistry() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	billing := coord.NewRegistry(c, "billing")
	registration := must(billing.Register(ctx, "billing-1:8080"))
	for addresses, err := range billing.Observe(ctx) {
		fmt.Println(must(addresses, err))
		if len(addresses) == 0 {
			break
		}
		check(registration.Close())
	}
	// Output:
	// [billing-1:8080]
	// []
}

func ExampleValue() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	type cart struct{ Items []string }
	addTea := func(c *cart) error {
		c.Items = append(c.Items, "tea")
		return nil
	}
	value := coord.NewValue[cart](c, "carts/7")
	_, err := value.Update(ctx, addTea)
	fmt.Println(err)

	check(value.Put(ctx, cart{Items: []string{"milk"}}, time.Hour))
	fmt.Println(must(value.Update(ctx, addTea))) // and it still expires on time
	// Output:
	// key not found: "carts/7" does not exist
	// {[milk tea]}
}

// exampleCluster starts a cluster of one node. Tests use servertest for that.
func exampleCluster() (c *client.Client, stop func()) {
	listen := func() net.Listener { return must(net.Listen("tcp", "127.0.0.1:0")) }
	config := server.Config{
		DataDir: must(os.MkdirTemp("", "quorate-recipe")), Listener: listen(), PeerListener: listen(),
		Logger: slog.New(slog.DiscardHandler),
	}
	node := must(server.Start(config))
	c = must(client.New(client.Config{Endpoints: []string{config.Listener.Addr().String()}}))
	must(c.InitCluster(context.Background(), client.InitClusterRequest{}))
	return c, func() { check(errors.Join(c.Close(), node.Close(), os.RemoveAll(config.DataDir))) }
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

package coord_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

func ExampleQueue() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	orders := coord.NewQueue(c, "orders")
	must(orders.Put(ctx, []byte("two pizzas")))
	check(must(orders.Claim(ctx)).Close()) // a worker gives up

	claim := must(orders.Claim(ctx))
	fmt.Printf("%s, try %d\n", claim.Value, claim.Tries)
	// The sale is counted once, however many workers have had the order.
	must(claim.AckIn(ctx, c.NewTransaction().Then(client.OpAdd("sales", 1))))
	// Output: two pizzas, try 2
}

func ExampleGroup() {
	c, stop := exampleCluster()
	defer stop()
	ctx, leave := context.WithCancel(context.Background())

	var started sync.WaitGroup
	started.Add(4)
	go func() { started.Wait(); leave() }()
	err := coord.NewGroup(c, "shards", 4).Run(ctx, func(ctx context.Context, p coord.Partition) error {
		must(c.NewTransaction().If(p.Guard()).Then(client.OpAdd("shards/served", 1)).Commit(ctx))
		started.Done()
		<-ctx.Done() // until the partition moves, or this member leaves
		return nil
	})
	fmt.Println(must(coord.NewCounter(c, "shards/served").Get(context.Background())), err)
	// Output: 4 context canceled
}

func ExampleElection_Run() {
	c, stop := exampleCluster()
	defer stop()

	check(coord.NewElection(c, "scheduler").Run(context.Background(), "blue", func(ctx context.Context, lead *coord.Hold) error {
		_, err := c.NewTransaction().If(lead.Guard()).Then(client.OpPut("schedule", []byte("hourly"))).Commit(ctx)
		fmt.Println("scheduled as the leader")
		return err
	}))
	// Output: scheduled as the leader
}

func ExampleMirror() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	config := must(coord.NewMirror(ctx, c, "config/"))
	defer config.Close()
	changed := config.Changed()
	must(c.Put(ctx, "config/mode", []byte("safe")))
	<-changed
	mode, _ := config.Get("config/mode")
	fmt.Println(string(mode.Value))
	// Output: safe
}

func ExampleValue_Observe() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	type Limits struct{ Uploads int }
	limits := coord.NewValue[Limits](c, "limits")
	check(limits.Put(ctx, Limits{Uploads: 8}, 0))
	local := must(limits.Observe(ctx))
	defer local.Close()
	fmt.Println(must(local.Get()).Uploads, local.Staleness() < time.Hour)
	// Output: 8 true
}

func ExampleBarrier() {
	c, stop := exampleCluster()
	defer stop()

	var parties sync.WaitGroup
	for range 3 {
		parties.Go(func() { check(coord.NewBarrier(c, "start", 3).Wait(context.Background())) })
	}
	parties.Wait()
	fmt.Println("all three have arrived")
	// Output: all three have arrived
}

func ExampleSession() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	session := must(coord.NewSession(ctx, c))
	account := coord.NewMutex(c, "accounts/17", coord.WithSession(session))
	must(account.Lock(ctx))
	_, err := account.TryLock(ctx)
	fmt.Println("held, even within the session:", errors.Is(err, coord.ErrHeld))
	check(session.Close()) // which releases all of its holds
	// Output: held, even within the session: true
}

func ExampleNewTokenBucket() {
	c, stop := exampleCluster()
	defer stop()

	emails := coord.NewTokenBucket(c, "emails", 10, 24*time.Hour, 2)
	for range 3 {
		fmt.Println(must(emails.Allow(context.Background(), 1)).Allowed)
	}
	// Output:
	// true
	// true
	// false
}

func ExampleNewResolver() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	listener, billing := must(net.Listen("tcp", "127.0.0.1:0")), grpc.NewServer()
	healthpb.RegisterHealthServer(billing, health.NewServer())
	go func() { _ = billing.Serve(listener) }()
	defer billing.Stop()
	instance := coord.Instance{Address: listener.Addr().String(), Metadata: map[string]string{"zone": "a"}}
	registration := must(coord.NewRegistry(c, "billing").RegisterInstance(ctx, instance))

	conn := must(grpc.NewClient("quorate:///billing", grpc.WithResolvers(coord.NewResolver(c)), grpc.WithTransportCredentials(insecure.NewCredentials())))
	fmt.Println(must(healthpb.NewHealthClient(conn).Check(ctx, new(healthpb.HealthCheckRequest))).Status)
	check(errors.Join(conn.Close(), registration.Close()))
	// Output: SERVING
}

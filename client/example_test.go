package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"os"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server"
)

func ExampleClient_CompareAndSet() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	created := must(c.PutNX(ctx, "owner", []byte("blue")))
	must(c.CompareAndSet(ctx, "owner", []byte("green"), created.Version))

	_, err := c.CompareAndSet(ctx, "owner", []byte("red"), created.Version)
	if lost, ok := errors.AsType[*client.ConditionNotMetError](err); ok {
		fmt.Printf("lost to %s\n", lost.Current.Value)
	}
	// Output: lost to green
}

func ExampleClient_NewTransaction() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	from := must(c.Put(ctx, "savings", []byte("100")))
	res := must(c.NewTransaction().
		WithVersionCond("savings", client.Equal, from.Version).
		WithExistCond("frozen", false).
		Then(client.OpAdd("savings", -30), client.OpAdd("current", 30)).
		Commit(ctx))
	fmt.Println(res.Results[0].Sum, res.Results[1].Sum)
	// Output: 70 30
}

func ExampleClient_Watch() {
	c, stop := exampleCluster()
	defer stop()
	ctx := context.Background()

	read := must(c.Get(ctx, "config/mode"))
	must(c.Put(ctx, "config/mode", []byte("fast")))
	must(c.Delete(ctx, "config/mode"))

	// Watching since a read misses nothing that happened after it.
	for res, err := range c.Watch(ctx, client.WatchRequest{Keys: client.Prefix("config/"), From: client.Since(read.ClusterVersion)}) {
		event := must(res, err).Events[0]
		fmt.Println(event.Type, event.Key)
		if event.Type == client.EventDelete {
			break
		}
	}
	// Output:
	// put config/mode
	// delete config/mode
}

// exampleCluster starts a cluster of one node. Tests use servertest for that.
func exampleCluster() (c *client.Client, stop func()) {
	dir := must(os.MkdirTemp("", "quorate-example"))
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	node := must(server.Start(server.Config{
		DataDir: dir, Listener: listener, PeerListener: must(net.Listen("tcp", "127.0.0.1:0")),
		Logger: slog.New(slog.DiscardHandler),
	}))
	c = must(client.New(client.Config{Endpoints: []string{listener.Addr().String()}}))
	must(c.InitCluster(context.Background(), client.InitClusterRequest{}))
	return c, func() {
		if err := errors.Join(c.Close(), node.Close(), os.RemoveAll(dir)); err != nil {
			log.Fatal(err)
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

package nearcache_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"os"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/nearcache"
	"github.com/quorate-kv/quorate/server"
)

func Example() {
	ctx := context.Background()
	dir := must(os.MkdirTemp("", "quorate-nearcache"))
	config := server.Config{
		DataDir: dir, Logger: slog.New(slog.DiscardHandler),
		Listener: must(net.Listen("tcp", "127.0.0.1:0")), PeerListener: must(net.Listen("tcp", "127.0.0.1:0")),
	}
	node := must(server.Start(config))
	c := must(client.New(client.Config{Endpoints: []string{config.Listener.Addr().String()}}))
	must(c.InitCluster(ctx, client.InitClusterRequest{}))

	cache := must(nearcache.New(ctx, c, nearcache.Config{Prefix: "config/"}))
	for _, colour := range []string{"green", "blue"} {
		must(c.Put(ctx, "config/colour", []byte(colour))) // returns once no cache has the old value
		for range 2 {
			fmt.Printf("%s\n", must(cache.Get(ctx, "config/colour")).Value) // the second is a hit
		}
	}

	if err := errors.Join(cache.Close(), c.Close(), node.Close(), os.RemoveAll(dir)); err != nil {
		log.Print(err)
	}
	// Output:
	// green
	// green
	// blue
	// blue
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

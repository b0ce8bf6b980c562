package causal_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/causal"
	"github.com/quorate-kv/quorate/server"
)

// Two devices add to one shopping cart while apart, and neither item is lost.
func Example() {
	c, stop := exampleCluster()
	defer stop()

	config := causal.Config{Prefix: "carts/", Resolver: func(_ string, carts []causal.Sibling) ([]byte, bool, error) {
		var items []string
		for _, cart := range carts {
			items = append(items, strings.Fields(string(cart.Value))...)
		}
		slices.Sort(items)
		return []byte(strings.Join(slices.Compact(items), " ")), len(items) > 0, nil
	}}
	phone, err1 := causal.New(c, config)
	laptop, err2 := causal.New(c, config)
	check(err1, err2)

	check(phone.Put("carts/7", []byte("tea")), laptop.Put("carts/7", []byte("milk")))
	check(phone.Sync(context.Background()), laptop.Sync(context.Background()))

	cart, err := laptop.Get("carts/7")
	check(err, phone.Close(), laptop.Close())
	fmt.Printf("%s, from %d siblings\n", cart.Value, len(cart.Siblings))
	// Output: milk tea, from 2 siblings
}

// exampleCluster starts a cluster of one node.
func exampleCluster() (*client.Client, func()) {
	dir, err1 := os.MkdirTemp("", "quorate-causal")
	clients, err2 := net.Listen("tcp", "127.0.0.1:0")
	peers, err3 := net.Listen("tcp", "127.0.0.1:0")
	check(err1, err2, err3)
	node, err1 := server.Start(server.Config{DataDir: dir, Listener: clients, PeerListener: peers, Logger: slog.New(slog.DiscardHandler)})
	c, err2 := client.New(client.Config{Endpoints: []string{clients.Addr().String()}})
	check(err1, err2)
	_, err := c.InitCluster(context.Background(), client.InitClusterRequest{})
	check(err)
	return c, func() { check(c.Close(), node.Close(), os.RemoveAll(dir)) }
}

func check(errs ...error) {
	if err := errors.Join(errs...); err != nil {
		log.Fatal(err)
	}
}

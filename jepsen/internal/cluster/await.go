package cluster

import (
	"context"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
)

const (
	// awaitTimeout bounds a wait for what a healthy cluster does in milliseconds. It is
	// long so that a slow machine only makes a run take longer.
	awaitTimeout = time.Minute
	pollPause    = 20 * time.Millisecond
)

// Await polls until try succeeds, or returns its last error.
func Await(ctx context.Context, what string, try func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, awaitTimeout)
	defer cancel()
	for {
		err := try(ctx)
		if err == nil {
			return nil
		}
		if !notify.Sleep(ctx, pollPause, nil) {
			return fmt.Errorf("waited in vain for %s: %w", what, err)
		}
	}
}

// awaitThrough is [Await] with a client that talks to the given nodes, and to no other.
func awaitThrough(ctx context.Context, nodes []*Node, what string, try func(context.Context, *client.Client) error) error {
	c, err := dial(nodes...)
	if err != nil {
		return err
	}
	defer c.Close()
	return Await(ctx, what, func(ctx context.Context) error { return try(ctx, c) })
}

func dial(nodes ...*Node) (*client.Client, error) {
	config := client.Config{DisableLeaderFinding: true}
	for _, node := range nodes {
		config.Endpoints = append(config.Endpoints, node.Address(GRPC))
	}
	return client.New(config)
}

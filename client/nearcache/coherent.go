package nearcache

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/invoke"
	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// renewalsPerTTL leaves time for an election between two renewals.
const renewalsPerTTL = 3

// coherentProtocol keeps a table coherent, by the rules of [pb.CacheServiceClient].
type coherentProtocol struct {
	client *client.Client
	config Config
	table  *table
	latest *subscription // used only by open, serve and close
}

// attempt is one try at a call of the cache service.
type attempt func(context.Context, pb.CacheServiceClient) error

// rpc repeats a call that the leader answers promptly, in the cluster of a subscription.
func (c *coherentProtocol) rpc(ctx context.Context, sub *subscription, try attempt) error {
	return c.repeat(ctx, invoke.Header{Pins: sub.pins(), Prompt: true}, try)
}

func (c *coherentProtocol) repeat(ctx context.Context, h invoke.Header, try attempt) error {
	return hooks.Unary(ctx, c.client, h, func(ctx context.Context, conn grpc.ClientConnInterface) error {
		return try(ctx, pb.NewCacheServiceClient(conn))
	})
}

func (c *coherentProtocol) open(ctx context.Context) error {
	req := &pb.OpenCacheRequest{Prefix: []byte(c.config.Prefix), TtlMs: c.config.TTL.Milliseconds()}
	sub := new(subscription)
	err := c.rpc(ctx, sub, func(ctx context.Context, service pb.CacheServiceClient) error {
		sub.extend(now().countdown(c.config.TTL))
		res, err := service.OpenCache(ctx, req)
		sub.cache = res.GetCache()
		return err
	})
	if err == nil {
		c.latest = sub
		c.table.begin(sub)
	}
	return err
}

// serve gives the registration up at the first failure, whatever its cause.
func (c *coherentProtocol) serve(ctx context.Context) error {
	ctx, cancel := c.latest.within(ctx)
	defer cancel()
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() error { return c.poll(ctx, c.latest) })
	both.Go(func() error { return c.renew(ctx, c.latest) })
	return both.Wait()
}

// poll answers notices until it fails.
func (c *coherentProtocol) poll(ctx context.Context, sub *subscription) error {
	req := &pb.PollCacheRequest{Cache: sub.cache}
	for {
		var notices *pb.PollCacheResponse
		req.Released = c.table.nextReleased()
		err := c.repeat(ctx, invoke.Header{Pins: sub.pins()}, func(ctx context.Context, service pb.CacheServiceClient) (err error) {
			notices, err = service.PollCache(ctx, req)
			return err
		})
		if err != nil {
			return err
		}
		c.table.applyNotices(notices)
		req.Answered = notices.GetPosition()
	}
}

// renew extends a subscription until it fails.
func (c *coherentProtocol) renew(ctx context.Context, sub *subscription) error {
	for notify.Sleep(ctx, now().until(*sub.ends.Load())-c.config.TTL+c.config.TTL/renewalsPerTTL, nil) {
		err := c.rpc(ctx, sub, func(ctx context.Context, service pb.CacheServiceClient) error {
			sent := now()
			_, err := service.RenewCache(ctx, &pb.RenewCacheRequest{Cache: sub.cache})
			if err == nil {
				sub.extend(sent.countdown(c.config.TTL))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (c *coherentProtocol) fetch(ctx context.Context, key string, sub *subscription) (client.GetResponse, *line, error) {
	var (
		res  *pb.FillCacheResponse
		sent instant
	)
	err := c.rpc(ctx, sub, func(ctx context.Context, service pb.CacheServiceClient) (err error) {
		sent = now()
		res, err = service.FillCache(ctx, &pb.FillCacheRequest{Cache: sub.cache, Key: []byte(key)})
		return err
	})
	if err != nil {
		return client.GetResponse{}, nil, err
	}
	state := hooks.ObserveFill(c.client, res)
	if res.GetLine() == nil {
		return state, nil, nil
	}
	l := newLine(key, state, sent, sub)
	l.grant, l.shared = res.GetLine(), res.GetShared()
	return state, l, nil
}

func (*coherentProtocol) staleness() time.Duration { return 0 }

func (c *coherentProtocol) close() error {
	ctx, cancel := context.WithTimeout(context.Background(), c.config.TTL) // by then it lapses anyway
	defer cancel()
	err := c.rpc(ctx, c.latest, func(ctx context.Context, service pb.CacheServiceClient) error {
		_, err := service.CloseCache(ctx, &pb.CloseCacheRequest{Cache: c.latest.cache})
		return err
	})
	if errors.Is(err, client.ErrLeaseNotFound) || errors.Is(err, affinity.ErrOtherCluster) {
		return nil
	}
	return err
}

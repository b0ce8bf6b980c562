package nearcache

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/pause"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// renewalsPerTTL leaves time for an election between two renewals.
const renewalsPerTTL = 3

// registrar keeps a table coherent, by the rules of [pb.CacheServiceClient].
type registrar struct {
	client *client.Client
	config Config
	table  *table
	latest *tenure // used only by open, serve and close
}

func (r *registrar) open(ctx context.Context) error {
	req := &pb.OpenCacheRequest{Prefix: []byte(r.config.Prefix), TtlMs: r.config.TTL.Milliseconds()}
	return hooks.Ask(ctx, r.client, func(ctx context.Context, service pb.CacheServiceClient) error {
		sent := now()
		res, err := service.OpenCache(ctx, req)
		if err == nil {
			r.latest = newTenure(res.GetCache(), sent.countdown(r.config.TTL))
			r.table.begin(r.latest)
		}
		return err
	})
}

// serve gives the registration up at the first failure, whatever its cause.
func (r *registrar) serve(ctx context.Context) error {
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() error { return r.poll(ctx, r.latest) })
	both.Go(func() error { return r.renew(ctx, r.latest) })
	return both.Wait()
}

// poll answers notices until it fails.
func (r *registrar) poll(ctx context.Context, t *tenure) error {
	req := &pb.PollCacheRequest{Cache: t.cache}
	for {
		var news *pb.PollCacheResponse
		req.Released = r.table.nextReleased()
		err := hooks.Ask(ctx, r.client, func(ctx context.Context, service pb.CacheServiceClient) (err error) {
			news, err = service.PollCache(ctx, req)
			return err
		})
		if err != nil {
			return err
		}
		r.table.obey(news)
		req.Answered = news.GetPosition()
	}
}

// renew extends a tenure until it fails.
func (r *registrar) renew(ctx context.Context, t *tenure) error {
	for pause.For(ctx, now().until(*t.ends.Load())-r.config.TTL+r.config.TTL/renewalsPerTTL) {
		err := hooks.Ask(ctx, r.client, func(ctx context.Context, service pb.CacheServiceClient) error {
			sent := now()
			_, err := service.RenewCache(ctx, &pb.RenewCacheRequest{Cache: t.cache})
			if err == nil {
				t.extend(sent.countdown(r.config.TTL))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (r *registrar) fetch(ctx context.Context, key string, t *tenure) (client.GetResponse, *line, error) {
	var (
		res  *pb.FillCacheResponse
		sent instant
	)
	err := hooks.Ask(ctx, r.client, func(ctx context.Context, service pb.CacheServiceClient) (err error) {
		sent = now()
		res, err = service.FillCache(ctx, &pb.FillCacheRequest{Cache: t.cache, Key: []byte(key)})
		return err
	})
	if errors.Is(err, client.ErrLeaseNotFound) { // the poll is about to learn of it too
		state, err := r.client.Get(ctx, key, linearizable)
		return state, nil, err
	}
	if err != nil {
		return client.GetResponse{}, nil, err
	}
	state := hooks.Observe(r.client, res)
	if res.GetLine() == nil {
		return state, nil, nil
	}
	l := newLine(key, state, sent, t)
	l.grant, l.shared = res.GetLine(), res.GetShared()
	return state, l, nil
}

func (*registrar) staleness() time.Duration { return 0 }

func (r *registrar) close() error {
	ctx, cancel := context.WithTimeout(context.Background(), r.config.TTL) // by then it lapses anyway
	defer cancel()
	err := hooks.Ask(ctx, r.client, func(ctx context.Context, service pb.CacheServiceClient) error {
		_, err := service.CloseCache(ctx, &pb.CloseCacheRequest{Cache: r.latest.cache})
		return err
	})
	if errors.Is(err, client.ErrLeaseNotFound) {
		return nil
	}
	return err
}

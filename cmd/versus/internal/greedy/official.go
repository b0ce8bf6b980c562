package greedy

// The clients in this file use the official client as its manual describes, only too much.

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// largeKey holds a value of the largest size.
const largeKey = cluster.KeyPrefix + "large"

func largeValue() []byte { return bytes.Repeat([]byte("x"), pb.MaxValueBytes) }

func (s *session) loadKeys(ctx context.Context) error {
	return dataset.FillLeased(ctx, s.store(0), s.Keys, dataset.SmallBytes, s.lease)
}

func (s *session) loadMoreKeys(ctx context.Context) error {
	s.Keys += s.Keys / 2
	return s.loadKeys(ctx)
}

func (s *session) grant(ctx context.Context) (err error) {
	s.lease, err = s.store(0).Grant(ctx, time.Hour)
	return err
}

func (s *session) loadLeasedKeys(ctx context.Context) error {
	if err := s.grant(ctx); err != nil {
		return err
	}
	return s.loadKeys(ctx)
}

func (s *session) loadLargeValue(ctx context.Context) error {
	return s.store(0).Put(ctx, largeKey, largeValue())
}

func expect(what string, got, want int64, err error) error {
	if err == nil && got != want {
		return fmt.Errorf("got %d %s, and not %d", got, what, want)
	}
	return err
}

func (s *session) counts(ctx context.Context) error {
	return s.repeat(ctx, func(ctx context.Context, caller int) error {
		keys, err := s.store(caller).Count(ctx, dataset.Prefix)
		return expect("keys", keys, int64(s.Keys), err)
	})
}

// folders counts with a delimiter that no key has, so that every key is an item.
func (s *session) folders(ctx context.Context) error {
	return s.repeat(ctx, func(ctx context.Context, caller int) error {
		res, err := cluster.QuorateClient(s.store(caller)).Count(ctx, client.ListRequest{Keys: client.Prefix(dataset.Prefix), Delimiter: "/"})
		return expect("items", res.Count, int64(s.Keys), err)
	})
}

func (s *session) listings(ctx context.Context) error {
	s.together(ctx, func(ctx context.Context, caller int) (err error) {
		for err == nil {
			err = s.store(caller).ListPrefix(ctx, dataset.Prefix, func(keys int) { s.served.Add(int64(keys)) })
		}
		return err
	})
	return nil
}

func (s *session) transactions(ctx context.Context) error { return s.repeat(ctx, s.putOwnKeys) }

// putOwnKeys writes a caller's own keys, as many as one transaction takes.
func (s *session) putOwnKeys(ctx context.Context, caller int) error {
	puts := pb.MaxTxnItems
	if s.onEtcd() {
		puts = cluster.BatchKeys
	}
	values := make(map[string][]byte, puts)
	for i := range puts {
		values[dataset.Key(caller*puts+i)] = dataset.Filler[:dataset.SmallBytes]
	}
	return s.store(caller).PutAll(ctx, values, 0)
}

// overQuota goes on with its transactions when the quota is full. They are served by being refused for that.
func (s *session) overQuota(ctx context.Context) error {
	return s.repeat(ctx, func(ctx context.Context, caller int) (err error) {
		for err == nil {
			err = s.putOwnKeys(ctx, caller)
		}
		if errors.Is(err, client.ErrQuotaExceeded) {
			return nil
		}
		return err
	})
}

func (s *session) largeWrites(ctx context.Context) error {
	value := largeValue()
	return s.repeat(ctx, func(ctx context.Context, caller int) error { return s.store(caller).Put(ctx, largeKey, value) })
}

func (s *session) largeReads(ctx context.Context) error {
	return s.repeat(ctx, func(ctx context.Context, caller int) error {
		value, err := s.store(caller).GetFromLeader(ctx, largeKey)
		return expect("bytes", int64(len(value)), pb.MaxValueBytes, err)
	})
}

// renewals renews one lease, and so always with the credential that granted it.
func (s *session) renewals(ctx context.Context) error {
	return s.repeat(ctx, func(ctx context.Context, caller int) error { return s.store(caller).Renew(ctx, s.lease) })
}

func (s *session) deletePrefix(ctx context.Context) error {
	return s.removeKeys(ctx, func() error { return s.store(0).DeletePrefix(ctx, dataset.Prefix) })
}

func (s *session) revokeLease(ctx context.Context) error {
	return s.removeKeys(ctx, func() error { return s.store(0).Revoke(ctx, s.lease) })
}

// removeKeys makes one call. It has served the keys that are gone, even if its answer came too late.
func (s *session) removeKeys(ctx context.Context, remove func() error) error {
	return errors.Join(remove(), cluster.Retry(ctx, func(ctx context.Context) error {
		left, err := s.store(0).Count(ctx, dataset.Prefix)
		if err == nil {
			s.served.Store(int64(s.Keys) - left)
		}
		return err
	}))
}

// watchers writes three large values, once every caller watches their key or has been refused.
func (s *session) watchers(ctx context.Context) error {
	var started sync.WaitGroup
	started.Add(s.Callers)
	s.together(ctx, func(ctx context.Context, caller int) error {
		events, err := s.store(caller).Watch(ctx, largeKey)
		started.Done()
		if caller == 0 {
			started.Wait()
			for range 3 {
				err = errors.Join(err, s.loadLargeValue(ctx))
			}
		}
		if err != nil {
			return err
		}
		return events(func(value []byte) { s.served.Add(int64(len(value) / pb.MaxValueBytes)) })
	})
	return nil
}

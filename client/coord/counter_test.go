package coord_test

import (
	"testing"
	"testing/synctest"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

func TestResetsAmongAddsMissNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		counter := coord.NewCounter(s.client, "hits")
		equal(s, "at first", try(counter.Get(s.ctx)).ok(s), 0)

		var adders errgroup.Group
		for range 8 {
			adders.Go(func() (err error) {
				for i := 0; i < 25 && err == nil; i++ {
					_, err = counter.Add(s.ctx, 2)
				}
				return err
			})
		}
		var taken int64
		for range 10 {
			taken += try(counter.Reset(s.ctx)).ok(s)
		}
		s.ok(adders.Wait())
		equal(s, "total", taken+try(counter.Get(s.ctx)).ok(s), 400)

		try(counter.Reset(s.ctx)).ok(s)
		equal(s, "after a reset", try(counter.Add(s.ctx, -3)).ok(s), -3)
	})
}

func TestACounterLeavesTextAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		try(s.client.Put(s.ctx, "hits", []byte("many"))).ok(s)
		counter := coord.NewCounter(s.client, "hits")
		try(counter.Get(s.ctx)).fails(s, client.ErrInvalidRequest)
		try(counter.Add(s.ctx, 1)).fails(s, client.ErrInvalidRequest)
		try(counter.Reset(s.ctx)).fails(s, client.ErrInvalidRequest)
		equal(s, "value", string(try(s.client.Get(s.ctx, "hits")).ok(s).Value), "many")
	})
}

package coord_test

import (
	"errors"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

type session struct {
	User   string `json:"user"`
	Visits int    `json:"visits"`
}

func visit(s *session) error {
	s.Visits++
	return nil
}

func TestAnUpdateKeepsTheDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		value := coord.NewValue[session](s.client, "k")
		s.ok(value.Put(s.ctx, session{User: "u1"}, time.Hour))
		before := try(s.client.Get(s.ctx, "k")).ok(s)

		equal(s, "updated", try(value.Update(s.ctx, visit)).ok(s), session{"u1", 1})
		after := try(s.client.Get(s.ctx, "k")).ok(s)
		equal(s, "stored", string(after.Value), `{"user":"u1","visits":1}`)
		if moved := after.Time.Add(after.TTLLeft).Sub(before.Time.Add(before.TTLLeft)); moved.Abs() > time.Millisecond {
			t.Fatalf("the deadline moved by %v", moved)
		}
	})
}

func TestAnUpdateDoesNotBringBackAValueThatWentMeanwhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		value := coord.NewValue[session](s.client, "k")
		s.ok(value.Put(s.ctx, session{User: "u1"}, 0))
		try(value.Update(s.ctx, func(*session) error {
			_, err := s.client.Delete(s.ctx, "k")
			return err
		})).fails(s, client.ErrKeyNotFound)
		try(value.Get(s.ctx)).fails(s, client.ErrKeyNotFound)
	})
}

func TestUpsertsFromManyClientsAllCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		var upserts []*call[session]
		for range 10 {
			value := coord.NewValue[session](s.cluster.Client(), "k")
			upserts = append(upserts, start(func() (session, error) { return value.Upsert(s.ctx, visit) }))
		}
		for _, upsert := range upserts {
			upsert.ok(s)
		}
		equal(s, "value", try(coord.NewValue[session](s.client, "k").Get(s.ctx)).ok(s), session{Visits: 10})
	})
}

func TestAFailedUpdateChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		stored := try(s.client.Put(s.ctx, "k", []byte("1.5"))).ok(s)

		_, err := coord.NewValue[session](s.client, "k").Upsert(s.ctx, visit)
		if err == nil || !strings.Contains(err.Error(), `"k" is not JSON for a coord_test.session`) {
			t.Fatalf("got error %v, want one that names the key and the type", err)
		}
		number, refusal := coord.NewValue[float64](s.client, "k"), errors.New("refused")
		try(number.Update(s.ctx, func(*float64) error { return refusal })).fails(s, refusal)
		s.fails(number.Put(s.ctx, math.NaN(), 0), client.ErrInvalidRequest)
		equal(s, "version", try(s.client.Get(s.ctx, "k")).ok(s).Version, stored.Version)
	})
}

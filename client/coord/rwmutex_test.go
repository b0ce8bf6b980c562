package coord_test

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/internal/recipe"
)

func TestReadersShareAndWaitBehindAWaitingWriter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		rw := coord.NewRWMutex(s.client, "rw")
		first, second := try(rw.RLock(s.ctx)).ok(s), try(rw.TryRLock(s.ctx)).ok(s)
		try(rw.TryLock(s.ctx)).fails(s, coord.ErrHeld)

		writer := s.enqueue(s.ctx, rw.Lock)
		third, fourth := s.enqueue(s.ctx, rw.RLock), s.enqueue(s.ctx, rw.RLock)
		try(rw.TryRLock(s.ctx)).fails(s, coord.ErrHeld)

		s.ok(second.Close())
		s.stillWaiting(writer, third, fourth)
		s.ok(first.Close())
		writer.ok(s)
		s.stillWaiting(third, fourth)
		s.ok(writer.value.Close())
		third.ok(s)
		fourth.ok(s)
	})
}

func TestAReaderWaitsForEveryWriterAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		rw := coord.NewRWMutex(s.client, "rw")
		writer := try(rw.TryLock(s.ctx)).ok(s)
		ctx, cancel := context.WithCancel(s.ctx)
		quitter := s.enqueue(ctx, rw.Lock)
		reader := s.enqueue(s.ctx, rw.RLock)

		cancel()
		quitter.fails(s, context.Canceled)
		s.stillWaiting(reader)
		s.ok(writer.Close())
		reader.ok(s)
	})
}

func TestAReaderFindsAWriterBehindPagesOfReaders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		rw := coord.NewRWMutex(s.client, "rw", coord.WithTTL(testTimeout))
		writer := try(rw.Lock(s.ctx)).ok(s)
		readers := make([]*call[*coord.Hold], 2*recipe.ReadersPerLook+2)
		for i := range readers {
			readers[i] = start(func() (*coord.Hold, error) { return rw.RLock(s.ctx) })
		}
		s.eventually("all readers wait", func() bool { return len(s.keys()) == 1+len(readers) })
		try(rw.TryRLock(s.ctx)).fails(s, coord.ErrHeld)
		s.stillWaiting(readers...)

		s.ok(writer.Close())
		for _, reader := range readers {
			reader.ok(s)
		}
		try(rw.TryRLock(s.ctx)).ok(s)
	})
}

package coord_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/server/servertest"
)

// beginGuarded also returns a client with a token named app, which may write every key.
func beginGuarded(t *testing.T, mayRead ...string) (*scene, *client.Client) {
	s := beginWith(t, servertest.Config{TLS: true})
	secret := try(s.client.CreateToken(s.ctx, client.Token{Name: "app", Read: mayRead, Write: []string{""}})).ok(s)
	return s, s.cluster.TokenClient(secret)
}

// listedAgain waits until a registration has put another key in place of one.
func (s *scene) listedAgain(old client.Entry) {
	s.Helper()
	s.eventually("the address is listed again", func() bool {
		keys := s.keys()
		return len(keys) == 1 && keys[0].Key != old.Key && string(keys[0].Value) == string(old.Value)
	})
}

func TestARegistrationWhoseKeyIsTakenAwayRegistersAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		registration := try(coord.NewRegistry(s.client, "api", neverRenewed).Register(s.ctx, "a:80")).ok(s)
		for _, takeAway := range []func(client.Entry) error{
			func(e client.Entry) error { return try(s.client.Delete(s.ctx, e.Key)).wait() },
			func(e client.Entry) error { return try(s.client.RevokeLease(s.ctx, e.Lease)).wait() },
			func(e client.Entry) error {
				return try(s.client.PutWith(s.ctx, client.PutRequest{Key: e.Key, Value: []byte("b:80"), KeepDeadline: true})).wait()
			},
		} {
			old := s.keys()[0]
			s.ok(takeAway(old))
			s.listedAgain(old)
		}
		s.ok(context.Cause(registration.Context()))
		s.ok(registration.Close())
		equal(s, "keys left", s.keys(), nil)
	})
}

func TestARegistrationThatMayNotReadAlsoRegistersAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, app := beginGuarded(t)
		registration := try(coord.NewRegistry(app, "api", coord.WithTTL(shortTTL)).Register(s.ctx, "a:80")).ok(s)
		old := s.keys()[0]
		try(s.client.Delete(s.ctx, old.Key)).ok(s)
		s.listedAgain(old)
		s.ok(context.Cause(registration.Context()))
		s.ok(registration.Close())
	})
}

func TestARegistrationAndAHoldTellTheirOwnerOfARevokedToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, app := beginGuarded(t, "")
		registration := try(coord.NewRegistry(app, "api", neverRenewed).Register(s.ctx, "a:80")).ok(s)
		hold := try(coord.NewMutex(app, "m", neverRenewed).Lock(s.ctx)).ok(s)
		s.ok(s.client.RevokeToken(s.ctx, "app"))

		s.lost(hold)
		s.fails(context.Cause(hold.Context()), client.ErrDenied)
		s.eventually("the registration has told", func() bool { return registration.Context().Err() != nil })
		s.fails(context.Cause(registration.Context()), client.ErrDenied)
		s.fails(registration.Close(), client.ErrDenied)
	})
}

func TestARegistrationTellsItsOwnerOfAFullClusterAndKeepsTrying(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		registration := try(coord.NewRegistry(s.client, "api", neverRenewed).Register(s.ctx, "a:80")).ok(s)
		old := s.keys()[0]
		try(s.client.Configure(s.ctx, client.Settings{QuotaBytes: 1})).ok(s)
		try(s.client.Delete(s.ctx, old.Key)).ok(s)
		s.eventually("the registration has told", func() bool { return registration.Context().Err() != nil })
		s.fails(context.Cause(registration.Context()), client.ErrQuotaExceeded)

		try(s.client.Configure(s.ctx, client.Settings{QuotaBytes: -1})).ok(s)
		s.listedAgain(old)
	})
}

func TestARegistrationTellsItsOwnerOfAClosedClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		registration := try(coord.NewRegistry(s.client, "api").Register(s.ctx, "a:80")).ok(s)
		s.ok(s.client.Close())
		s.eventually("the registration has told", func() bool { return registration.Context().Err() != nil })
		s.fails(context.Cause(registration.Context()), client.ErrClosed)
	})
}

func TestAWaiterWhoseKeyIsDeletedIsToldWhileTheLockIsStillHeld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		mutex := coord.NewMutex(s.client, "m", neverRenewed)
		try(mutex.Lock(s.ctx)).ok(s)
		waiter := s.enqueue(s.ctx, mutex.Lock)
		try(s.client.Delete(s.ctx, s.keys()[1].Key)).ok(s)
		waiter.fails(s, client.ErrLeaseLost)
	})
}

// expiring is a context whose deadline passes when a test says so.
type expiring struct{ context.Context }

// Value hides the context inside, so that those derived from this one ask Err.
func (expiring) Value(any) any { return nil }

func (e expiring) Err() error {
	if e.Context.Err() != nil {
		return context.DeadlineExceeded
	}
	return nil
}

func TestAWaitThatTimesOutBehindOthersMatchesErrHeld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		mutex, rw := coord.NewMutex(s.client, "m"), coord.NewRWMutex(s.client, "m")
		semaphore, election := coord.NewSemaphore(s.client, "m", 1), coord.NewElection(s.client, "m")
		campaign := func(ctx context.Context) (*coord.Hold, error) { return election.Campaign(ctx, "") }
		for _, pair := range [][2]acquire{
			{mutex.Lock, mutex.Lock}, {rw.Lock, rw.RLock}, {rw.RLock, rw.Lock}, {semaphore.Acquire, semaphore.Acquire}, {campaign, campaign},
		} {
			hold := try(pair[0](s.ctx)).ok(s)
			ctx, timeOut := context.WithCancel(s.ctx)
			waiter := s.enqueue(expiring{ctx}, pair[1])
			s.stillWaiting(waiter)
			timeOut()
			waiter.fails(s, coord.ErrHeld, client.ErrUnavailable, context.DeadlineExceeded)
			s.ok(hold.Release(s.ctx))
		}
	})
}

func TestAWaitThatTimesOutInAnOutageDoesNotMatchErrHeld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		mutex := coord.NewMutex(s.client, "m", neverRenewed)
		try(mutex.Lock(s.ctx)).ok(s)
		ctx, timeOut := context.WithCancel(s.ctx)
		queued := s.enqueue(expiring{ctx}, mutex.Lock)
		s.cluster.Kill(0)
		late := start(func() (*coord.Hold, error) { return mutex.Lock(expiring{ctx}) })
		timeOut()
		for _, waiter := range []*call[*coord.Hold]{queued, late} {
			waiter.fails(s, client.ErrUnavailable, context.DeadlineExceeded)
			equal(s, "whether it matches ErrHeld", errors.Is(waiter.err, coord.ErrHeld), false)
		}
	})
}

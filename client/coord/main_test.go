package coord_test

import (
	"context"
	"errors"
	"reflect"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/server/servertest"
)

// testTimeout bounds what should happen at once.
const testTimeout = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// scene is a test with a cluster of its own. The test must be in a synctest bubble.
type scene struct {
	*testing.T
	ctx     context.Context
	cluster *servertest.Cluster
	client  *client.Client
}

func begin(t *testing.T, nodes int) *scene {
	return beginWith(t, servertest.Config{Nodes: nodes})
}

func beginWith(t *testing.T, cfg servertest.Config) *scene {
	cluster := servertest.Start(t, cfg)
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	t.Cleanup(cancel)
	return &scene{t, ctx, cluster, cluster.Client()}
}

// call is a call that may still be under way.
type call[T any] struct {
	done  chan struct{}
	value T
	err   error
}

func start[T any](f func() (T, error)) *call[T] {
	c := &call[T]{done: make(chan struct{})}
	go func() {
		defer close(c.done)
		c.value, c.err = f()
	}()
	return c
}

func try[T any](value T, err error) *call[T] {
	return start(func() (T, error) { return value, err })
}

func (c *call[T]) wait() error {
	<-c.done
	return c.err
}

func (c *call[T]) ok(s *scene) T {
	s.Helper()
	<-c.done
	s.ok(c.err)
	return c.value
}

// fails returns the message of the error.
func (c *call[T]) fails(s *scene, targets ...error) string {
	s.Helper()
	<-c.done
	s.fails(c.err, targets...)
	return c.err.Error()
}

func (s *scene) ok(err error) {
	s.Helper()
	if err != nil {
		s.Fatalf("unexpected error: %v", err)
	}
}

func (s *scene) fails(err error, targets ...error) {
	s.Helper()
	for _, target := range targets {
		if !errors.Is(err, target) {
			s.Fatalf("got error %v, want %v", err, target)
		}
	}
}

func equal[T any](s *scene, what string, got, want T) {
	s.Helper()
	if !reflect.DeepEqual(got, want) {
		s.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func (s *scene) eventually(what string, holds func() bool) {
	s.Helper()
	for ; !holds(); time.Sleep(2 * time.Millisecond) {
		if s.ctx.Err() != nil {
			s.Fatalf("gave up waiting until %s", what)
		}
	}
}

// keys returns all that the recipes have stored.
func (s *scene) keys() (entries []client.Entry) {
	s.Helper()
	for item, err := range s.client.List(s.ctx, client.ListRequest{Keys: client.Prefix("quorate/")}) {
		s.ok(err)
		entries = append(entries, item.Entry)
	}
	return entries
}

type acquire func(context.Context) (*coord.Hold, error)

// enqueue starts a wait, and returns once it has its place.
func (s *scene) enqueue(ctx context.Context, wait acquire) *call[*coord.Hold] {
	s.Helper()
	before := len(s.keys())
	c := start(func() (*coord.Hold, error) { return wait(ctx) })
	s.eventually("the waiter has a key", func() bool { return len(s.keys()) > before })
	return c
}

// stillWaiting gives waiters the time of a few writes to be admitted by mistake.
func (s *scene) stillWaiting(waiters ...*call[*coord.Hold]) {
	s.Helper()
	for range 5 {
		try(s.client.Add(s.ctx, "beat", 1)).ok(s)
	}
	for i, w := range waiters {
		select {
		case <-w.done:
			s.Fatalf("waiter %d is no longer waiting; its error is %v", i, w.err)
		default:
		}
	}
}

// lost waits until a hold knows that it has been lost.
func (s *scene) lost(hold *coord.Hold) {
	s.Helper()
	select {
	case <-hold.Context().Done():
		s.fails(context.Cause(hold.Context()), client.ErrLeaseLost)
	case <-s.ctx.Done():
		s.Fatal("the hold's context did not end")
	}
}

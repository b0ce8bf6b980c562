package client_test

import (
	"context"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/quorate-kv/quorate/client"
)

// testTimeout bounds what should happen at once.
const testTimeout = 30 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// begin returns a context for a test's calls.
func begin(t *testing.T) context.Context {
	return within(t, 2*testTimeout)
}

func within(t *testing.T, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}

func connect(t *testing.T, endpoints ...string) *client.Client {
	return configure(t, client.Config{Endpoints: endpoints})
}

// pinned returns a client that stays with the first endpoint that works.
func pinned(t *testing.T, endpoints ...string) *client.Client {
	return configure(t, client.Config{Endpoints: endpoints, DisableLeaderFinding: true})
}

func configure(t *testing.T, config client.Config) *client.Client {
	t.Helper()
	if config.Dial == nil {
		config.Dial = networkOf(t).dial
	}
	c := try(client.New(config)).ok(t)
	t.Cleanup(func() { c.Close() })
	return c
}

// outcome is what a call returned.
type outcome[T any] struct {
	value T
	err   error
}

func try[T any](value T, err error) outcome[T] { return outcome[T]{value, err} }

func (o outcome[T]) ok(t *testing.T) T {
	t.Helper()
	if o.err != nil {
		t.Fatalf("unexpected error: %v", o.err)
	}
	return o.value
}

// failure is an error that a test expected.
type failure struct{ err error }

// fails requires an error that matches every target.
func (o outcome[T]) fails(t *testing.T, targets ...error) failure {
	t.Helper()
	for _, target := range targets {
		if !errors.Is(o.err, target) {
			t.Fatalf("got error %v, want %v", o.err, target)
		}
	}
	if errors.Is(o.err, client.ErrUnavailable) && errors.Is(o.err, client.ErrOutcomeUnknown) {
		t.Fatalf("error %q is both unavailable and of unknown outcome", o.err)
	}
	return failure{o.err}
}

// inBackground starts a call, and returns a function that waits for its outcome.
func inBackground[T any](call func() (T, error)) func() outcome[T] {
	done := make(chan outcome[T], 1)
	go func() { done <- try(call()) }()
	return func() outcome[T] { return <-done }
}

func as[E error](t *testing.T, f failure) E {
	t.Helper()
	typed, ok := errors.AsType[E](f.err)
	if !ok {
		t.Fatalf("got error %v, want a %T", f.err, typed)
	}
	return typed
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func mentions(t *testing.T, f failure, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(f.err.Error(), part) || strings.Contains(f.err.Error(), "\n") {
			t.Fatalf("got error %q, want one line with %q", f.err, part)
		}
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(testTimeout); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

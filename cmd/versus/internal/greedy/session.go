package greedy

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
)

// session is the state of a client's process.
type session struct {
	Order
	stores []cluster.Store // at least one, each with a connection of its own
	lease  cluster.Lease   // for a client that has prepared one

	served, refused atomic.Int64
	firstErr        atomic.Pointer[error]
}

// prepare connects, and loads the client's data.
func (s *session) prepare(ctx context.Context, c Client) error {
	for i := range max(1, min(c.connections, s.Callers), len(s.Secrets)) {
		store, err := s.endpoint(i).Connect()
		if err != nil {
			return err
		}
		s.stores = append(s.stores, store)
	}
	if c.prepare == nil {
		return nil
	}
	return c.prepare(s, ctx)
}

func (s *session) endpoint(caller int) cluster.Endpoint {
	if len(s.Secrets) == 0 {
		return s.Endpoint
	}
	return s.Endpoint.As(s.Secrets[caller%len(s.Secrets)])
}

func (s *session) store(caller int) cluster.Store { return s.stores[caller%len(s.stores)] }

// together runs a function as each caller, and cuts them off when the duration has passed.
func (s *session) together(ctx context.Context, run func(ctx context.Context, caller int) error) {
	// Without a deadline of its own, a call cannot give up just before the end.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer time.AfterFunc(s.Duration, cancel).Stop()
	var callers sync.WaitGroup
	for caller := range s.Callers {
		callers.Go(func() {
			if err := run(ctx, caller); err != nil && ctx.Err() == nil {
				s.refuse(err)
			}
		})
	}
	callers.Wait()
}

// repeat has each caller make one call after another, for the duration. A call that
// succeeds has served one.
func (s *session) repeat(ctx context.Context, call func(ctx context.Context, caller int) error) error {
	s.together(ctx, func(ctx context.Context, caller int) error {
		for ctx.Err() == nil {
			if err := call(ctx, caller); err == nil {
				s.served.Add(1)
			} else if load.Sleep(ctx, 10*time.Millisecond) == nil {
				s.refuse(err)
			}
		}
		return nil
	})
	return nil
}

func (s *session) refuse(err error) {
	s.firstErr.CompareAndSwap(nil, &err)
	s.refused.Add(1)
}

func (s *session) outcome() Outcome {
	o := Outcome{Served: s.served.Load(), Refused: s.refused.Load()}
	if o.Refused > 0 {
		o.FirstError = (*s.firstErr.Load()).Error()
	}
	return o
}

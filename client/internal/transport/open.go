package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"time"

	"google.golang.org/grpc"

	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// openTimeout bounds the time from dialing a node to its first route.
	openTimeout = 2500 * time.Millisecond
	// stagger is the head start that an address has over the next.
	stagger = 250 * time.Millisecond
)

var (
	errUnwanted = errors.New("not the node looked for")
	errNotGRPC  = errors.New("what answers there is not gRPC; give the node's --listen port, such as 7400, not its peer or HTTP port")
	// otherProtocol matches how gRPC, which has no error values for it, says so.
	otherProtocol = regexp.MustCompile(`frame too large|ALPN|no application protocol`)
)

// task is one thing to try on the way to a link: to resolve an endpoint, or to open a target.
type task func(context.Context) outcome

// outcome is what came of a task: a link, the tasks to do next, or an error.
type outcome struct {
	link *Link
	next []task
	err  error
}

// resolveTask returns the task that resolves an endpoint, and leads to each of its addresses but one.
func (r *Router) resolveTask(e *endpoint, except string) task {
	return func(ctx context.Context) outcome {
		targets, err := r.resolve(ctx, e)
		var next []task
		for _, t := range targets {
			if t.address != except {
				next = append(next, func(ctx context.Context) outcome {
					link, err := r.open(ctx, t)
					return outcome{link: link, err: err}
				})
			}
		}
		return outcome{next: next, err: err}
	}
}

// openFirst returns a link to the first address of the endpoints, other than except, that
// answers with a wanted route. It turns to the next when one fails or has used its head start.
func (r *Router) openFirst(endpoints []*endpoint, except string, wanted func(*pb.Route) bool) (*Link, error) {
	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	var (
		tasks    []task
		outcomes = make(chan outcome)
		running  int
		winner   *Link
		failures error
	)
	for _, e := range endpoints {
		tasks = append(tasks, r.resolveTask(e, except))
	}
	for running > 0 || len(tasks) > 0 {
		if len(tasks) > 0 {
			do := tasks[0]
			tasks = tasks[1:]
			running++
			go func() { outcomes <- do(ctx) }()
		}
		select {
		case <-time.After(stagger):
		case o := <-outcomes:
			running--
			switch {
			case o.err != nil:
				failures = joinFailures(failures, o.err)
			case o.link != nil && winner == nil && wanted(o.link.route()):
				winner, tasks = o.link, nil
				cancel()
			case o.link != nil:
				o.link.Retire()
			case winner == nil:
				tasks = append(o.next, tasks...)
			}
		}
	}
	if winner == nil {
		return nil, cmp.Or(failures, errUnwanted)
	}
	return winner, nil
}

// joinFailures adds a failure to those before it. A denial says more than any other, and stands alone.
func joinFailures(before, err error) error {
	switch {
	case errors.Is(before, ErrDenied):
		return before
	case before == nil || errors.Is(err, ErrDenied):
		return err
	}
	return fmt.Errorf("%w; %w", before, err)
}

// openAs is [Router.open] with one secret, which is empty without a token.
func (r *Router) openAs(ctx context.Context, t target, secret string) (*Link, error) {
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	explain := func(err error) error {
		if ctx.Err() != nil {
			err = ErrSilent
		} else if otherProtocol.MatchString(err.Error()) {
			err = errNotGRPC
		}
		return failure(t.String(), err)
	}
	conn, err := r.dial(ctx, t, secret)
	if err != nil {
		return nil, explain(err)
	}

	life, end := context.WithCancel(r.ctx)
	keep := context.AfterFunc(ctx, end)
	first := r.pools.response()
	defer first.release()
	began := time.Now()
	stream, err := pb.NewKVServiceClient(conn).Batch(life, grpc.ForceCodecV2(batchCodec{}))
	if err == nil {
		err = stream.RecvMsg(first)
	}
	as := identity{secret, first.route.GetClusterId(), first.route.GetCredential(), first.route.GetTenant()}
	if err == nil {
		err = r.secrets.accept(as)
	}
	if !keep() || err != nil {
		end()
		conn.close()
		return nil, explain(conn.handshake.explain(err))
	}

	conn.tenant.Store(as.tenant)
	l := &Link{
		target:       t,
		as:           as,
		conn:         conn,
		stream:       stream,
		pools:        &r.pools,
		cancel:       end,
		wakeSender:   notify.NewSignal(),
		wakeWatchdog: notify.NewSignal(),
		routed:       notify.NewSignal(),
		stall:        stallTimer{worstWait: time.Since(began), lastAnswer: time.Now(), wake: notify.NewSignal()},
		waiting:      make(map[uint64]*pending),
	}
	l.view.Store(&view{first.route, time.Now()})
	l.usable.Store(true)
	r.goroutines.Go(func() { l.send(life) })
	r.goroutines.Go(func() { l.watch(life) })
	if r.config.FindLeader {
		r.goroutines.Go(func() { r.followSuccessor(life, l) })
	}
	if r.config.TokenFile != nil {
		r.goroutines.Go(func() { r.followTokenFile(life, l) })
	}
	if config := r.config.TLS; config != nil && config.VerifyConnection != nil {
		r.goroutines.Go(func() { l.reverify(life, config.VerifyConnection) })
	}
	r.goroutines.Go(func() {
		l.receive(r.followRoute)
		conn.close()
	})
	return l, nil
}

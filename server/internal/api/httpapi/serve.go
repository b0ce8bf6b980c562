package httpapi

import (
	"context"
	"net/http"

	"github.com/quorate-kv/quorate/server/internal/api/browser"
)

// serve is the way of every request.
func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	x := &exchange{server: s, w: w, r: r}
	conn := x.conn()
	conn.headerRead()
	x.requestHold, x.replyHold = conn.Hold(), conn.Hold()
	defer x.release()
	if err := s.dispatch(x); err != nil {
		x.fail(err)
	}
}

func (s *Server) dispatch(x *exchange) error {
	browser.Disarm(x.w.Header())
	if err := s.guard.Check(x.r, x.r.TLS != nil); err != nil {
		return err
	}
	rt, err := s.match(x)
	if err != nil {
		return err
	}
	ctx, err := s.authorize(x, rt.audience)
	if err != nil {
		return err
	}
	if err := x.claim(ctx); err != nil {
		return err
	}
	if err := x.read(rt); err != nil {
		return err
	}
	if !rt.stream {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, s.limits.call+s.core.Slowness())
		defer cancel()
	}
	return rt.serve(s, x.handover.Context(ctx), x)
}

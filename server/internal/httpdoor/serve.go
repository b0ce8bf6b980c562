package httpdoor

import (
	"context"
	"net/http"
)

// serve is the way of every request.
func (d *Door) serve(w http.ResponseWriter, r *http.Request) {
	x := &exchange{door: d, w: w, r: r}
	defer x.releaseBody()
	if err := d.dispatch(x); err != nil {
		x.fail(err)
	}
}

func (d *Door) dispatch(x *exchange) error {
	disarm(x.w.Header())
	if err := d.guard.check(x.r); err != nil {
		return err
	}
	rt, err := d.match(x)
	if err != nil {
		return err
	}
	ctx, err := d.admit(x, rt.audience)
	if err != nil {
		return err
	}
	if err := x.read(rt); err != nil {
		return err
	}
	if !rt.stream {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, d.limits.call)
		defer cancel()
	}
	return rt.serve(d, ctx, x)
}

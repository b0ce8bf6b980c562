package httpdoor

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// audience is who gets as far as a route's handler. The core may still refuse them.
type audience int

const (
	authenticated audience = iota
	anyone
	admins
)

type connKey struct{}

func withConn(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, conn)
}

// admit returns the context of a caller who is in a route's audience. It comes before the
// body is read, so that a stranger cannot tie up memory.
func (d *Door) admit(x *exchange, to audience) (context.Context, error) {
	ctx := x.r.Context()
	// Without TLS there is nothing to prove, and an Authorization header may be a proxy's.
	conn, secure := ctx.Value(connKey{}).(*tls.Conn)
	if !secure || to == anyone {
		return ctx, nil
	}
	ctx = tlsport.WithCaller(ctx, conn, x.r.Header.Values("Authorization"))
	err := d.core.Authenticate(ctx)
	if e, ok := errors.AsType[*pb.Error](err); ok && e.Code == pb.ErrorCode_ERROR_CODE_DENIED {
		x.w.Header().Add("WWW-Authenticate", `Basic realm="Quorate: any name, and a token as the password"`)
		x.w.Header().Add("WWW-Authenticate", `Bearer realm="Quorate"`)
		return nil, refusal{http.StatusUnauthorized, e}
	}
	if err == nil && to == admins {
		err = d.core.RequireAdmin(ctx)
	}
	return ctx, err
}

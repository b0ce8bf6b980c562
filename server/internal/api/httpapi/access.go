package httpapi

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// audience is who gets as far as a route's handler. The core may still refuse them.
type audience int

const (
	authenticated audience = iota
	anyone
	admins
)

// authorize returns the context of a caller who is in a route's audience. It comes before the
// body is read, so that a stranger cannot tie up memory.
func (s *Server) authorize(x *exchange, to audience) (context.Context, error) {
	ctx := x.r.Context()
	if to == anyone {
		return ctx, nil
	}
	if x.tenant != "" {
		ctx = auth.InTenant(ctx, x.tenant)
	}
	if conn, secure := ctx.Value(connKey{}).(*tls.Conn); secure {
		ctx = tlsport.WithCaller(ctx, conn, x.r.Header.Values("Authorization"))
	} else {
		ctx = tlsport.WithPlainCaller(ctx, x.r.Header.Values("Authorization"))
	}
	err := s.core.Authorize(ctx, auth.AnyCaller())
	if e, ok := errors.AsType[*pb.Error](err); ok && e.Code == pb.ErrorCode_ERROR_CODE_DENIED {
		x.w.Header().Add("WWW-Authenticate", `Basic realm="Quorate: any name, and a token as the password"`)
		x.w.Header().Add("WWW-Authenticate", `Bearer realm="Quorate"`)
		return nil, refusal{http.StatusUnauthorized, e}
	}
	if err == nil && to == admins {
		err = s.core.Authorize(ctx, auth.Admin())
	}
	return ctx, err
}

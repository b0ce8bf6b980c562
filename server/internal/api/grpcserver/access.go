package grpcserver

import (
	"context"

	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// WithCaller tells the core which connection a call is on, and what it has shown: the connection's
// certificate, and any Authorization headers.
func (s *Server) WithCaller(ctx context.Context, on *Socket, authorization []string) context.Context {
	return s.withCredential(on.Budgeted.Context(ctx), on, authorization)
}

func (s *Server) withCredential(ctx context.Context, on *Socket, authorization []string) context.Context {
	switch {
	case s.config.TLS == nil:
		return tlsport.WithPlainCaller(ctx, authorization)
	case on.TLS == nil:
		return auth.WithBadCredential(ctx, "this node takes only TLS; pass --tls-dir, or turn on TLS in the client")
	}
	return tlsport.WithCaller(ctx, on.TLS, authorization)
}

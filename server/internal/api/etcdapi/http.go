package etcdapi

import (
	"context"
	"net"
	"net/http"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/server/internal/api/browser"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/gateway"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
)

type socketKey struct{}

func (s *Server) serveHTTP(w http.ResponseWriter, r *http.Request) {
	socket := r.Context().Value(socketKey{}).(*grpcserver.Socket)
	browser.Disarm(w.Header())
	if err := s.guard.Check(r, socket.TLS != nil); err != nil {
		gateway.Refuse(w, status.Error(codes.PermissionDenied, "quorate: "+err.Error()))
		return
	}
	switch path := r.URL.Path; {
	case path == "/version":
		gateway.Reply(w, http.StatusOK, []byte(`{"etcdserver":"`+etcdVersion+`","etcdcluster":"`+etcdVersion+`","storage":"`+etcdVersion+`"}`))
	case path == "/livez" || (path == "/health" || path == "/readyz") && s.ready.Load():
		gateway.Reply(w, http.StatusOK, []byte(`{"health":"true","reason":""}`))
	case path == "/health" || path == "/readyz":
		gateway.Reply(w, http.StatusServiceUnavailable, []byte(`{"health":"false","reason":"RAFT NO LEADER"}`))
	default:
		s.serveCall(w, r, socket)
	}
}

func (s *Server) serveCall(w http.ResponseWriter, r *http.Request, socket *grpcserver.Socket) {
	md := gateway.Metadata(r)
	ctx := s.grpc.WithCaller(metadata.NewIncomingContext(r.Context(), md), socket, authorization(md))
	if err := socket.Budgeted.Claim(s.core.Flow(ctx)); err != nil {
		gateway.Refuse(w, transportError(err))
		return
	}
	r = r.Clone(ctx)
	for _, earlier := range []string{"/v3alpha/", "/v3beta/"} { // which libraries still default to
		if rest, ok := strings.CutPrefix(r.URL.Path, earlier); ok {
			r.URL.Path = "/v3/" + rest
		}
	}
	s.gateway.ServeHTTP(w, r)
}

func withSocket(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, socketKey{}, conn)
}

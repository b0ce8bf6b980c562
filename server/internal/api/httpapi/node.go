package httpapi

import (
	"context"
	_ "embed"
	"net/http"
	"net/http/pprof"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

//go:embed openapi.yaml
var openAPI []byte

const plainText = "text/plain; charset=utf-8"

func (s *Server) status(ctx context.Context, x *exchange) error {
	resp, err := s.core.Status(ctx, new(pb.StatusRequest))
	if err != nil {
		return err
	}
	return x.reply(http.StatusOK, nil, statusJSON(resp))
}

func (s *Server) stats(ctx context.Context, x *exchange) error {
	req := &pb.StatsRequest{HotKeys: x.count("hot_keys"), TimelineSeconds: x.count("timeline_seconds"), Leases: x.count("leases"), Tenants: x.count("tenants")}
	if x.err != nil {
		return x.err
	}
	resp, err := s.core.Stats(ctx, req)
	if err != nil {
		return err
	}
	return x.reply(http.StatusOK, nil, statsJSON(resp))
}

func (s *Server) metrics(ctx context.Context, x *exchange) error {
	gatherer, err := s.core.Metrics(ctx)
	if err != nil {
		return err
	}
	x.startWriting()
	promhttp.HandlerFor(gatherer, promhttp.HandlerOpts{}).ServeHTTP(x.w, x.r)
	return nil
}

// healthz does not ask for a quorum: to restart a node for the lack of one only harms.
func (s *Server) healthz(_ context.Context, x *exchange) error {
	select {
	case <-s.core.Done():
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "the node has stopped; see its log")
	default:
		return x.send(http.StatusOK, plainText, []byte("ok\n"))
	}
}

func (s *Server) readyz(_ context.Context, x *exchange) error {
	if !s.ready.Load() {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE,
			"the node is not ready: it is in no cluster, has no leader, is catching up, is stopping or has lost its files; see /v1/status")
	}
	return x.send(http.StatusOK, plainText, []byte("ok\n"))
}

func (s *Server) openAPI(_ context.Context, x *exchange) error {
	return x.send(http.StatusOK, "application/yaml", openAPI)
}

func (s *Server) profile(_ context.Context, x *exchange) error {
	switch x.variable {
	case "profile":
		pprof.Profile(x.w, x.r)
	case "trace":
		pprof.Trace(x.w, x.r)
	case "cmdline":
		pprof.Cmdline(x.w, x.r)
	case "symbol":
		pprof.Symbol(x.w, x.r)
	default:
		pprof.Index(x.w, x.r)
	}
	return nil
}

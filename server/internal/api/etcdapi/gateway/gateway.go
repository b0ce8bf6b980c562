package gateway

import (
	"context"
	"io"
	"net/http"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/server/internal/admission"
)

// transferTimeout is how long a caller has to send a unary request, and to take any response.
const transferTimeout = 30 * time.Second

// Config describes a Gateway.
type Config struct {
	// Paths has the URL paths of each method, by its full gRPC name. Others are not served.
	Paths map[string][]string
	// Hold returns an empty Hold of a request's caller.
	Hold func(context.Context) admission.Hold
}

// Gateway is an [http.Handler] with which gRPC services are registered, before it serves.
type Gateway struct {
	cfg      Config
	handlers map[string]http.HandlerFunc // by path
}

// New returns a Gateway without services.
func New(cfg Config) *Gateway { return &Gateway{cfg: cfg, handlers: map[string]http.HandlerFunc{}} }

// RegisterService makes the Gateway a [grpc.ServiceRegistrar].
func (g *Gateway) RegisterService(desc *grpc.ServiceDesc, service any) {
	for _, method := range desc.Methods {
		for _, path := range g.cfg.Paths["/"+desc.ServiceName+"/"+method.MethodName] {
			g.handlers[path] = func(w http.ResponseWriter, r *http.Request) { g.serveUnary(w, r, service, method.Handler) }
		}
	}
	for _, method := range desc.Streams {
		for _, path := range g.cfg.Paths["/"+desc.ServiceName+"/"+method.StreamName] {
			g.handlers[path] = func(w http.ResponseWriter, r *http.Request) {
				s := openStream(w, r, g.cfg.Hold(r.Context()))
				s.end(method.Handler(service, s))
			}
		}
	}
}

func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch handler := g.handlers[r.URL.Path]; {
	case handler == nil:
		Refuse(w, status.Errorf(codes.NotFound, "%.80q is no path of etcd's v3 API", r.URL.Path))
	case r.Method != http.MethodPost:
		Refuse(w, status.Errorf(codes.Unimplemented, "%s takes only POST", r.URL.Path))
	default:
		handler(w, r)
	}
}

func (g *Gateway) serveUnary(w http.ResponseWriter, r *http.Request, service any, handler grpc.MethodHandler) {
	body := &requestBody{from: r.Body, hold: g.cfg.Hold(r.Context())}
	defer body.hold.Release()
	read := func(req any) error {
		conn := http.NewResponseController(w)
		_ = conn.SetReadDeadline(time.Now().Add(transferTimeout)) // a connection that refuses it fails to read, too
		text, err := io.ReadAll(body)
		if err != nil {
			return unreadable(err)
		}
		_ = conn.SetReadDeadline(time.Time{}) // or it would cancel a call that waits for a lock
		return body.decode(text, req.(proto.Message))
	}
	var room admission.Handover // for the response's structs, until they are encoded
	resp, err := handler(service, room.Context(r.Context()), read, nil)
	var text []byte
	if err == nil {
		text, err = encodeUnary(resp.(proto.Message), &body.hold)
	}
	room.Release()
	if err != nil {
		Refuse(w, err)
		return
	}
	Reply(w, http.StatusOK, text)
}

// Metadata returns what a request's headers stand for: Authorization, and those that start
// with Grpc-Metadata-.
func Metadata(r *http.Request) metadata.MD {
	md := metadata.MD{}
	for name, values := range r.Header {
		if key, marked := strings.CutPrefix(name, "Grpc-Metadata-"); marked || name == "Authorization" {
			md.Append(key, values...)
		}
	}
	return md
}

// Reply sends a whole response of JSON.
func Reply(w http.ResponseWriter, code int, body []byte) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(transferTimeout))
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_, _ = w.Write(body) // there is nobody left to tell
}

package server_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	grpcstatus "google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// listenFor is how long an actor reads a stream that does not end.
const listenFor = 500 * time.Millisecond

func newTenantScene(t *testing.T) scene {
	s := scene{guarded: startGuarded(t, 1)}
	s.visitors = map[string]visitor{"an admin's certificate": {anAdmin, showing(t, s.TLSDir(), "admin"), ""}}
	return s
}

// actor calls each API as a program in any language would. It is a [grpc.ClientConnInterface].
type actor struct {
	guarded
	secret string // empty for an admin
	named  string // the tenant that its requests name, if any
	client *client.Client
	conn   *grpc.ClientConn
	web    *http.Transport
}

// actor creates a tenant, and returns an admin who acts in it, or a token for all of its keys.
func (s scene) actor(tenant, token string, admin bool) *actor {
	if tenant != client.DefaultTenant {
		answer(s.admin.CreateTenant(s.t.Context(), tenant, client.TenantLimits{})).must(s.t)
	}
	a, v := &actor{guarded: s.guarded, web: transportTo(s.Cluster)}, s.visitors["an admin's certificate"]
	if admin {
		a.named, a.client = tenant, s.TenantClient(tenant)
	} else {
		a.secret = answer(s.admin.CreateToken(s.t.Context(), client.Token{Name: token, Tenant: tenant, Read: []string{""}, Write: []string{""}})).must(s.t)
		a.client, v.tls = s.TokenClient(a.secret), showing(s.t, s.TLSDir(), "")
	}
	_, a.conn = s.dial(v)
	a.web.TLSClientConfig, a.web.DisableKeepAlives = v.tls, false
	s.t.Cleanup(a.web.CloseIdleConnections)
	return a
}

// naming returns the same caller, asking to act in a tenant.
func (a actor) naming(tenant string) *actor {
	a.named = tenant
	return &a
}

func (a *actor) direct(ctx context.Context, method string) (context.Context, string) {
	if a.secret != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+a.secret)
	}
	if a.named == "" || strings.HasPrefix(method, "/grpc.") {
		return ctx, method
	}
	return metadata.AppendToOutgoingContext(ctx, wire.TenantMetadataKey, a.named), wire.TenantMethod(method)
}

func (a *actor) Invoke(ctx context.Context, method string, req, res any, opts ...grpc.CallOption) error {
	ctx, method = a.direct(ctx, method)
	return a.conn.Invoke(ctx, method, req, res, opts...)
}

func (a *actor) NewStream(ctx context.Context, kind *grpc.StreamDesc, method string, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	ctx, method = a.direct(ctx, method)
	return a.conn.NewStream(ctx, kind, method, opts...)
}

// call makes a gRPC call of any kind, and returns all that comes back.
func (a *actor) call(method protoreflect.MethodDescriptor, request string) string {
	ctx, cancel := context.WithTimeout(a.t.Context(), listenFor)
	defer cancel()
	req := answer(protoregistry.GlobalTypes.FindMessageByName(method.Input().FullName())).must(a.t).New().Interface()
	res := answer(protoregistry.GlobalTypes.FindMessageByName(method.Output().FullName())).must(a.t).New().Interface()
	if err := prototext.Unmarshal([]byte(request), req); err != nil {
		a.t.Fatalf("%s: %v", method.FullName(), err)
	}
	kind := &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}
	stream := answer(a.NewStream(ctx, kind, fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name()))).must(a.t)
	_, _ = stream.SendMsg(req), stream.CloseSend() // if they fail, RecvMsg says why

	status, replies := "OK", ""
	err := stream.RecvMsg(res)
	for ; err == nil; err = stream.RecvMsg(res) {
		if batch, ok := res.(*pb.BatchResponse); ok && len(batch.Replies) > 0 && batch.Replies[0].GetError() != nil {
			status = ""
		}
		replies += prototext.Format(res)
	}
	if details := grpcstatus.Convert(err).Details(); len(details) > 0 {
		status, replies = "", replies+prototext.Format(details[0].(*pb.Error))
	} else if !errors.Is(err, io.EOF) && grpcstatus.Code(err) != codes.DeadlineExceeded {
		a.t.Fatalf("%s got no answer from the node: %v", method.FullName(), err)
	}
	return status + strings.Join(strings.Fields(replies), "")
}

// fetch makes an HTTP request, and returns all that comes back.
func (a *actor) fetch(method, request string) string {
	ctx, cancel := context.WithTimeout(a.t.Context(), listenFor)
	defer cancel()
	head, body, _ := strings.Cut(request, "\n\n")
	target, header, _ := strings.Cut(head, "\n")
	if a.named != "" {
		target = "/tenants/" + a.named + target
	}
	req := answer(http.NewRequestWithContext(ctx, method, "https://"+a.HTTPAddress(0)+target, strings.NewReader(body))).must(a.t)
	if a.secret != "" {
		req.Header = bearer(a.secret)
	}
	if name, value, ok := strings.Cut(header, ": "); ok {
		req.Header.Set(name, value)
	}
	resp, err := a.web.RoundTrip(req)
	if err != nil {
		a.t.Fatal(err)
	}
	defer resp.Body.Close()
	content, _ := io.ReadAll(resp.Body) // a watch ends with ctx
	return fmt.Sprintf("%d %v\n\n%s", resp.StatusCode, resp.Header, content)
}

// say sends a command to the memcached port, and returns all that comes back.
func (g guarded) say(command string) string {
	conn := answer(g.Dial(g.t.Context(), g.MemcachedAddress(0))).must(g.t)
	defer conn.Close()
	fmt.Fprint(conn, command, "\r\nquit\r\n")
	return string(answer(io.ReadAll(conn)).must(g.t))
}

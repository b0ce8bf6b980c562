package server_test

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"

	"go.yaml.in/yaml/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	grpcstatus "google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// standing is how much a caller has shown, or how much a request needs.
type standing int

const (
	nobody standing = iota
	anyToken
	ownerToken // of the keys under "a/", the recipes, the lease and the cache
	anAdmin
)

// visitor is one way to call.
type visitor struct {
	standing standing
	tls      *tls.Config
	secret   string
}

// scene is a guarded node with things that belong to one token.
type scene struct {
	guarded
	visitors map[string]visitor
	ids      *strings.Replacer
}

func newScene(t *testing.T) scene {
	s := scene{guarded: startGuarded(t, 1)}
	own := []string{"a/", "quorate/"}
	owner := answer(s.admin.CreateToken(t.Context(), client.Token{Name: "owner", Read: own, Write: own})).must(t)
	other := s.token("other", "b/", "b/")
	put(t, s.admin, "a/k", "1")
	lease := answer(s.TokenClient(owner).GrantLease(t.Context(), forever)).must(t)
	anonymous := showing(t, s.TLSDir(), "")
	s.visitors = map[string]visitor{
		"no credential":                {nobody, anonymous, ""},
		"a wrong token":                {nobody, anonymous, "quorate_WRONG"},
		"a wrong token from an admin":  {nobody, showing(t, s.TLSDir(), "admin"), "quorate_WRONG"},
		"a node's certificate":         {nobody, showing(t, s.TLSDir(), "node"), ""},
		"another CA's admin":           {nobody, showing(t, issue(t), "admin"), ""},
		"a token for another prefix":   {anyToken, anonymous, other},
		"the same token from an admin": {anyToken, showing(t, s.TLSDir(), "admin"), other},
		"the owner's token":            {ownerToken, anonymous, owner},
		"an admin's certificate":       {anAdmin, showing(t, s.TLSDir(), "admin"), ""},
	}
	s.ids = strings.NewReplacer("LEASE", fmt.Sprint(lease.ID))
	return s
}

// inOrder lets those with less standing go first, since a request may end what it names.
func (s scene) inOrder(visit func(name string, v visitor)) {
	for level := range anAdmin + 1 {
		for name, v := range s.visitors {
			if v.standing == level {
				visit(name, v)
			}
		}
	}
}

func (s scene) dial(v visitor) (context.Context, *grpc.ClientConn) {
	conn := answer(grpc.NewClient(s.Endpoints()[0], grpc.WithTransportCredentials(credentials.NewTLS(v.tls)), grpc.WithContextDialer(s.Dial))).must(s.t)
	s.t.Cleanup(func() { conn.Close() })
	if v.secret == "" {
		return s.t.Context(), conn
	}
	return metadata.AppendToOutgoingContext(s.t.Context(), "authorization", "Bearer "+v.secret), conn
}

// need is a request, and the least standing with which it is not denied.
type need struct {
	least   standing
	request string
}

// rpcNeeds has every method that a node serves, with a request in protobuf's text format.
var rpcNeeds = map[protoreflect.FullName]need{
	"quorate.v1.KVService.Get":    {ownerToken, `key: "a/k"`},
	"quorate.v1.KVService.Put":    {ownerToken, `key: "a/k" value: "1"`},
	"quorate.v1.KVService.Cas":    {ownerToken, `key: "a/k"`},
	"quorate.v1.KVService.Delete": {ownerToken, `key: "a/k"`},
	"quorate.v1.KVService.Touch":  {ownerToken, `key: "a/k"`},
	"quorate.v1.KVService.Add":    {ownerToken, `add {key: "a/k" delta: 1}`},
	"quorate.v1.KVService.Txn":    {ownerToken, `txn {otherwise {get {key: "a/k"}}}`},
	"quorate.v1.KVService.List":   {ownerToken, `list {range {start: "a/" end: "a0"}}`},
	"quorate.v1.KVService.Batch":  {ownerToken, `calls {id: 1 get {key: "a/k"}}`},

	"quorate.v1.KVService.Compact":         {anAdmin, `version: 1`},
	"quorate.v1.LeaseService.ListLeases":   {anyToken, ``},
	"quorate.v1.WatchService.Watch":        {ownerToken, `range {start: "a/" end: "a0"}`},
	"quorate.v1.WatchService.History":      {ownerToken, `range {start: "a/" end: "a0"}`},
	"quorate.v1.WatchService.VersionAt":    {anyToken, `time_us: 1`},
	"quorate.v1.LeaseService.GrantLease":   {anyToken, `ttl_ms: 60000`},
	"quorate.v1.LeaseService.RenewLease":   {ownerToken, `id: LEASE`},
	"quorate.v1.LeaseService.RevokeLease":  {ownerToken, `id: LEASE`},
	"quorate.v1.LeaseService.InspectLease": {ownerToken, `id: LEASE`},

	"quorate.v1.CacheService.OpenCache":  {ownerToken, `prefix: "a/c" ttl_ms: 100`},
	"quorate.v1.CacheService.RenewCache": {ownerToken, `cache: CACHE`},
	"quorate.v1.CacheService.CloseCache": {ownerToken, `cache: CACHE`},
	"quorate.v1.CacheService.FillCache":  {ownerToken, `cache: CACHE key: "a/c"`},
	"quorate.v1.CacheService.PollCache":  {ownerToken, `cache: CACHE`},

	"quorate.v1.LockService.Acquire":              {ownerToken, `name: "n"`},
	"quorate.v1.LockService.Release":              {ownerToken, `name: "n" token: 1`},
	"quorate.v1.LockService.InspectLock":          {ownerToken, `name: "n"`},
	"quorate.v1.LockService.ObserveElection":      {ownerToken, `name: "n"`},
	"quorate.v1.QueueService.PutItem":             {ownerToken, `name: "n"`},
	"quorate.v1.QueueService.ClaimItem":           {ownerToken, `name: "n"`},
	"quorate.v1.QueueService.AckItem":             {ownerToken, `name: "n" token: 1`},
	"quorate.v1.QueueService.ReturnItem":          {ownerToken, `name: "n" token: 1`},
	"quorate.v1.QueueService.InspectQueue":        {ownerToken, `name: "n"`},
	"quorate.v1.RegistryService.Register":         {ownerToken, `name: "n" instance {address: "a"}`},
	"quorate.v1.RegistryService.Deregister":       {ownerToken, `name: "n" token: 1`},
	"quorate.v1.RegistryService.ListInstances":    {ownerToken, `name: "n"`},
	"quorate.v1.RegistryService.ObserveInstances": {ownerToken, `name: "n"`},
	"quorate.v1.LimiterService.Allow":             {ownerToken, `name: "n" limit: 9 window_ms: 9`},

	"quorate.v1.StatsService.Stats":            {anyToken, ``},
	"quorate.v1.ClusterService.Status":         {anyToken, ``},
	"quorate.v1.ClusterService.Describe":       {anAdmin, ``},
	"quorate.v1.ClusterService.Form":           {anAdmin, ``},
	"quorate.v1.ClusterService.Join":           {anAdmin, ``},
	"quorate.v1.ClusterService.AddMember":      {anAdmin, ``},
	"quorate.v1.ClusterService.Admit":          {anAdmin, ``},
	"quorate.v1.ClusterService.RemoveMember":   {anAdmin, ``},
	"quorate.v1.ClusterService.TransferLeader": {anAdmin, ``},
	"quorate.v1.ClusterService.StateHash":      {anAdmin, ``},
	"quorate.v1.DataService.Configure":         {anAdmin, `settings {quota_bytes: -1}`},
	"quorate.v1.DataService.RaiseVersion":      {anAdmin, `version: 2`},
	"quorate.v1.DataService.Backup":            {anAdmin, ``},
	"quorate.v1.TokenService.CreateToken":      {anAdmin, `token {name: "new" admin: true} secret_sha256: "0123456789abcdef0123456789abcdef"`},
	"quorate.v1.TokenService.ListTokens":       {anAdmin, ``},
	"quorate.v1.TokenService.RevokeToken":      {anAdmin, `name: "absent"`},
	"quorate.v1.TokenService.RotateToken":      {anAdmin, `name: "absent" secret_sha256: "0123456789abcdef0123456789abcdef"`},
	"quorate.v1.TenantService.CreateTenant":    {anAdmin, `tenant {name: "new"}`},
	"quorate.v1.TenantService.SetTenant":       {anAdmin, `tenant {name: "absent"}`},
	"quorate.v1.TenantService.ListTenants":     {anAdmin, ``},
	"quorate.v1.TenantService.RemoveTenant":    {anAdmin, `name: "absent"`},

	"grpc.health.v1.Health.Check":                                   {nobody, ``},
	"grpc.health.v1.Health.List":                                    {nobody, ``},
	"grpc.health.v1.Health.Watch":                                   {nobody, ``},
	"grpc.reflection.v1.ServerReflection.ServerReflectionInfo":      {anyToken, `list_services: ""`},
	"grpc.reflection.v1alpha.ServerReflection.ServerReflectionInfo": {anyToken, `list_services: ""`},
}

// methods asks the node what it serves.
func (s scene) methods() (methods []protoreflect.MethodDescriptor) {
	ctx, conn := s.dial(s.visitors["an admin's certificate"])
	stream := answer(reflectionpb.NewServerReflectionClient(conn).ServerReflectionInfo(ctx)).must(s.t)
	if err := stream.Send(&reflectionpb.ServerReflectionRequest{MessageRequest: new(reflectionpb.ServerReflectionRequest_ListServices)}); err != nil {
		s.t.Fatal(err)
	}
	for _, service := range answer(stream.Recv()).must(s.t).GetListServicesResponse().GetService() {
		found := answer(protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(service.Name))).must(s.t)
		all := found.(protoreflect.ServiceDescriptor).Methods()
		for i := range all.Len() {
			methods = append(methods, all.Get(i))
		}
	}
	return methods
}

// denies makes a call of any kind, and reports whether its first answer is a denial.
func denies(ctx context.Context, t *testing.T, conn *grpc.ClientConn, method protoreflect.MethodDescriptor, request string) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	req := answer(protoregistry.GlobalTypes.FindMessageByName(method.Input().FullName())).must(t).New().Interface()
	res := answer(protoregistry.GlobalTypes.FindMessageByName(method.Output().FullName())).must(t).New().Interface()
	if err := prototext.Unmarshal([]byte(request), req); err != nil {
		t.Fatalf("%s: %v", method.FullName(), err)
	}
	kind := &grpc.StreamDesc{ClientStreams: method.IsStreamingClient(), ServerStreams: method.IsStreamingServer()}
	stream := answer(conn.NewStream(ctx, kind, fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name()))).must(t)
	_ = stream.SendMsg(req) // if it fails, RecvMsg says why
	for {
		if err := stream.RecvMsg(res); err != nil {
			if len(grpcstatus.Convert(err).Details()) == 0 {
				t.Fatalf("%s got no answer from the node: %v", method.FullName(), err)
			}
			return grpcstatus.Code(err) == codes.PermissionDenied
		}
		switch res := res.(type) {
		case *pb.CasResponse:
			return res.Error.GetCode() == pb.ErrorCode_ERROR_CODE_DENIED
		case *pb.BatchResponse:
			if len(res.Replies) > 0 {
				return res.Replies[0].GetError().GetCode() == pb.ErrorCode_ERROR_CODE_DENIED
			}
		default:
			return false
		}
	}
}

func TestEveryRPCIsDeniedToThoseWithoutTheRight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newScene(t)
		methods := s.methods()
		expectSame(t, "methods served, against those in the table", len(methods), len(rpcNeeds))
		ownerCtx, ownerConn := s.dial(s.visitors["the owner's token"])
		caches := pb.NewCacheServiceClient(ownerConn)
		s.inOrder(func(name string, v visitor) {
			ctx, conn := s.dial(v)
			for _, method := range methods {
				need, listed := rpcNeeds[method.FullName()]
				if !listed {
					t.Fatalf("%s is missing from the table", method.FullName())
				}
				request := s.ids.Replace(need.request)
				if strings.Contains(request, "CACHE") {
					if v.standing == anAdmin {
						continue // a cache is its opener's alone
					}
					cache := answer(caches.OpenCache(ownerCtx, &pb.OpenCacheRequest{Prefix: []byte("a/c"), TtlMs: pb.MaxCacheTTLMillis})).must(t)
					request = strings.Replace(request, "CACHE", fmt.Sprint(cache.Cache), 1)
				}
				joining := name == "a node's certificate" && (method.Name() == "Describe" || method.Name() == "Admit")
				if got, want := denies(ctx, t, conn, method, request), v.standing < need.least && !joining; got != want {
					t.Errorf("%s with %s: denied is %v, want %v", method.FullName(), name, got, want)
				}
			}
		})
	})
}

// routeNeeds has every HTTP route, with a target and, after a space, any body.
var routeNeeds = map[string]need{
	"GET /v1/kv/{key}":           {ownerToken, "/v1/kv/a/k"},
	"HEAD /v1/kv/{key}":          {ownerToken, "/v1/kv/a/k"},
	"PUT /v1/kv/{key}":           {ownerToken, "/v1/kv/a/k 1"},
	"DELETE /v1/kv/{key}":        {ownerToken, "/v1/kv/a/k"},
	"POST /v1/touch/{key}":       {ownerToken, "/v1/touch/a/k"},
	"POST /v1/add/{key}":         {ownerToken, "/v1/add/a/k"},
	"GET /v1/list":               {ownerToken, "/v1/list?prefix=a/"},
	"POST /v1/txn":               {ownerToken, `/v1/txn {"then":[{"get":{"key":"a/k"}}]}`},
	"GET /v1/history":            {ownerToken, "/v1/history?prefix=a/"},
	"GET /v1/watch":              {ownerToken, "/v1/watch?prefix=a/"},
	"POST /v1/leases":            {anyToken, "/v1/leases?ttl=1m"},
	"GET /v1/leases/{id}":        {ownerToken, "/v1/leases/LEASE"},
	"DELETE /v1/leases/{id}":     {ownerToken, "/v1/leases/LEASE"},
	"POST /v1/leases/{id}/renew": {ownerToken, "/v1/leases/LEASE/renew"},
	"GET /v1/status":             {anyToken, "/v1/status"},
	"GET /v1/stats":              {anyToken, "/v1/stats"},
	"GET /metrics":               {anyToken, "/metrics"},
	"GET /openapi.yaml":          {anyToken, "/openapi.yaml"},
	"GET /":                      {anyToken, "/"},
	"GET /page/{file}":           {anyToken, "/page/main.js"},
	"GET /debug/pprof/{profile}": {anAdmin, "/debug/pprof/cmdline"},
	"GET /healthz":               {nobody, "/healthz"},
	"GET /readyz":                {nobody, "/readyz"},

	"POST /v1/locks/{name}":            {ownerToken, "/v1/locks/n?ttl=1ms&wait=9s"},
	"DELETE /v1/locks/{name}":          {ownerToken, "/v1/locks/n?token=1"},
	"GET /v1/locks/{name}":             {ownerToken, "/v1/locks/n"},
	"POST /v1/rwlocks/{name}":          {ownerToken, "/v1/rwlocks/n?shared"},
	"DELETE /v1/rwlocks/{name}":        {ownerToken, "/v1/rwlocks/n?token=1"},
	"GET /v1/rwlocks/{name}":           {ownerToken, "/v1/rwlocks/n"},
	"POST /v1/semaphores/{name}":       {ownerToken, "/v1/semaphores/n?slots=9"},
	"DELETE /v1/semaphores/{name}":     {ownerToken, "/v1/semaphores/n?token=1"},
	"GET /v1/semaphores/{name}":        {ownerToken, "/v1/semaphores/n?slots=9"},
	"POST /v1/elections/{name}":        {ownerToken, "/v1/elections/n?ttl=1ms&wait=9s"},
	"DELETE /v1/elections/{name}":      {ownerToken, "/v1/elections/n?token=1"},
	"GET /v1/elections/{name}":         {ownerToken, "/v1/elections/n"},
	"GET /v1/observe/elections/{name}": {ownerToken, "/v1/observe/elections/n"},
	"POST /v1/queues/{name}":           {ownerToken, "/v1/queues/n item"},
	"GET /v1/queues/{name}":            {ownerToken, "/v1/queues/n"},
	"POST /v1/claims/{name}":           {ownerToken, "/v1/claims/n"},
	"DELETE /v1/claims/{name}":         {ownerToken, "/v1/claims/n?token=1"},
	"POST /v1/acks/{name}":             {ownerToken, "/v1/acks/n?token=1"},
	"POST /v1/services/{name}":         {ownerToken, "/v1/services/n?address=a"},
	"DELETE /v1/services/{name}":       {ownerToken, "/v1/services/n?token=1"},
	"GET /v1/services/{name}":          {ownerToken, "/v1/services/n"},
	"GET /v1/observe/services/{name}":  {ownerToken, "/v1/observe/services/n"},
	"POST /v1/limiters/{name}":         {ownerToken, "/v1/limiters/n?limit=9&window=1s"},
}

// request returns the reply to an HTTPS request, whose body the test's end closes.
func (g guarded) request(config *tls.Config, method, target, body string, header http.Header) (int, http.Header, io.Reader) {
	req := answer(http.NewRequestWithContext(g.t.Context(), method, "https://"+g.HTTPAddress(0)+target, strings.NewReader(body))).must(g.t)
	maps.Copy(req.Header, header)
	transport := transportTo(g.Cluster)
	transport.TLSClientConfig = config
	resp, err := transport.RoundTrip(req)
	if err != nil {
		g.t.Fatal(err)
	}
	g.t.Cleanup(func() { resp.Body.Close() })
	return resp.StatusCode, resp.Header, resp.Body
}

func bearer(secret string) http.Header {
	if secret == "" {
		return nil
	}
	return http.Header{"Authorization": {"Bearer " + secret}}
}

// routes reads openapi.yaml, which the HTTP API's own tests hold to its routes.
func (s scene) routes() (routes []string) {
	var spec struct {
		Paths map[string]map[string]yaml.Node
	}
	_, _, file := s.request(showing(s.t, s.TLSDir(), "admin"), "GET", "/openapi.yaml", "", nil)
	if err := yaml.NewDecoder(file).Decode(&spec); err != nil {
		s.t.Fatal(err)
	}
	for path, methods := range spec.Paths {
		for method := range methods {
			routes = append(routes, strings.ToUpper(method)+" "+path)
		}
	}
	return routes
}

func TestEveryRouteIsDeniedToThoseWithoutTheRight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newScene(t)
		routes := s.routes()
		expectSame(t, "routes served, against those in the table", len(routes), len(routeNeeds))

		s.inOrder(func(name string, v visitor) {
			for _, route := range routes {
				need, listed := routeNeeds[route]
				if !listed {
					t.Fatalf("%s is missing from the table", route)
				}
				target, body, _ := strings.Cut(s.ids.Replace(need.request), " ")
				got, header, _ := s.request(v.tls, strings.Fields(route)[0], target, body, bearer(v.secret))
				want := map[int]int{http.StatusNotFound: got, http.StatusServiceUnavailable: got}[got] // deleted by now, or not ready yet
				if v.standing == nobody && need.least > nobody {
					want = http.StatusUnauthorized
				} else if v.standing < need.least {
					want = http.StatusForbidden
				}
				if challenge := header.Get("WWW-Authenticate"); got != cmp.Or(want, http.StatusOK) || (got == http.StatusUnauthorized) != (challenge != "") {
					t.Errorf("%s with %s: got %d and the challenge %q, want %d", route, name, got, challenge, cmp.Or(want, http.StatusOK))
				}
			}
		})
	})
}

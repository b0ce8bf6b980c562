package etcdapi_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/lockpb"
	"github.com/quorate-kv/quorate/server/servertest"
)

// probe is a request that is aimed at what [plant] leaves in a tenant.
type probe struct {
	// request is JSON, in which REV is the revision that created the key, and NOW the one after.
	request string
	// shows is in the owner's answer, and must be in no other.
	shows string
	// changes reports whether the owner's request changes its tenant, which no other must.
	changes bool
	// tenantWide reports whether any token of the owner's tenant may be shown that.
	tenantWide bool
}

const (
	secretValue = "c2VjcmV0" // "secret"
	ownersTTL   = 54321
	ownersQuota = 12345678
	allKeys     = `"key":"AA==","range_end":"AA=="`
	lockKey     = `"key":"bC83"` // "l/7"
	lockName    = `"name":"bA=="`
	leaderKey   = `"leader":{` + lockName + `,` + lockKey + `,"rev":REV,"lease":7}`
)

var needsCredential = regexp.MustCompile("user name is empty|authentication failed|code = Unauthenticated")

// probes has a row for each method that is served.
var probes = map[protoreflect.Name]probe{
	"Range":           {request: `{` + allKeys + `,"revision":REV}`, shows: secretValue},
	"RangeStream":     {request: `{` + allKeys + `}`, shows: secretValue},
	"Put":             {request: `{` + lockKey + `,"prev_kv":true,"lease":7}`, shows: secretValue, changes: true},
	"DeleteRange":     {request: `{` + allKeys + `,"prev_kv":true}`, shows: secretValue, changes: true},
	"Txn":             {request: `{"compare":[{` + lockKey + `,"target":"VALUE","value":"` + secretValue + `"}],"success":[{"request_txn":{"success":[{"request_put":{` + lockKey + `}}]}}]}`, shows: "succeeded", changes: true},
	"Compact":         {request: `{"revision":NOW}`, changes: true},
	"Watch":           {request: `{"create_request":{` + allKeys + `,"start_revision":REV}}`, shows: secretValue},
	"LeaseGrant":      {request: `{"ID":8,"TTL":60}`, shows: "already exists", tenantWide: true},
	"LeaseRevoke":     {request: `{"ID":7}`, changes: true},
	"LeaseKeepAlive":  {request: `{"ID":7}`, shows: fmt.Sprintf(`"%d"`, ownersTTL), changes: true},
	"LeaseTimeToLive": {request: `{"ID":7,"keys":true}`, shows: fmt.Sprintf(`"%d"`, ownersTTL)},
	"LeaseLeases":     {request: `{}`, shows: `"ID":"8"`},
	"Lock":            {request: `{` + lockName + `,"lease":7}`, changes: true},
	"Unlock":          {request: `{` + lockKey + `}`, changes: true},
	"Campaign":        {request: `{` + lockName + `,"lease":7}`, changes: true},
	"Proclaim":        {request: `{` + leaderKey + `}`, changes: true},
	"Resign":          {request: `{` + leaderKey + `}`, changes: true},
	"Leader":          {request: `{` + lockName + `}`, shows: secretValue},
	"Observe":         {request: `{` + lockName + `}`, shows: secretValue},
	"Status":          {request: `{}`, shows: fmt.Sprintf(`"%d"`, ownersQuota), tenantWide: true},
	"Alarm":           {request: `{}`},
	"MemberList":      {request: `{}`},
	"Defragment":      {request: `{}`},
	"AuthStatus":      {request: `{}`},
	"Authenticate":    {request: `{"name":"root","password":"wrong"}`},
}

// methods returns every method of etcd's API, by its name in gRPC.
func methods() map[string]protoreflect.MethodDescriptor {
	all := map[string]protoreflect.MethodDescriptor{}
	renamed := map[protoreflect.Name]string{"LockService": "v3lockpb.Lock", "ElectionService": "v3electionpb.Election"}
	for _, message := range []protoreflect.ProtoMessage{new(pb.RangeRequest), new(lockpb.LockRequest)} {
		services := message.ProtoReflect().Descriptor().ParentFile().Services()
		for i := range services.Len() {
			service := services.Get(i)
			name, ok := renamed[service.Name()]
			if !ok {
				name = string(service.FullName())
			}
			for j := range service.Methods().Len() {
				all[fmt.Sprintf("/%s/%s", name, service.Methods().Get(j).Name())] = service.Methods().Get(j)
			}
		}
	}
	return all
}

// as returns the node for a caller with a token, or with none.
func (n node) as(secret string) *node {
	n.ctx = metadata.AppendToOutgoingContext(n.ctx, "token", secret)
	return &n
}

// ask returns, as JSON, all that a method answers within a second, and then its error.
func (n *node) ask(name string, method protoreflect.MethodDescriptor, request string) string {
	ctx, cancel := context.WithTimeout(n.ctx, time.Second)
	defer cancel()
	req := dynamicpb.NewMessage(method.Input())
	check(n.t, protojson.Unmarshal([]byte(request), req))
	stream, err := n.conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, name)
	check(n.t, err)
	_ = stream.SendMsg(req) // a refusal is received below
	for answer := ""; ; {
		resp := dynamicpb.NewMessage(method.Output())
		if err := stream.RecvMsg(resp); err != nil {
			return answer + err.Error()
		}
		compact, err := json.Marshal(json.RawMessage(protojson.Format(resp)))
		check(n.t, err)
		answer += string(compact)
	}
}

// ask is [node.ask] in JSON.
func (w *web) ask(path, secret, request string) string {
	ctx, cancel := context.WithTimeout(w.t.Context(), time.Second)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, w.base+path, strings.NewReader(request))
	check(w.t, err)
	req.Header.Set("Authorization", secret)
	resp, err := w.client.Do(req)
	if err != nil {
		return err.Error()
	}
	defer resp.Body.Close()
	answer, _ := io.ReadAll(resp.Body) // a stream ends with the timeout
	return string(answer)
}

// plant has the owner hold the lock "l", with a secret value and the lease 7, and have the lease 8.
// It returns the key's revision, and a function that reports whether all is still so.
func plant(owner *node) (revision int64, intact func() bool) {
	for _, id := range []int64{7, 8} {
		check(owner.t, errorOf(owner.LeaseGrant(owner.ctx, &pb.LeaseGrantRequest{ID: id, TTL: ownersTTL})))
	}
	put, err := owner.Put(owner.ctx, &pb.PutRequest{Key: []byte("l/7"), Value: []byte("secret"), Lease: 7})
	check(owner.t, err)
	owner.put("later", "")
	time.Sleep(2 * time.Second) // so that a renewal shows
	before, granted := fmt.Sprint(owner.list("\x00", "\x00").Kvs), time.Now().Add(-2*time.Second)
	return put.Header.Revision, func() bool {
		lease, err := owner.LeaseTimeToLive(owner.ctx, &pb.LeaseTimeToLiveRequest{ID: 7})
		check(owner.t, err)
		_, compacted := owner.Range(owner.ctx, &pb.RangeRequest{Key: []byte("l/7"), Revision: put.Header.Revision})
		renewed := lease.TTL > ownersTTL-int64(time.Since(granted).Seconds())
		return !renewed && compacted == nil && fmt.Sprint(owner.list("\x00", "\x00").Kvs) == before
	}
}

func TestNoCallReachesAnotherTenantOrPastATokensPrefixes(t *testing.T) {
	withTLS(t, func(t *testing.T, cluster *servertest.Cluster, secret string) {
		n, web := connectWith(t, cluster, 0, credentials.NewTLS(trusting(t, cluster))), browse(t, cluster, trusting(t, cluster))
		admin, names := cluster.Client(), 0
		newName := func() string { names++; return fmt.Sprint("n", names) }
		newTenant := func(quota int64) string {
			name := newName()
			check(t, errorOf(admin.CreateTenant(t.Context(), name, client.TenantLimits{QuotaBytes: quota})))
			return name
		}
		newToken := func(tenant string, prefixes ...string) string {
			secret, err := admin.CreateToken(t.Context(), client.Token{Name: newName(), Tenant: tenant, Read: prefixes, Write: prefixes})
			check(t, err)
			return secret
		}

		try := func(name string, p probe, ask func(secret, request string) string) {
			tenant := newTenant(ownersQuota)
			owner, neighbour, stranger := newToken(tenant), newToken(tenant, "elsewhere/"), newToken(newTenant(0))
			check(t, errorOf(n.LeaseGrant(n.as(stranger).ctx, &pb.LeaseGrantRequest{ID: 7, TTL: 60})))
			revision, intact := plant(n.as(owner))
			request := strings.NewReplacer("REV", fmt.Sprint(revision), "NOW", fmt.Sprint(revision+1)).Replace(p.request)
			for who, secret := range map[string]string{"nobody": "", "another tenant": stranger, "a token for other keys": neighbour} {
				answer := ask(secret, request)
				if shown := p.shows != "" && strings.Contains(answer, p.shows); shown != (p.tenantWide && secret == neighbour) || !intact() {
					t.Errorf("%s gives %s %s, and the owner's data is intact: %v", name, who, answer, intact())
				}
				if secret == "" && !needsCredential.MatchString(answer) {
					t.Errorf("%s gives a caller without a credential %s", name, answer)
				}
			}
			if answer := ask(owner, request); !strings.Contains(answer, p.shows) || intact() == p.changes {
				t.Errorf("the probe of %s misses: it gives the owner %s", name, answer)
			}
		}

		unused := maps.Clone(probes)
		for name, method := range methods() {
			p, served := probes[method.Name()]
			if delete(unused, method.Name()); !served {
				if answer := n.as(secret).ask(name, method, `{}`); !strings.Contains(answer, "is not served") {
					t.Errorf("%s has no row in probes, and gives %s", name, answer)
				}
				continue
			}
			try(name, p, func(secret, request string) string { return n.as(secret).ask(name, method, request) })
			for _, path := range etcdapi.JSONPaths()[name] {
				try(path, p, func(secret, request string) string { return web.ask(path, secret, request) })
			}
		}
		if len(unused) > 0 {
			t.Errorf("these probes are of no method: %v", unused)
		}
	})
}

func TestAStreamInJSONNeedsACredentialBeforeItsFirstRequest(t *testing.T) {
	withTLS(t, func(t *testing.T, cluster *servertest.Cluster, _ string) {
		for _, path := range []string{"/v3/watch", "/v3/lease/keepalive"} {
			if answer := browse(t, cluster, trusting(t, cluster)).ask(path, "", ""); !strings.Contains(answer, "user name is empty") {
				t.Errorf("%s gives %q", path, answer)
			}
		}
	})
}

func TestWithoutTLSAProxysHeaderDoesNotHideATenantsToken(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		check(t, errorOf(cluster.Client().CreateTenant(n.ctx, "one", client.TenantLimits{})))
		secret, err := cluster.Client().CreateToken(n.ctx, client.Token{Name: "one", Tenant: "one"})
		check(t, err)
		w := browse(t, cluster, nil)
		w.header["Authorization"] = []string{"Basic cHJveHk6cHJveHk=", secret}
		w.expect("POST /v3/kv/put", `{"key":"aw=="}`, 200, `{"header"`)
		if n.list("k", "").Count != 0 || n.as(secret).list("k", "").Count != 1 {
			t.Error("the key is in the default tenant")
		}
	})
}

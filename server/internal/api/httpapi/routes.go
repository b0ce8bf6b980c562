package httpapi

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxJSONBytes has room for the largest request, with its values in base64.
const maxJSONBytes = 2 * pb.MaxMessageBytes

// tenantsPath and a name go before any route, for an admin to use it in that tenant.
const tenantsPath = "/tenants/"

// route is one operation of the API.
type route struct {
	// A path has at most one variable. Only {key} and {name} can hold a slash.
	method, path string
	serve        func(*Server, context.Context, *exchange) error
	// query and headers are all the parameters that it takes.
	query, headers []string
	// maxBody is 0 if it takes no body.
	maxBody int64
	// stream is set if it may run for as long as its caller listens or waits.
	stream bool
	// audience is who may call it on a node with TLS.
	audience audience
	// lock is the kind of lock that it is for, if any.
	lock pb.LockKind
}

func routes(pprof bool) []route {
	reading := func(more ...string) []string { return append(more, "consistency", "max_staleness") }
	writing := func(more ...string) []string { return append(more, "consistency") }
	session := func(more ...string) []string { return append(more, headerSession) }
	once := func(more ...string) []string { return append(more, headerSession, headerIdempotency) }

	table := []route{
		{method: "GET", path: "/v1/kv/{key}", serve: (*Server).get, query: reading("at"), headers: session(ifMatch, ifNoneMatch)},
		{
			method: "PUT", path: "/v1/kv/{key}", serve: (*Server).put, query: writing("ttl", "lease", "last_ttl", "keep_deadline", "attempt"),
			headers: once(ifMatch, ifNoneMatch, headerFlags, headerMeta), maxBody: pb.MaxValueBytes,
		},
		{method: "DELETE", path: "/v1/kv/{key}", serve: (*Server).delete, query: writing(), headers: once(ifMatch, ifNoneMatch)},
		{method: "POST", path: "/v1/touch/{key}", serve: (*Server).touch, query: writing("ttl", "lease", "permanent"), headers: once()},
		{method: "POST", path: "/v1/add/{key}", serve: (*Server).add, query: writing("delta", "min", "max", "ttl", "lease"), headers: once()},
		{
			method: "GET", path: "/v1/list", serve: (*Server).list, headers: session(),
			query: reading("prefix", "start", "end", "delimiter", "limit", "cursor", "at", "keys_only", "count_only", "reverse"),
		},
		{method: "POST", path: "/v1/txn", serve: (*Server).txn, query: reading(), headers: once(), maxBody: maxJSONBytes},
		{
			method: "GET", path: "/v1/watch", serve: (*Server).watch, stream: true,
			query: reading("key", "prefix", "start", "end", "since", "current_state", "with_previous"), headers: session(headerLastEvent),
		},
		{method: "GET", path: "/v1/history", serve: (*Server).history, query: reading("key", "prefix", "start", "end", "since", "cursor"), headers: session()},

		{method: "POST", path: "/v1/leases", serve: (*Server).grant, query: writing("ttl"), headers: once()},
		{method: "GET", path: "/v1/leases/{id}", serve: (*Server).inspect, query: reading(), headers: session()},
		{method: "DELETE", path: "/v1/leases/{id}", serve: (*Server).revoke, query: writing(), headers: once()},
		{method: "POST", path: "/v1/leases/{id}/renew", serve: (*Server).renew, query: writing(), headers: once()},

		{method: "GET", path: "/v1/status", serve: (*Server).status},
		{method: "GET", path: "/v1/stats", serve: (*Server).stats, query: []string{"hot_keys", "timeline_seconds", "leases", "tenants"}},
		{method: "GET", path: "/metrics", serve: (*Server).metrics},
		{method: "GET", path: "/healthz", serve: (*Server).healthz, audience: anyone},
		{method: "GET", path: "/readyz", serve: (*Server).readyz, audience: anyone},
		{method: "GET", path: "/openapi.yaml", serve: (*Server).openAPI},
		{method: "GET", path: "/", serve: (*Server).statusPage},
		{method: "GET", path: "/page/{file}", serve: (*Server).statusPage},
	}
	table = append(table, recipeRoutes()...)
	if pprof {
		table = append(table, route{
			method: "GET", path: "/debug/pprof/{profile}", serve: (*Server).profile, query: []string{"seconds", "debug", "gc"},
			stream: true, audience: admins,
		})
	}
	return table
}

// recipeRoutes are always linearizable, so they take no consistency level.
func recipeRoutes() []route {
	once, token := []string{headerIdempotency}, []string{"token"}
	waiting := func(more ...string) []string { return append(more, "ttl", "lease", "wait", "holder") }

	table := []route{
		{method: "GET", path: "/v1/observe/elections/{name}", serve: (*Server).observeElection, stream: true},

		{method: "POST", path: "/v1/queues/{name}", serve: (*Server).putItem, query: []string{"delay", "max_tries"}, headers: once, maxBody: pb.MaxValueBytes},
		{method: "GET", path: "/v1/queues/{name}", serve: (*Server).inspectQueue},
		{method: "POST", path: "/v1/claims/{name}", serve: (*Server).claimItem, query: waiting("max_tries"), headers: once, stream: true},
		{method: "DELETE", path: "/v1/claims/{name}", serve: (*Server).returnItem, query: token, headers: once},
		{method: "POST", path: "/v1/acks/{name}", serve: (*Server).ackItem, query: token, headers: once, maxBody: maxJSONBytes},

		{method: "POST", path: "/v1/services/{name}", serve: (*Server).register, query: []string{"address", "ttl", "lease"}, headers: once, maxBody: maxMetadataBytes},
		{method: "DELETE", path: "/v1/services/{name}", serve: (*Server).deregister, query: token, headers: once},
		{method: "GET", path: "/v1/services/{name}", serve: (*Server).listInstances},
		{method: "GET", path: "/v1/observe/services/{name}", serve: (*Server).observeInstances, stream: true},

		{method: "POST", path: "/v1/limiters/{name}", serve: (*Server).allow, query: []string{"limit", "window", "burst", "permits"}, headers: once},
	}
	for _, l := range []struct {
		path             string
		kind             pb.LockKind
		acquire, inspect []string
	}{
		{"/v1/locks/{name}", pb.LockKind_LOCK_KIND_MUTEX, nil, nil},
		{"/v1/rwlocks/{name}", pb.LockKind_LOCK_KIND_RWMUTEX, []string{"shared"}, nil},
		{"/v1/semaphores/{name}", pb.LockKind_LOCK_KIND_SEMAPHORE, []string{"slots"}, []string{"slots"}},
		{"/v1/elections/{name}", pb.LockKind_LOCK_KIND_ELECTION, nil, nil},
	} {
		table = append(table,
			route{method: "POST", path: l.path, lock: l.kind, serve: (*Server).acquireLock, query: waiting(l.acquire...), headers: once, stream: true},
			route{method: "DELETE", path: l.path, lock: l.kind, serve: (*Server).releaseLock, query: token, headers: once},
			route{method: "GET", path: l.path, lock: l.kind, serve: (*Server).inspectLock, query: l.inspect},
		)
	}
	return table
}

// match finds a request's route, and the value of its variable. http.ServeMux will
// not do: it redirects a path with "//", "." or ".." in it to that of another key.
func (s *Server) match(x *exchange) (*route, error) {
	path, err := x.cutTenant(x.r.URL.EscapedPath())
	if err != nil {
		return nil, err
	}
	var allowed []string
	for i := range s.routes {
		rt := &s.routes[i]
		variable, ok := rt.fits(path)
		switch {
		case ok && slices.Contains(rt.methods(), x.r.Method):
			x.route, x.variable = rt, variable
			return rt, nil
		case ok:
			allowed = append(allowed, rt.methods()...)
		}
	}
	if len(allowed) == 0 {
		return nil, refusal{http.StatusNotFound, invalid("there is no route %.80q; keys are under /v1/kv/, and /openapi.yaml lists the rest", path)}
	}
	slices.Sort(allowed)
	methods := strings.Join(allowed, ", ")
	x.w.Header().Set("Allow", methods)
	return nil, refusal{http.StatusMethodNotAllowed, invalid("%.80q does not take %.20s; use %s", path, x.r.Method, methods)}
}

// cutTenant notes the tenant that a path starts with, if any, and returns the rest. A node of
// the first release has no such paths, so it cannot serve them in the default tenant.
func (x *exchange) cutTenant(path string) (string, error) {
	inside, found := strings.CutPrefix(path, tenantsPath)
	if !found {
		return path, nil
	}
	name, rest, found := strings.Cut(inside, "/")
	if x.tenant, _ = url.PathUnescape(name); x.tenant == "" || !found { // net/http has checked the escapes
		return "", invalid("%.80q lacks a tenant's name, or the slash after it; write it like %sNAME/v1/kv/KEY", path, tenantsPath)
	}
	return "/" + rest, nil
}

// methods adds HEAD to a GET whose reply ends. Load balancers probe with it.
func (rt *route) methods() []string {
	if rt.method == http.MethodGet && !rt.stream {
		return []string{http.MethodGet, http.MethodHead}
	}
	return []string{rt.method}
}

// fits reports whether an escaped path is the route's, and decodes its variable.
func (rt *route) fits(path string) (variable string, ok bool) {
	prefix, rest, varies := strings.Cut(rt.path, "{")
	if !varies {
		return "", path == rt.path
	}
	name, suffix, _ := strings.Cut(rest, "}")
	path, starts := strings.CutPrefix(path, prefix)
	path, ends := strings.CutSuffix(path, suffix)
	if !starts || !ends || name != "key" && name != "name" && strings.Contains(path, "/") {
		return "", false
	}
	variable, err := url.PathUnescape(path)
	return variable, err == nil
}

package httpdoor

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

// route is one operation of the API.
type route struct {
	// A path has at most one variable. Only {key} can hold a slash.
	method, path string
	serve        func(*Door, context.Context, *exchange) error
	// query and headers are all the parameters that it takes.
	query, headers []string
	// maxBody is 0 if it takes no body.
	maxBody int64
	// stream is set if it may run for as long as its caller listens.
	stream bool
	// audience is who may call it on a node with TLS.
	audience audience
}

func routes(pprof bool) []route {
	reading := func(more ...string) []string { return append(more, "consistency", "max_staleness") }
	writing := func(more ...string) []string { return append(more, "consistency") }
	session := func(more ...string) []string { return append(more, headerSession) }
	once := func(more ...string) []string { return append(more, headerSession, headerIdempotency) }

	table := []route{
		{method: "GET", path: "/v1/kv/{key}", serve: (*Door).get, query: reading("at"), headers: session(ifMatch, ifNoneMatch)},
		{
			method: "PUT", path: "/v1/kv/{key}", serve: (*Door).put, query: writing("ttl", "lease", "last_ttl", "keep_deadline", "attempt"),
			headers: once(ifMatch, ifNoneMatch, headerFlags, headerMeta), maxBody: pb.MaxValueBytes,
		},
		{method: "DELETE", path: "/v1/kv/{key}", serve: (*Door).delete, query: writing(), headers: once(ifMatch)},
		{method: "POST", path: "/v1/touch/{key}", serve: (*Door).touch, query: writing("ttl", "lease", "permanent"), headers: once()},
		{method: "POST", path: "/v1/add/{key}", serve: (*Door).add, query: writing("delta", "min", "max", "ttl", "lease"), headers: once()},
		{
			method: "GET", path: "/v1/list", serve: (*Door).list, headers: session(),
			query: reading("prefix", "start", "end", "delimiter", "limit", "cursor", "at", "keys_only", "count_only", "reverse"),
		},
		{method: "POST", path: "/v1/txn", serve: (*Door).txn, query: reading(), headers: once(), maxBody: maxJSONBytes},
		{
			method: "GET", path: "/v1/watch", serve: (*Door).watch, stream: true,
			query: reading("key", "prefix", "start", "end", "since", "with_previous"), headers: session(headerLastEvent),
		},

		{method: "POST", path: "/v1/leases", serve: (*Door).grant, query: writing("ttl"), headers: once()},
		{method: "GET", path: "/v1/leases/{id}", serve: (*Door).inspect, query: reading(), headers: session()},
		{method: "DELETE", path: "/v1/leases/{id}", serve: (*Door).revoke, query: writing(), headers: once()},
		{method: "POST", path: "/v1/leases/{id}/renew", serve: (*Door).renew, query: writing(), headers: once()},

		{method: "GET", path: "/v1/status", serve: (*Door).status},
		{method: "GET", path: "/v1/stats", serve: (*Door).stats, query: []string{"hot_keys", "timeline_seconds", "leases"}},
		{method: "GET", path: "/metrics", serve: (*Door).metrics},
		{method: "GET", path: "/healthz", serve: (*Door).healthz, audience: anyone},
		{method: "GET", path: "/readyz", serve: (*Door).readyz, audience: anyone},
		{method: "GET", path: "/openapi.yaml", serve: (*Door).openAPI},
		{method: "GET", path: "/", serve: (*Door).statusPage},
		{method: "GET", path: "/page/{file}", serve: (*Door).statusPage},
	}
	if pprof {
		table = append(table, route{
			method: "GET", path: "/debug/pprof/{profile}", serve: (*Door).profile, query: []string{"seconds", "debug", "gc"},
			stream: true, audience: admins,
		})
	}
	return table
}

// match finds a request's route, and the value of its variable. http.ServeMux will
// not do: it redirects a path with "//", "." or ".." in it to that of another key.
func (d *Door) match(x *exchange) (*route, error) {
	path := x.r.URL.EscapedPath()
	var allowed []string
	for i := range d.routes {
		rt := &d.routes[i]
		variable, ok := rt.fits(path)
		switch {
		case ok && slices.Contains(rt.methods(), x.r.Method):
			x.variable = variable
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
	if !starts || !ends || name != "key" && strings.Contains(path, "/") {
		return "", false
	}
	variable, err := url.PathUnescape(path)
	return variable, err == nil
}

package httpapi

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/server/internal/api/browser"
)

func TestAValueIsServedSoThatNoBrowserRunsIt(t *testing.T) {
	f := start(t)
	const page = "<!DOCTYPE html><script>document.title = 'ran'</script>"
	f.do("PUT /v1/kv/page.html", page, "Content-Type: text/html").is(200)
	for request, kind := range map[string]string{
		"GET /v1/kv/page.html": "application/octet-stream", "GET /v1/list": "application/json", "GET /<script>": "application/json",
	} {
		a := f.do(request, "", "Accept: text/html").has("Content-Type: "+kind,
			"X-Content-Type-Options: nosniff", "Cross-Origin-Resource-Policy: same-origin", "Cache-Control: no-store")
		if policy := a.header.Get("Content-Security-Policy"); !strings.Contains(policy, "sandbox") {
			t.Errorf("%s: the policy %q has no sandbox", request, policy)
		}
	}
}

func TestAnotherOriginCannotWrite(t *testing.T) {
	f := start(t)
	for _, rt := range f.server.routes {
		if rt.method == http.MethodGet {
			continue
		}
		request := rt.method + " " + strings.NewReplacer("{key}", "k", "{id}", "1").Replace(rt.path)
		for _, from := range []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site", "Origin: http://other.example", "Origin: null"} {
			f.do(request, "", from).is(403, "DENIED")
		}
	}
	f.do("GET /v1/kv/k", "", "Origin: http://other.example").is(404).has("Access-Control-Allow-Origin: ")
	f.do("PUT /v1/kv/k", "v", "Origin: http://"+f.address, "Sec-Fetch-Site: same-origin").is(200)
}

func TestAForeignHostIsRefusedOnLoopback(t *testing.T) {
	t.Parallel()
	f := startBlankOn(t, sockets, Config{Advertise: "Node1.example:7400"}, defaultLimits).form() // the guard asks for a TCP address
	f.do("PUT /v1/kv/k", "v").is(200)
	for _, host := range []string{"localhost", "LOCALHOST.:80", "n1.localhost:7402", "127.0.0.1:1", "[::1]:7402", "node1.example:7402"} {
		f.do("GET /v1/kv/k", "", "Host: "+host).is(200)
	}
	for _, host := range []string{"other.example:7402", "localhost.other.example", "127.0.0.1.other.example", "notlocalhost"} {
		f.do("GET /v1/kv/k", "", "Host: "+host).is(403, "DENIED", "--advertise")
		f.do("PUT /v1/kv/k", "x", "Host: "+host, "Sec-Fetch-Site: same-origin").is(403)
	}
	f.expect("k", "v")
}

func TestAnyHostIsTakenOffLoopback(t *testing.T) {
	ctx := context.WithValue(t.Context(), http.LocalAddrContextKey, &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)})
	if err := browser.NewGuard("").Check(httptest.NewRequestWithContext(ctx, "GET", "http://balancer.example/v1/kv/k", nil), false); err != nil {
		t.Error(err)
	}
}

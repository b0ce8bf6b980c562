package httpapi

import (
	"testing"
	"testing/synctest"
)

func TestANodeIsHealthyWhileItRunsAndReadyWhileItCanServe(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := startBlank(t, Config{}, defaultLimits)
		f.do("GET /healthz", "").is(200)
		f.do("GET /readyz", "").is(503, "UNAVAILABLE")
		f.do("HEAD /healthz", "").is(200)
		f.do("HEAD /readyz", "").is(503)
		f.do("PUT /v1/kv/k", "v").is(503, "UNAVAILABLE", "quorate cluster init")

		f.form()
		f.do("GET /readyz", "").is(200)
		f.do("GET /v1/status", "").is(200, `"leader":"n1"`, `"role":"leader","reachable":true,"lag":0`,
			`"healthy":true,"spare_voters":0,"verdict":"healthy: it cannot take a failure"`)

		if err := f.server.core.Close(); err != nil {
			t.Fatal(err)
		}
		f.do("GET /healthz", "").is(503)
		f.await("the node is not ready", func() bool { return f.do("GET /readyz", "").status == 503 })
	})
}

func TestProfilesAreServedOnlyIfAskedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start(t).do("GET /debug/pprof/heap", "").is(404)
		f := startBlank(t, Config{Pprof: true}, defaultLimits)
		f.do("GET /debug/pprof/", "").is(200, "goroutine")
		f.do("GET /debug/pprof/goroutine?debug=1", "").is(200, "httpapi")
	})
}

func TestAConditionalPutCountsAsACasInStatisticsAndMetrics(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		lease := f.do("POST /v1/leases?ttl=1h", "").is(200).field("lease")
		f.do("PUT /v1/kv/hot?lease="+lease, "v", "If-None-Match: *").is(200)
		f.do("PUT /v1/kv/hot?attempt=1", "v", `If-Match: "9"`).is(412)
		f.do("PUT /v1/kv/plain", "v").is(200)
		f.do("GET /v1/stats?hot_keys=1&timeline_seconds=5&leases=1", "").is(200,
			`"cas":{"total":2,"success":1,"version_mismatch":1`, `{"key":"hot","failures":1,"retries":1`, `"leases":[{"lease":`+lease)
		f.do("GET /v1/stats?hot_keys=101", "").is(400, "the limit is 100")
		f.do("GET /metrics", "").is(200, "quorate_requests_total{")
	})
}

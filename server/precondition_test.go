package server_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
)

func TestATokenThatOnlyWritesCanListVersionsAndReadsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 1)
		expectSame(t, "the version", put(t, g.admin, "w/k", "hidden"), 1)
		header := bearer(g.token("writer", "", "w/"))

		header.Set("If-Match", `"8", "9"`)
		code, _, body := g.request(showing(t, "", ""), "PUT", "/v1/kv/w/k", "new", header)
		text := string(answer(io.ReadAll(body)).must(t))
		if code != http.StatusPreconditionFailed || !strings.Contains(text, `"version":1`) || strings.Contains(text, "hidden") {
			t.Errorf("got %d %s", code, text)
		}

		header.Set("If-Match", `"9", "1"`)
		code, _, _ = g.request(showing(t, "", ""), "PUT", "/v1/kv/w/k", "new", header)
		expectSame(t, "the status", code, http.StatusOK)
		expect(t, g.admin, "w/k", "new", 2)
	})
}

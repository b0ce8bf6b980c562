package httpapi

import (
	"cmp"
	"context"
	"embed"
	"net/http"
	"path"
)

//go:embed page
var pageFiles embed.FS

// pagePolicy lets the page load its own files and call its own node, and nothing else.
// With no trusted types, no string can become markup.
const pagePolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// pageTypes does not depend on the host's MIME tables, since browsers may not guess.
var pageTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// statusPage serves the page, or one of its files. They hold no data: the page reads
// that from the JSON routes, like any other client.
func (s *Server) statusPage(_ context.Context, x *exchange) error {
	name := cmp.Or(x.variable, "index.html")
	body, err := pageFiles.ReadFile("page/" + name)
	if err != nil {
		return refusal{http.StatusNotFound, invalid("the status page has no file %.80q; it starts at /", name)}
	}
	x.w.Header().Set("Content-Security-Policy", pagePolicy)
	return x.send(http.StatusOK, pageTypes[path.Ext(name)], body)
}

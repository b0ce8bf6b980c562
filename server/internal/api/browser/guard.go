package browser

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Guard refuses the requests that a stranger's page could make.
type Guard struct {
	advertised string
	origins    *http.CrossOriginProtection
}

// NewGuard returns the Guard of a port that is advertised at an address, which may be empty.
func NewGuard(advertise string) Guard {
	return Guard{advertised: hostOf(advertise), origins: http.NewCrossOriginProtection()}
}

func hostOf(address string) string {
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: address}).Hostname(), "."))
}

// Check returns the refusal of a request, which has come over TLS or not, or nil.
func (g Guard) Check(r *http.Request, encrypted bool) error {
	// The connection decides, not the listener: one on all interfaces is on loopback too.
	// With TLS the browser has checked the host, and a stranger's page has no credential.
	local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	if !encrypted && local != nil && local.IP.IsLoopback() && !g.owns(hostOf(r.Host)) {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_DENIED,
			"the host %.80q is not this node's; on loopback, use localhost, an IP address or the host of --advertise", r.Host)
	}
	if g.origins.Check(r) != nil {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_DENIED, "a page from another origin cannot write; send the request from a server")
	}
	return nil
}

// owns reports whether a host is safe from DNS rebinding: no stranger can point it here.
func (g Guard) owns(host string) bool {
	if _, err := netip.ParseAddr(host); err == nil {
		return true
	}
	return host == "" || host == g.advertised || host == "localhost" || strings.HasSuffix(host, ".localhost")
}

// Disarm keeps a browser from running a reply, guessing its type, showing it to
// another origin or keeping it.
func Disarm(h http.Header) {
	h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'; sandbox")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Cache-Control", "no-store")
}

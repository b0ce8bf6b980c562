package client

import (
	"cmp"
	"crypto/tls"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/client/internal/invalid"
)

// maxSecretBytes keeps a token well within what a header can carry.
const maxSecretBytes = 1 << 10

// Config says how to reach a cluster. Only Endpoints is required.
type Config struct {
	// Endpoints are the addresses of one or more nodes, as host:port. They are
	// tried in this order.
	Endpoints []string
	// Consistency is the level of calls that name none.
	Consistency Consistency
	// MaxStaleness is the default for [WithMaxStaleness].
	MaxStaleness time.Duration
	// Session is a token from elsewhere that the client's session starts from.
	Session string
	// DisableLeaderFinding keeps the client with the first endpoint that works,
	// which passes on to the leader what it must.
	DisableLeaderFinding bool
	// TLS, unless nil, encrypts the connections, and may hold an admin's certificate: see
	// [LoadTLS]. Its VerifyConnection, if any, is asked again every second about each open
	// connection.
	TLS *tls.Config
	// Token is the secret of an access token. It needs TLS. The client then has that
	// token's rights, whatever its certificate.
	Token string
}

// complete checks a config, and returns it with endpoints that are trimmed and its own.
func (c Config) complete() (Config, error) {
	if len(c.Endpoints) == 0 {
		return c, invalid.Errorf("no endpoints: give the address of at least one node, such as 127.0.0.1:7400")
	}
	c.Endpoints = slices.Clone(c.Endpoints)
	for i, endpoint := range c.Endpoints {
		if c.Endpoints[i] = strings.TrimSpace(endpoint); !isHostPort(c.Endpoints[i]) {
			return c, invalid.Errorf("endpoint %q is not host:port; write it like 127.0.0.1:7400", endpoint)
		}
	}
	switch {
	case !c.Consistency.known():
		return c, invalid.Errorf("%v is no level; use Quorum, One, All, Session or Eventual", c.Consistency)
	case c.MaxStaleness < 0:
		return c, invalid.Errorf("the bound on staleness is %v; give a positive one, or 0 for none", c.MaxStaleness)
	}
	return c, cmp.Or(checkSession(c.Session), c.checkToken())
}

func isHostPort(address string) bool {
	host, port, err := net.SplitHostPort(address)
	if err != nil || host == "" || strings.ContainsAny(host, "/, ") {
		return false
	}
	n, err := strconv.ParseUint(port, 10, 16)
	return err == nil && n > 0
}

// checkToken never quotes a token, since errors end up in logs.
func (c Config) checkToken() error {
	switch {
	case c.Token == "":
	case c.TLS == nil:
		return invalid.Errorf("a token is never sent without TLS; pass --tls-dir (Config.TLS in Go), or leave the token out")
	case len(c.Token) > maxSecretBytes || strings.ContainsFunc(c.Token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return invalid.Errorf("the token is too long, or has spaces or other than ASCII in it; use it as `quorate token create` printed it")
	}
	return nil
}

package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/internal/tokenfile"
)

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
	// TokenFile names a file with such a secret, in place of Token. The client reads it again
	// every second and whenever it is denied, so a token can be rotated while it runs. It keeps
	// the secret that it has until a node accepts the new one, and never moves to another tenant.
	// A file that stays bad is reported once through [log/slog.Default].
	TokenFile string
	// AllowTokenWithoutTLS lets the token be sent unencrypted, as over a Dial that stays in memory
	// or encrypts by itself. A node without TLS heeds only a tenant's token.
	AllowTokenWithoutTLS bool
	// Tenant, unless empty, names the tenant in which an admin acts, on keys, leases, statistics
	// and tokens. Calls about the whole cluster, such as Backup, ignore it. A tenant's own token
	// needs no name. If the tenant does not exist, every call fails with [ErrInvalidRequest].
	Tenant string
	// Dial, unless nil, replaces dialling over TCP, for every connection that the client
	// makes. It is given an endpoint, or an address that a node advertises, as host:port:
	// the client then resolves no name. It must return when ctx ends, and the connection
	// must outlast ctx. TLS, if set, runs over that connection.
	Dial func(ctx context.Context, address string) (net.Conn, error)
}

// complete checks a config, and returns it with endpoints that are trimmed and its own.
func (c Config) complete() (Config, error) {
	if len(c.Endpoints) == 0 {
		return c, invalidf("no endpoints: give the address of at least one node, such as 127.0.0.1:7400")
	}
	c.Endpoints = slices.Clone(c.Endpoints)
	for i, endpoint := range c.Endpoints {
		if c.Endpoints[i] = strings.TrimSpace(endpoint); !isHostPort(c.Endpoints[i]) {
			return c, invalidf("endpoint %q is not host:port; write it like 127.0.0.1:7400", endpoint)
		}
	}
	switch {
	case !c.Consistency.known():
		return c, invalidf("%v is no level; use Quorum, One, All, Session or Eventual", c.Consistency)
	case c.MaxStaleness < 0:
		return c, invalidf("the bound on staleness is %v; give a positive one, or 0 for none", c.MaxStaleness)
	case strings.ContainsFunc(c.Tenant, func(r rune) bool { return r <= ' ' || r > '~' }): // no header could carry it
		return c, invalidf("%.80q is no tenant's name, which has only ASCII letters, digits, dots, hyphens and underscores", c.Tenant)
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
	case c.Token == "" && c.TokenFile == "":
		return nil
	case c.Token != "" && c.TokenFile != "":
		return invalidf("there is both a token and a token file; set only one of Config.Token and Config.TokenFile")
	case c.TLS == nil && !c.AllowTokenWithoutTLS:
		return invalidf("a token is never sent without TLS; pass --tls-dir (Config.TLS in Go), or leave the token out")
	}
	if err := tokenfile.CheckSecret(c.Token); err != nil {
		return invalidf("%w; use it as `quorate token create` printed it", err)
	}
	return nil
}

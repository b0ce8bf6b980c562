package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client/internal/transport"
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
}

// Client talks to one cluster. It is safe for concurrent use.
type Client struct {
	endpoints []string
	defaults  callOptions
	router    *transport.Router
	slots     chan struct{} // one for each call in flight
	session   session
	ledger    *ledger
	turns     turns

	ctx        context.Context // ends with Close
	cancel     context.CancelFunc
	closeOnce  sync.Once
	spawnMu    sync.Mutex // orders the start of a goroutine and Close
	goroutines sync.WaitGroup
}

// New returns a client. It connects on its first call, so it succeeds while the
// cluster is down.
func New(config Config) (*Client, error) {
	if len(config.Endpoints) == 0 {
		return nil, invalidf("no endpoints: give the address of at least one node, such as 127.0.0.1:7400")
	}
	endpoints := make([]string, len(config.Endpoints))
	for i, endpoint := range config.Endpoints {
		endpoints[i] = strings.TrimSpace(endpoint)
		if !isHostPort(endpoints[i]) {
			return nil, invalidf("endpoint %q is not host:port; write it like 127.0.0.1:7400", endpoint)
		}
	}
	if err := cmp.Or(checkSession(config.Session), checkSecret(config)); err != nil {
		return nil, err
	}
	c := &Client{
		endpoints: endpoints,
		defaults:  callOptions{level: config.Consistency, maxStaleness: config.MaxStaleness},
		router:    transport.NewRouter(endpoints, !config.DisableLeaderFinding),
		slots:     make(chan struct{}, maxCallsInFlight),
		session:   session{token: config.Session},
		ledger:    newLedger(),
	}
	c.router.Credentials = transport.Credentials{TLS: config.TLS, Token: config.Token}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c, nil
}

func isHostPort(address string) bool {
	host, port, err := net.SplitHostPort(address)
	if err != nil || host == "" || strings.ContainsAny(host, "/, ") {
		return false
	}
	n, err := strconv.ParseUint(port, 10, 16)
	return err == nil && n > 0
}

// Close ends the calls under way with [ErrClosed], and frees the client's
// resources. Its leases are no longer renewed, and so expire. The error is always nil.
func (c *Client) Close() error {
	c.closeOnce.Do(func() {
		c.confirmBeforeClose()
		c.spawnMu.Lock()
		c.cancel()
		c.spawnMu.Unlock()
		c.router.Close()
		c.goroutines.Wait()
	})
	return nil
}

// spawn runs f in a goroutine that Close waits for, unless the client is closed.
func (c *Client) spawn(f func()) bool {
	c.spawnMu.Lock()
	defer c.spawnMu.Unlock()
	if c.ctx.Err() != nil {
		return false
	}
	c.goroutines.Go(f)
	return true
}

// sleep waits for d, or until ctx ends or the client is closed.
func (c *Client) sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	case <-c.ctx.Done():
	}
}

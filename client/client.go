package client

import (
	"sync"

	"github.com/quorate-kv/quorate/client/internal/transport"
)

// Client talks to one cluster. It is safe for concurrent use.
type Client struct {
	endpoints []string
	defaults  callOptions
	router    *transport.Router
	slots     chan struct{} // one for each call in flight
	session   session
	ledger    *ledger
	turns     turns
	closeOnce sync.Once
	*background
}

// New returns a client. It connects on its first call, so it succeeds while the
// cluster is down.
func New(config Config) (*Client, error) {
	config, err := config.complete()
	if err != nil {
		return nil, err
	}
	c := &Client{
		background: newBackground(),
		endpoints:  config.Endpoints,
		defaults:   callOptions{level: config.Consistency, maxStaleness: config.MaxStaleness},
		router:     transport.NewRouter(config.Endpoints, !config.DisableLeaderFinding),
		slots:      make(chan struct{}, maxCallsInFlight),
		session:    session{token: config.Session},
		ledger:     newLedger(),
	}
	c.router.Credentials = transport.Credentials{TLS: config.TLS, Token: config.Token}
	return c, nil
}

// Close ends the calls under way with [ErrClosed], and frees the client's
// resources. Its leases are no longer renewed, and so expire. The error is always nil.
func (c *Client) Close() error {
	c.closeOnce.Do(func() {
		c.confirmBeforeClose()
		c.stop()
		c.router.Close()
		c.wait()
	})
	return nil
}

package client

import (
	"context"
	"log/slog"
	"time"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/contention"
	"github.com/quorate-kv/quorate/client/internal/invoke"
	"github.com/quorate-kv/quorate/client/internal/transport"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/tokenfile"
)

// Client talks to one cluster. It is safe for concurrent use. If another cluster takes that
// one's place, the client goes on with it, but uses there nothing that it got from the first.
type Client struct {
	config   Config
	tokens   *tokenfile.File // nil without Config.TokenFile
	invoker  *invoke.Invoker
	session  session
	leases   affinity.Table[LeaseID]       // that the client has granted, renewed or inspected
	watches  affinity.Table[watchPosition] // where watches were interrupted
	turns    contention.Turns[GetResponse] // of its own updates
	backoffs contention.Backoffs           // in favour of other clients' updates
}

// New returns a client. It connects on its first call, so it succeeds while the
// cluster is down.
func New(config Config) (*Client, error) {
	config, err := config.complete()
	if err != nil {
		return nil, err
	}
	var tokens *tokenfile.File
	if config.TokenFile != "" {
		if tokens, config.Token, err = tokenfile.Open(config.TokenFile, slog.Default()); err != nil {
			return nil, invalidf("%w", err)
		}
	}
	return newClient(config, tokens), nil
}

// newClient takes a complete config, and the file that its Token came from, or nil.
func newClient(config Config, tokens *tokenfile.File) *Client {
	invoker := invoke.New(transport.Config{
		Endpoints: config.Endpoints, FindLeader: !config.DisableLeaderFinding, Dial: config.Dial,
		TLS: config.TLS, Token: config.Token, TokenFile: tokens, Tenant: config.Tenant,
	})
	return &Client{config: config, tokens: tokens, invoker: invoker, session: session{token: config.Session}}
}

// Close ends the calls under way with [ErrClosed], and frees the client's
// resources. Its leases are no longer renewed, and so expire. The error is always nil.
func (c *Client) Close() error {
	c.invoker.Close()
	return nil
}

// sleep waits for d, or until ctx ends or the client is closed.
func (c *Client) sleep(ctx context.Context, d time.Duration) {
	notify.Sleep(ctx, d, c.invoker.Context().Done())
}

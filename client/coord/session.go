package coord

import (
	"context"

	"github.com/quorate-kv/quorate/client"
)

// Session is one lease for any number of holds: see [WithSession]. They exclude each other as any
// do, but cost no grant and no renewals of their own, and are all lost if the session is.
type Session struct {
	client *client.Client
	lease  *client.Lease
}

// NewSession starts a session, which renews itself until it is closed or lost. ctx bounds the call,
// not the session. [WithTTL] sets its TTL.
func NewSession(ctx context.Context, c *client.Client, opts ...Option) (*Session, error) {
	lease, err := c.NewLease(ctx, optionsOf(opts).ttl)
	if err != nil {
		return nil, explain(ctx, "session", err)
	}
	return &Session{c, lease}, nil
}

// Context returns the context of the session's lease: see [client.Lease.Context]. Once that has
// ended, the session is of no more use.
func (s *Session) Context() context.Context { return s.lease.Context() }

// Close ends the session and all its holds, within five seconds. If it fails, they expire.
func (s *Session) Close() error { return s.lease.Close() }

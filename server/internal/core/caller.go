package core

import (
	"context"
	"crypto/sha256"
	"sync/atomic"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// proof is what a door has seen of a caller. It travels in the request's context.
type proof struct {
	admin bool
	flaw  string            // why it proves nothing
	hash  [sha256.Size]byte // of a token's secret
	// token tells one that has been revoked from one that this node has yet to hear of.
	token atomic.Pointer[logv1.StoredToken]
}

type proofKey struct{}

// Guard makes the core refuse callers without a credential, whom it otherwise takes for
// admins. It must be called before any door opens.
func (c *Core) Guard() { c.guarded = true }

// WithAdminCertificate marks the requests under ctx as coming from a caller that has
// shown an admin's certificate.
func WithAdminCertificate(ctx context.Context) context.Context {
	return context.WithValue(ctx, proofKey{}, &proof{admin: true})
}

// WithToken marks the requests under ctx as coming from a caller that has shown a
// secret. They get that token's rights and no more, even on a node that is not guarded.
func WithToken(ctx context.Context, secret string) context.Context {
	return context.WithValue(ctx, proofKey{}, &proof{hash: sha256.Sum256([]byte(secret))})
}

// WithFlaw marks the requests under ctx as coming from a caller whose credential is of no
// use. They are denied, and told the reason.
func WithFlaw(ctx context.Context, reason string) context.Context {
	return context.WithValue(ctx, proofKey{}, &proof{flaw: reason})
}

// caller is who makes a request. Without a token, it is an admin.
type caller struct{ token *logv1.StoredToken }

// credential is the caller as the state machine knows it. All admin certificates are
// one credential, so that a retry is recognised after a certificate has been replaced.
func (w caller) credential() int64 { return w.token.GetId() }

func (w caller) admin() bool { return w.token == nil || w.token.GetToken().GetAdmin() }

// authenticate returns who makes a request. It refuses a token that this node knows to be revoked.
func (c *Core) authenticate(ctx context.Context) (caller, error) {
	p, _ := ctx.Value(proofKey{}).(*proof)
	switch {
	case p == nil && c.guarded:
		return caller{}, denied("this cluster needs an admin certificate or a token; put admin.pem and admin-key.pem in --tls-dir, pass --token-file, or send the token in an Authorization header")
	case p == nil || p.admin:
		return caller{}, nil
	case p.flaw != "":
		return caller{}, denied("%s", p.flaw)
	}
	if token := p.token.Load(); token != nil {
		return caller{token}, c.stillValid(caller{token})
	}
	token := c.machine.Token(p.hash[:])
	// It may be newer than this node's state. A node that cannot tell, such as a blank one,
	// is unavailable, so that the client tries another.
	if token == nil {
		if _, err := c.store.Sync(ctx); err != nil {
			return caller{}, explainRead(err)
		}
		token = c.machine.Token(p.hash[:])
	}
	if token == nil {
		return caller{}, errBadToken()
	}
	p.token.Store(token)
	return caller{token}, nil
}

func (c *Core) stillValid(who caller) error {
	if who.token != nil && c.machine.Token(who.token.SecretSha256).GetId() != who.token.Id {
		return errBadToken()
	}
	return nil
}

// Authenticate refuses a caller without a valid credential. A door calls it before it
// serves anything that does not come from the core.
func (c *Core) Authenticate(ctx context.Context) error {
	_, err := c.authenticate(ctx)
	return err
}

// RequireAdmin refuses a caller that is not an admin.
func (c *Core) RequireAdmin(ctx context.Context) error {
	who, err := c.authenticate(ctx)
	if err == nil && !who.admin() {
		return who.lacks("do this, which is for admins")
	}
	return err
}

func (w caller) lacks(what string) error {
	return denied("the token %q may not %s; ask an admin for one that may", w.token.GetToken().GetName(), what)
}

func denied(format string, args ...any) error {
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_DENIED, format, args...)
}

func errBadToken() error {
	return denied("the token is unknown, or has been revoked; ask an admin for a new one")
}

package auth

import (
	"context"
	"crypto/sha256"
	"strings"
	"sync/atomic"

	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

// credential is what an API has been shown by a caller. It travels in the request's context.
type credential struct {
	admin   bool
	node    bool              // it is a node's certificate, which has a problem for all but a few requests
	problem string            // why it proves nothing
	hash    [sha256.Size]byte // of a token's secret
	name    string            // of a token, from a certificate that stands for its current secret
	marked  bool              // the secret starts as that of a tenant's token must
	// optional is set if the secret is to be ignored, unless this node knows it as a tenant's.
	optional bool
	// token is set once the secret has been found. It tells a token that has been revoked
	// from one that this node has yet to hear of.
	token atomic.Pointer[logv1.StoredToken]
}

type credentialKey struct{}

// WithAdminCertificate marks the requests under ctx as coming from a caller that has
// shown an admin's certificate.
func WithAdminCertificate(ctx context.Context) context.Context {
	return context.WithValue(ctx, credentialKey{}, &credential{admin: true})
}

// WithToken marks the requests under ctx as coming from a caller that has shown a secret.
// They get that token's rights and no more, even on a node that requires no credential.
func WithToken(ctx context.Context, secret string) context.Context {
	return context.WithValue(ctx, credentialKey{}, credentialOf(secret))
}

// WithTokenCertificate is WithToken for a caller that has shown a certificate in a token's name.
func WithTokenCertificate(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, credentialKey{}, &credential{name: name})
}

// WithTenantToken is WithToken for a connection without TLS, which needs no credential, and where
// the secret may be a proxy's. It counts only if it is a tenant's, whose requests must never act in
// the default tenant.
func WithTenantToken(ctx context.Context, secret string) context.Context {
	shown := credentialOf(secret)
	shown.optional = !shown.marked
	return context.WithValue(ctx, credentialKey{}, shown)
}

func credentialOf(secret string) *credential {
	return &credential{hash: sha256.Sum256([]byte(secret)), marked: strings.HasPrefix(secret, wire.TenantSecretPrefix)}
}

func (c *credential) find(state State) *logv1.StoredToken {
	if c.name != "" {
		return state.TokenNamed(c.name)
	}
	return state.Token(c.hash[:])
}

// WithBadCredential marks the requests under ctx as coming from a caller whose credential
// is of no use. They are denied, and told the problem.
func WithBadCredential(ctx context.Context, problem string) context.Context {
	return context.WithValue(ctx, credentialKey{}, &credential{problem: problem})
}

// WithNodeCertificate is WithBadCredential for a caller that has shown a node's certificate.
// Only a request that asks [FromNode] lets it through.
func WithNodeCertificate(ctx context.Context, problem string) context.Context {
	return context.WithValue(ctx, credentialKey{}, &credential{node: true, problem: problem})
}

// FromNode reports whether the caller under ctx has shown a node's certificate.
func FromNode(ctx context.Context) bool {
	shown, _ := ctx.Value(credentialKey{}).(*credential)
	return shown != nil && shown.node
}

// Shown is a kind of credential.
type Shown int

// The kinds.
const (
	Nothing Shown = iota
	Secret
	Certificate
	Unusable
)

// ShownIn returns what the caller under ctx has shown, for an API that words its denials by that.
func ShownIn(ctx context.Context) Shown {
	switch shown, _ := ctx.Value(credentialKey{}).(*credential); {
	case shown == nil:
		return Nothing
	case shown.problem != "":
		return Unusable
	case shown.admin || shown.name != "":
		return Certificate
	}
	return Secret
}

type tenantKey struct{}

// InTenant marks the requests under ctx as meant for a tenant, so that they act in no other.
// An admin then acts in the named tenant. A tenant's token may name its own, or give no name.
func InTenant(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, tenantKey{}, name)
}

type tenantIDKey struct{}

// InOneTenant keeps the requests under ctx to the tenant with an id, or with 0 to the first that
// they act in. They are unavailable in a later tenant of the same name.
func InOneTenant(ctx context.Context, id int64) context.Context {
	kept := new(atomic.Int64)
	kept.Store(id)
	return context.WithValue(ctx, tenantIDKey{}, kept)
}

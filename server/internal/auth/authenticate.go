package auth

import (
	"bytes"
	"context"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// State is this node's copy of the cluster's access tokens and tenants.
type State interface {
	// Token returns the token whose current or previous secret has a given SHA-256, or nil.
	Token(hash []byte) *logv1.StoredToken
	// TokenNamed returns the token that has a given name, or nil.
	TokenNamed(name string) *logv1.StoredToken
	// TenantNamed returns the tenant that has a given name, if there is one.
	TenantNamed(name string) (Tenant, bool)
}

// Store brings that copy up to date.
type Store interface {
	// Sync runs a ReadIndex round, and waits until this node has applied that index.
	Sync(ctx context.Context) (int64, error)
	// Now returns the cluster time.
	Now() int64
}

// Authenticator finds out who makes a request. It is safe for concurrent use.
type Authenticator struct {
	state    State
	store    Store
	required bool
}

// New returns an Authenticator. Unless a credential is required, a caller that shows none is an admin.
func New(state State, store Store, required bool) *Authenticator {
	return &Authenticator{state: state, store: store, required: required}
}

// Authenticate returns the caller whose credential is in ctx. It waits for other nodes only
// if that is a token which this node does not have, and which has not passed under ctx before,
// or if an admin names a tenant that this node does not have.
func (a *Authenticator) Authenticate(ctx context.Context) (Caller, error) {
	caller, err := a.resolve(ctx)
	if err != nil || caller.tenant.ID == 0 {
		return caller, err
	}
	if id, ok := ctx.Value(tenantIDKey{}).(*atomic.Int64); ok && id.Load() != caller.tenant.ID {
		if id.CompareAndSwap(0, caller.tenant.ID); id.Load() != caller.tenant.ID {
			return Caller{}, pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "the tenant %q has been removed and created again; connect again", caller.tenant.Name)
		}
	}
	return caller, nil
}

// resolve returns the caller in the tenant that has the name in ctx now.
func (a *Authenticator) resolve(ctx context.Context) (Caller, error) {
	caller, err := a.identify(ctx)
	if name, meant := ctx.Value(tenantKey{}).(string); err == nil && meant {
		caller.tenant, err = a.tenantFor(ctx, caller, name)
	}
	if err != nil {
		return Caller{}, err
	}
	return caller, nil
}

// Recheck refuses a stream whose caller's secret no longer works, or whose tenant has gone.
func (a *Authenticator) Recheck(ctx context.Context, was Caller) error {
	now, err := a.resolve(ctx)
	if err == nil && now.tenant.ID != was.tenant.ID {
		return denied("the tenant %q has been removed, and another has its name", was.tenant.Name)
	}
	return err
}

// identify returns the caller in the tenant of its own credential.
func (a *Authenticator) identify(ctx context.Context) (Caller, error) {
	shown, _ := ctx.Value(credentialKey{}).(*credential)
	if shown != nil && shown.optional && a.state.Token(shown.hash[:]).GetTenant() == 0 {
		shown = nil
	}
	switch {
	case shown == nil && a.required:
		return Caller{}, denied("this cluster needs an admin certificate or a token; put admin.pem and admin-key.pem in --tls-dir, pass --token-file, or send the token in an Authorization header")
	case shown == nil || shown.admin:
		return Caller{}, nil
	case shown.problem != "":
		return Caller{}, denied("%s", shown.problem)
	}
	token, err := a.tokenOf(ctx, shown)
	if err != nil {
		return Caller{}, err
	}
	return a.holderOf(token, shown)
}

// tokenOf returns the token that has a secret, or that a certificate names.
func (a *Authenticator) tokenOf(ctx context.Context, shown *credential) (*logv1.StoredToken, error) {
	// In this order: a state from before the token was known would make it look revoked.
	known := shown.token.Load()
	token := shown.find(a.state)
	if known != nil {
		if token.GetId() != known.Id {
			return nil, errBadToken()
		}
		return token, nil
	}
	// The token may be newer than this node's state. A node that cannot tell, such as a blank
	// one, is unavailable, so that the client tries another.
	if token == nil {
		if _, err := a.store.Sync(ctx); err != nil {
			return nil, apierror.FromRead(err)
		}
		token = shown.find(a.state)
	}
	if token == nil {
		return nil, errBadToken()
	}
	shown.token.Store(token)
	return token, nil
}

// holderOf returns the caller that has shown one of a token's secrets, if that still works.
func (a *Authenticator) holderOf(token *logv1.StoredToken, shown *credential) (Caller, error) {
	caller, name, ended := Caller{token: token, rotation: token.GetRotation()}, token.GetToken().GetName(), "expired"
	if bytes.Equal(shown.hash[:], token.GetPreviousSha256()) {
		caller.rotation, ended = caller.rotation-1, "has a new secret, and this one stopped working"
	}
	if end := command.SecretEnd(token, caller.rotation); end != command.NeverEnds && end <= a.store.Now() {
		return Caller{}, denied("the token %q %s at %s; ask an admin for a new secret", name, ended, time.UnixMicro(end).UTC().Format(time.RFC3339))
	}
	if token.GetTenant() == 0 {
		return caller, nil
	}
	// Were such a secret of any use, a node without TLS would ignore it once it was revoked.
	if !shown.marked && shown.name == "" {
		return Caller{}, denied("the token %q is a tenant's, so its secret must start with %q; rotate it", name, wire.TenantSecretPrefix)
	}
	if caller.tenant, _ = a.state.TenantNamed(token.GetToken().GetTenant()); caller.tenant.ID != token.GetTenant() {
		return Caller{}, errBadToken() // it has just gone with its tenant
	}
	return caller, nil
}

// tenantFor returns the tenant that a caller has asked to act in. That is the default one only by its name.
func (a *Authenticator) tenantFor(ctx context.Context, caller Caller, name string) (Tenant, error) {
	switch own := caller.tenant; {
	case own.ID != 0 && (name == "" || name == own.Name):
		return own, nil
	case own.ID == 0 && name == command.DefaultTenant:
		return own, nil
	case name == "":
		return Tenant{}, denied("the request is meant for a tenant, but has neither a tenant's name nor a tenant's token")
	case !caller.isAdmin(): // before any look at the name, which would tell whether it exists
		return Tenant{}, caller.lacks("act in another tenant")
	}
	if tenant, ok := a.state.TenantNamed(name); ok {
		return tenant, nil
	}
	if err := command.CheckTenantName(name); err != nil {
		return Tenant{}, err
	}
	if _, err := a.store.Sync(ctx); err != nil { // the tenant may be newer than this node's state
		return Tenant{}, apierror.FromRead(err)
	}
	if tenant, ok := a.state.TenantNamed(name); ok {
		return tenant, nil
	}
	return Tenant{}, apierror.Invalid("there is no tenant named %q; an admin can see their names with `quorate tenant list`", name)
}

// Recognize is Authenticate without any wait. It fails for a token that this node has yet to hear of.
func (a *Authenticator) Recognize(ctx context.Context) (Caller, bool) {
	alone := *a
	alone.store = asItIs{a.store}
	caller, err := alone.Authenticate(ctx)
	return caller, err == nil
}

// asItIs is a Store that leaves this node's copy as it is.
type asItIs struct{ Store }

func (asItIs) Sync(context.Context) (int64, error) { return 0, nil }

func denied(format string, args ...any) error {
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_DENIED, format, args...)
}

func errBadToken() error {
	return denied("the token is unknown, or has been revoked or rotated; ask an admin for a new one")
}

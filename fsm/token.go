package fsm

import (
	"bytes"
	"cmp"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm/internal/lease"
	"github.com/quorate-kv/quorate/fsm/internal/ordered"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// tokens are the access tokens of all tenants. Their messages are never changed once stored.
type tokens struct {
	byID     ordered.Map[int64, *logv1.StoredToken]
	byHash   ordered.Map[string, *logv1.StoredToken] // of their secrets, current and previous
	byName   ordered.Map[string, *logv1.StoredToken]
	byTenant ordered.Map[tenantToken, *logv1.StoredToken]
	counts   ordered.Map[int64, int64] // of each tenant that has any
}

type tenantToken struct{ tenant, token int64 }

func (a tenantToken) less(b tenantToken) bool {
	return a.tenant < b.tenant || a.tenant == b.tenant && a.token < b.token
}

func newTokens() tokens {
	return tokens{
		byID:     ordered.NewMap[int64, *logv1.StoredToken](cmp.Less[int64]),
		byHash:   ordered.NewMap[string, *logv1.StoredToken](cmp.Less[string]),
		byName:   ordered.NewMap[string, *logv1.StoredToken](cmp.Less[string]),
		byTenant: ordered.NewMap[tenantToken, *logv1.StoredToken](tenantToken.less),
		counts:   ordered.NewMap[int64, int64](cmp.Less[int64]),
	}
}

func (ts tokens) clone() tokens {
	return tokens{ts.byID.Clone(), ts.byHash.Clone(), ts.byName.Clone(), ts.byTenant.Clone(), ts.counts.Clone()}
}

func (ts tokens) add(t *logv1.StoredToken) {
	ts.counts.Set(t.GetTenant(), ts.count(t.GetTenant())+1)
	ts.byID.Set(t.GetId(), t)
	ts.byName.Set(t.GetToken().GetName(), t)
	ts.byTenant.Set(tenantToken{t.GetTenant(), t.GetId()}, t)
	ts.byHash.Set(string(t.GetSecretSha256()), t)
	if previous := t.GetPreviousSha256(); len(previous) > 0 {
		ts.byHash.Set(string(previous), t)
	}
}

func (ts tokens) remove(t *logv1.StoredToken) {
	if n := ts.counts.Delete(t.GetTenant()); n > 1 {
		ts.counts.Set(t.GetTenant(), n-1)
	}
	ts.byID.Delete(t.GetId())
	ts.byName.Delete(t.GetToken().GetName())
	ts.byTenant.Delete(tenantToken{t.GetTenant(), t.GetId()})
	ts.byHash.Delete(string(t.GetSecretSha256()))
	if previous := t.GetPreviousSha256(); len(previous) > 0 {
		ts.byHash.Delete(string(previous))
	}
}

func (ts tokens) count(tenant int64) int64 {
	n, _ := ts.counts.Get(tenant)
	return n
}

// of returns a tenant's tokens, which are at most pb.MaxTokens.
func (ts tokens) of(tenant int64) (all []*logv1.StoredToken) {
	for key, t := range ts.byTenant.Ascend(tenantToken{tenant: tenant}) {
		if key.tenant != tenant {
			break
		}
		all = append(all, t)
	}
	return all
}

func (ts tokens) records(yield func(*logv1.Record) bool) {
	for _, t := range ts.byID.All() {
		if !yield(&logv1.Record{Kind: &logv1.Record_Token{Token: t}}) {
			return
		}
	}
}

func (s *state) createToken(asked *logv1.StoredToken) *logv1.Result {
	token, t := &pb.Token{}, s.tenants.home
	if proto.Merge(token, asked.GetToken()); token.Tenant != "" {
		t = s.tenants.byName[token.Tenant]
	}
	_, nameTaken := s.tokens.byName.Get(token.Name)
	_, secretTaken := s.tokens.byHash.Get(string(asked.GetSecretSha256()))
	switch {
	case t == nil:
		return refused(refuse.TenantNotFound.Naming([]byte(token.Tenant)))
	case nameTaken:
		return refused(refuse.TokenExists.Naming([]byte(token.Name)))
	case secretTaken:
		return refused(refuse.SecretTaken.With())
	case s.tokens.count(t.id) >= pb.MaxTokens:
		return refused(refuse.TooManyTokens.With())
	}
	if t.id != 0 && len(token.Read)+len(token.Write) == 0 {
		token.Read, token.Write = [][]byte{{}}, [][]byte{{}}
	}
	s.lastID++
	token.CreatedUs, token.ExpiresUs, token.GraceEndsUs = s.now, s.expiryOf(token), 0
	s.tokens.add(&logv1.StoredToken{Id: s.lastID, SecretSha256: slices.Clone(asked.GetSecretSha256()), Token: token, Tenant: t.id})
	if s.settings.featureLevel < command.LevelTenants {
		return &logv1.Result{Changed: true}
	}
	return &logv1.Result{Token: token, Changed: true}
}

// expiryOf returns when a secret that the token gets now will stop working, or 0 for never.
func (s *state) expiryOf(token *pb.Token) int64 {
	if token.GetTtlMs() == 0 {
		return 0
	}
	return lease.Deadline(s.now, token.GetTtlMs())
}

func (s *state) rotateToken(asked *logv1.RotateToken) *logv1.Result {
	old, exists := s.tokens.byName.Get(asked.GetName())
	_, secretTaken := s.tokens.byHash.Get(string(asked.GetSecretSha256()))
	switch {
	case !exists:
		return refused(refuse.TokenNotFound.Naming([]byte(asked.GetName())))
	case bytes.Equal(old.GetSecretSha256(), asked.GetSecretSha256()): // a retry, which must not end the grace period
		return &logv1.Result{Token: old.GetToken()}
	case secretTaken:
		return refused(refuse.SecretTaken.With())
	}
	t := proto.CloneOf(old)
	t.Rotation, t.SecretSha256, t.PreviousSha256 = old.Rotation+1, slices.Clone(asked.GetSecretSha256()), nil
	t.Token.ExpiresUs, t.Token.GraceEndsUs = s.expiryOf(t.Token), 0
	// A secret without grace is forgotten, so that a node whose clock is behind refuses it too.
	if end := min(command.SecretEnd(old, old.Rotation), lease.Deadline(s.now, asked.GetGraceMs())); end > s.now {
		t.PreviousSha256, t.Token.GraceEndsUs = old.SecretSha256, end
	}
	s.tokens.remove(old)
	s.tokens.add(t)
	return &logv1.Result{Token: t.Token, Changed: true}
}

func (s *state) revokeToken(name string) *logv1.Result {
	t, exists := s.tokens.byName.Get(name)
	if !exists {
		return refused(refuse.TokenNotFound.Naming([]byte(name)))
	}
	s.tokens.remove(t)
	return &logv1.Result{Changed: true}
}

// retireRevoked has later sweeps drop the results that are kept for revoked tokens. Those of an
// admin's token may be in any tenant.
func (s *state) retireRevoked() {
	revoked := func(credential int64) bool {
		_, exists := s.tokens.byID.Get(credential)
		return credential != 0 && !exists
	}
	for t := range s.tenants.all() {
		if t.dedup.Retire(revoked); t.dedup.HasRetired() {
			s.tenants.touch(t)
		}
	}
}

// enter returns the scope that a sender acts in at a given time. It makes the checks of who that is
// which depend on the state, so that a revocation, a rotation, an expiry or the removal of a tenant
// takes effect at its place in the log.
func (s *state) enter(sender command.Sender, now int64) (scope, *logv1.Refusal) {
	in := s.in(s.tenants.get(sender.Tenant))
	if sender.Credential != 0 {
		switch in.token, _ = s.tokens.byID.Get(sender.Credential); {
		case in.token == nil:
			return scope{}, refuse.TokenRevoked.With()
		case command.SecretEnd(in.token, sender.Rotation) <= now:
			return scope{}, refuse.SecretEnded.With()
		case in.token.GetTenant() != sender.Tenant && !in.token.GetToken().GetAdmin():
			return scope{}, refuse.OtherTenant.With()
		}
	}
	if in.tenant == nil {
		return scope{}, refuse.TenantRemoved.With()
	}
	return in, nil
}

// levelAuthors is the feature level from which history says who made each change.
const levelAuthors = 1

var adminName = new(command.AdminName)

// author returns the name under which the scope's changes go into history, or nil.
func (s scope) author() *string {
	switch {
	case s.settings.featureLevel < levelAuthors:
		return nil
	case s.token == nil:
		return adminName
	}
	return &s.token.Token.Name
}

// authorize refuses a command that names another's lease. The caller has checked the keys.
func (s scope) authorize(class command.Class) *logv1.Refusal {
	if s.token == nil {
		return nil
	}
	for id := range class.Leases() {
		if l, ok := s.leases.Get(id); ok && !s.mayUse(l) {
			return refuse.LeaseNotOwned.With(id)
		}
	}
	return nil
}

// Token returns the token whose current or previous secret has a given SHA-256, or nil.
// That secret may have expired.
func (m *Machine) Token(hash []byte) *logv1.StoredToken {
	m.mu.RLock()
	defer m.mu.RUnlock()
	t, _ := m.state.tokens.byHash.Get(string(hash))
	return t
}

// TokenName returns the name of the token with a given id, or "".
func (m *Machine) TokenName(id int64) string {
	m.mu.RLock()
	defer m.mu.RUnlock()
	t, _ := m.state.tokens.byID.Get(id)
	return t.GetToken().GetName()
}

// TokenNamed returns the token that has a given name, or nil.
func (m *Machine) TokenNamed(name string) *logv1.StoredToken {
	m.mu.RLock()
	defer m.mu.RUnlock()
	t, _ := m.state.tokens.byName.Get(name)
	return t
}

// Tokens returns the tokens of all tenants, by name.
func (m *Machine) Tokens() (all []*pb.Token) {
	m.mu.Lock()
	byName := m.state.tokens.byName.Clone() // there can be too many to hold up Apply for
	m.mu.Unlock()
	for _, t := range byName.All() {
		all = append(all, t.GetToken())
	}
	return all
}

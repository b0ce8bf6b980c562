package fsm

import (
	"cmp"
	"slices"
	"strings"

	"github.com/quorate-kv/quorate/fsm/internal/dedup"
	"github.com/quorate-kv/quorate/fsm/internal/lease"
	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	"github.com/quorate-kv/quorate/fsm/internal/ordered"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	defaultTenantQuotaBytes = 100 << 20
	// minTenantHistoryBytes lets the watchers of a tenant with a small quota keep up.
	minTenantHistoryBytes = 4 << 20
	// minTenantDedupBytes leaves such a tenant room for the largest result.
	minTenantDedupBytes = 16 << 20
)

// tenant is all that one tenant holds, but for its tokens.
type tenant struct {
	// The default tenant has none of these. Its limits are the cluster's settings.
	id         int64
	name       string
	quotaBytes int64
	rate       int64
	createdUS  int64

	keys   *mvcc.Store
	leases *lease.Lessor
	caches ordered.Map[int64, Cache]
	dedup  *dedup.Table // nil in the clone of a keyspace

	indexed places // see tenants.reindex
}

func newTenant(stored *logv1.StoredTenant) *tenant {
	keys := mvcc.New()
	return &tenant{
		id: stored.GetId(), name: strings.Clone(stored.GetName()),
		quotaBytes: stored.GetQuotaBytes(), rate: stored.GetRate(), createdUS: stored.GetCreatedUs(),
		keys: keys, leases: lease.NewLessor(keys), caches: ordered.NewMap[int64, Cache](cmp.Less[int64]), dedup: dedup.New(),
	}
}

// clone returns a copy with a version counter of its own, in constant time.
func (t *tenant) clone() *tenant {
	c := t.cloneForReading()
	c.dedup = t.dedup.Clone()
	return c
}

// cloneForReading leaves out the dedup table, whose next changes a clone makes dearer.
func (t *tenant) cloneForReading() *tenant {
	c := *t
	c.keys = t.keys.Clone()
	c.leases, c.caches, c.dedup = t.leases.Clone(c.keys), t.caches.Clone(), nil
	return &c
}

func (t *tenant) stored() *logv1.StoredTenant {
	return &logv1.StoredTenant{
		Id: t.id, Name: t.name, QuotaBytes: t.quotaBytes, Rate: t.rate, CreatedUs: t.createdUS, TrimmedVersion: t.keys.Trimmed(),
	}
}

func (t *tenant) setLimits(asked *pb.Tenant) {
	t.quotaBytes = changedLimit(asked.GetQuotaBytes(), t.quotaBytes, defaultTenantQuotaBytes)
	t.rate = changedLimit(asked.GetRate(), t.rate, 0)
}

// scope is the state as a command sees it: what the cluster shares, and one tenant's data.
// There is no other way to keys, so nothing reaches them without having chosen a tenant.
type scope struct {
	*state
	*tenant
	token *logv1.StoredToken // of the command's sender, or nil
}

func (s *state) in(t *tenant) scope { return scope{state: s, tenant: t} }

// quota returns the most live data that the tenant may have.
func (s scope) quota() int64 { return cmp.Or(s.quotaBytes, s.settings.quotaBytes) }

// historyLimit returns the size at which the tenant's history is trimmed. It follows the quota,
// so that an admin bounds all of a tenant's memory with one number.
func (s scope) historyLimit() int64 {
	if s.id == 0 {
		return s.settings.historyBytes
	}
	return min(s.settings.historyBytes, max(s.quotaBytes, minTenantHistoryBytes))
}

// dedupLimit returns the limit of the tenant's dedup table. It follows the quota too.
func (s scope) dedupLimit() dedup.Limit {
	switch {
	case !s.settings.sharesDedup():
		return dedup.FirstCome
	case s.id == 0:
		return dedup.MaxLimit
	}
	return min(dedup.MaxLimit, dedup.Limit(max(s.quotaBytes, minTenantDedupBytes)))
}

// settle must follow any change to the tenant's data or limits.
func (s scope) settle() {
	s.keys.TrimToSize(s.historyLimit())
	s.tenants.touch(s.tenant)
}

// shown returns the tenant as the API shows it.
func (s scope) shown() *pb.Tenant {
	usage := s.usage()
	return &pb.Tenant{Name: s.name, QuotaBytes: s.quotaBytes, Rate: s.rate, CreatedUs: s.createdUS, Use: &pb.TenantUse{
		Keys: usage.Keys, Bytes: usage.Bytes, Leases: usage.Leases, Caches: usage.Caches, Tokens: s.tokens.count(s.id),
		HistoryBytes: usage.HistoryBytes, HistoryLimitBytes: s.historyLimit(), DedupBytes: usage.ReceiptBytes,
	}}
}

func (s *state) createTenant(asked *pb.Tenant) *logv1.Result {
	switch {
	case s.tenants.byName[asked.GetName()] != nil:
		return refused(refuse.TenantExists.Naming([]byte(asked.GetName())))
	case len(s.tenants.byID) >= pb.MaxTenants:
		return refused(refuse.TooManyTenants.With())
	}
	s.lastID++
	t := newTenant(&logv1.StoredTenant{Id: s.lastID, Name: asked.GetName(), QuotaBytes: defaultTenantQuotaBytes, CreatedUs: s.now})
	s.tenants.add(t)
	return s.in(t).setTenant(asked)
}

// withTenant runs a command on the tenant that has a given name.
func (s *state) withTenant(name string, run func(scope) *logv1.Result) *logv1.Result {
	t := s.tenants.byName[name]
	if t == nil {
		return refused(refuse.TenantNotFound.Naming([]byte(name)))
	}
	return run(s.in(t))
}

func (s scope) setTenant(asked *pb.Tenant) *logv1.Result {
	s.setLimits(asked)
	s.settle()
	return &logv1.Result{Tenant: s.shown(), Changed: true}
}

// removeTenant leaves the tenant's data to the garbage collector, so its cost does not follow their size.
func (s scope) removeTenant() *logv1.Result {
	shown := s.shown()
	for _, t := range s.tokens.of(s.id) {
		s.tokens.remove(t)
	}
	s.tenants.remove(s.tenant)
	return &logv1.Result{Tenant: shown, Changed: true}
}

// Tenant is who a tenant is. The zero value is the default tenant.
type Tenant struct {
	ID   int64 // never given to another
	Name string
	Rate int64 // the most operations a second that the cluster serves for it, or 0 for no limit
}

func (t *tenant) exported() (_ Tenant, exists bool) {
	if t == nil {
		return Tenant{}, false
	}
	return Tenant{ID: t.id, Name: t.name, Rate: t.rate}, true
}

// TenantNamed returns the tenant that has a given name, if there is one.
func (m *Machine) TenantNamed(name string) (Tenant, bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.tenants.byName[name].exported()
}

// HasTenant reports whether there is a tenant with a given id.
func (m *Machine) HasTenant(id int64) bool {
	_, exists := m.Keyspace(id).Tenant()
	return exists
}

// OtherTenants returns who every tenant but the default one is, in no order.
func (m *Machine) OtherTenants() (all []Tenant) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for _, t := range m.state.tenants.byID {
		exported, _ := t.exported()
		all = append(all, exported)
	}
	return all
}

// Tenants returns every tenant but the default one, by name, with what it holds.
func (m *Machine) Tenants() (all []*pb.Tenant) {
	m.mu.RLock()
	for _, t := range m.state.tenants.byID {
		all = append(all, m.state.in(t).shown())
	}
	m.mu.RUnlock()
	slices.SortFunc(all, func(a, b *pb.Tenant) int { return strings.Compare(a.GetName(), b.GetName()) })
	return all
}

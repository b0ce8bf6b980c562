package fsm

import (
	"iter"
	"maps"
	"slices"

	"github.com/quorate-kv/quorate/fsm/internal/ordered"
)

// tenants is the table of tenants. Its indexes spare expiry and watches a walk over all of them.
type tenants struct {
	// home is the default tenant, which is in no map or index. All tenants share its version counter.
	// In a clone of one keyspace it is that keyspace's tenant, and there is no other.
	home   *tenant
	byID   map[int64]*tenant
	byName map[string]*tenant

	byDue    ordered.Map[place, struct{}] // by when they next need a sweep
	byChange ordered.Map[place, struct{}] // by the version of their last change
	touched  []*tenant                    // whose places may be out of date, until the log entry ends
}

// place orders tenants by a time or a version.
type place struct{ at, tenant int64 }

func (a place) less(b place) bool { return a.at < b.at || a.at == b.at && a.tenant < b.tenant }

// places is where a tenant stands in the indexes.
type places struct{ due, change place }

func newTenants(home *tenant) *tenants {
	return &tenants{
		home: home, byID: map[int64]*tenant{}, byName: map[string]*tenant{},
		byDue: ordered.NewMap[place, struct{}](place.less), byChange: ordered.NewMap[place, struct{}](place.less),
	}
}

// clone takes constant time for each tenant.
func (ts *tenants) clone() *tenants {
	c := newTenants(ts.home.clone())
	c.byDue, c.byChange = ts.byDue.Clone(), ts.byChange.Clone()
	for _, t := range ts.byID {
		c.add(t.clone())
	}
	return c
}

// get returns the tenant with a given id, or nil.
func (ts *tenants) get(id int64) *tenant {
	if id == ts.home.id {
		return ts.home
	}
	return ts.byID[id]
}

// all yields the default tenant, and then the others by id.
func (ts *tenants) all() iter.Seq[*tenant] {
	return func(yield func(*tenant) bool) {
		for _, id := range append([]int64{ts.home.id}, slices.Sorted(maps.Keys(ts.byID))...) {
			if !yield(ts.get(id)) {
				return
			}
		}
	}
}

func (ts *tenants) add(t *tenant) {
	t.keys.ShareVersions(ts.home.keys)
	ts.byID[t.id], ts.byName[t.name] = t, t
}

func (ts *tenants) remove(t *tenant) {
	delete(ts.byID, t.id)
	delete(ts.byName, t.name)
	ts.byDue.Delete(t.indexed.due)
	ts.byChange.Delete(t.indexed.change)
}

// touch notes that a tenant may have changed.
func (ts *tenants) touch(t *tenant) {
	if n := len(ts.touched); t != ts.home && (n == 0 || ts.touched[n-1] != t) {
		ts.touched = append(ts.touched, t)
	}
}

// reindex moves the touched tenants to their places. It runs once for a log entry, and not for
// each command. Between entries the places follow from the replicated state alone.
func (ts *tenants) reindex(limits settings) {
	move := func(index ordered.Map[place, struct{}], from *place, to place) {
		if *from != to {
			index.Delete(*from)
			index.Set(to, struct{}{})
			*from = to
		}
	}
	for _, t := range ts.touched {
		if ts.byID[t.id] != nil {
			move(ts.byDue, &t.indexed.due, place{t.nextSweep(limits), t.id})
			move(ts.byChange, &t.indexed.change, place{t.keys.LastChanged(), t.id})
		}
	}
	ts.touched = slices.Delete(ts.touched, 0, len(ts.touched))
}

// due returns the default tenant, and up to limit others that need a sweep, longest due first.
func (ts *tenants) due(now int64, limit int) []*tenant {
	due := []*tenant{ts.home}
	for p := range ts.byDue.All() {
		if p.at > now || len(due) > limit {
			break
		}
		due = append(due, ts.byID[p.tenant])
	}
	return due
}

// ChangedTenants appends to ids the tenants whose keys have changed after a version, and returns
// the current version too. Its cost follows their number, and not that of all tenants.
func (m *Machine) ChangedTenants(ids []int64, after int64) (_ []int64, version int64) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	ts := m.state.tenants
	if ts.home.keys.LastChanged() > after {
		ids = append(ids, ts.home.id)
	}
	for p := range ts.byChange.Ascend(place{at: after + 1}) {
		ids = append(ids, p.tenant)
	}
	return ids, m.state.version()
}

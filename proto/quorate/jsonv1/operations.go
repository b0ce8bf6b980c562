package jsonv1

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// Get reads a key, now or as it was at a version.
type Get struct {
	Key
	At int64 `json:"at,omitzero"`
}

// Validate checks the operation's shape.
func (g Get) Validate() error { return field(g.Key).required("key") }

// Span selects the keys with a prefix, or those from Start up to, but without, End.
// A bound that is left out is open.
type Span struct {
	Prefix
	Start
	End
}

func (s Span) isSet() bool { return field(s.Prefix).isSet() || s.isRange() }

func (s Span) isRange() bool { return field(s.Start).isSet() || field(s.End).isSet() }

func (s Span) validate() error {
	if field(s.Prefix).isSet() && s.isRange() {
		return errors.New("a prefix and a range are both given; keep prefix, or start and end")
	}
	return cmp.Or(field(s.Prefix).optional("prefix"), field(s.Start).optional("start"), field(s.End).optional("end"))
}

// List reads the first page of a span, or counts all its keys. With no span it lists every key.
type List struct {
	Span
	At        int64  `json:"at,omitzero"`
	Limit     uint32 `json:"limit,omitzero"`
	KeysOnly  bool   `json:"keys_only,omitzero"`
	CountOnly bool   `json:"count_only,omitzero"`
	Reverse   bool   `json:"reverse,omitzero"`
	Delimiter string `json:"delimiter,omitzero"`
	// SortBy is "key", which is the default, "version" or "create_version".
	SortBy string `json:"sort_by,omitzero"`
	// MinVersion leaves out the keys that were last written before it.
	MinVersion int64 `json:"min_version,omitzero"`
}

// Validate checks the operation's shape.
func (l List) Validate() error {
	if l.CountOnly && (l.At != 0 || l.Limit != 0 || l.Delimiter != "" || l.MinVersion != 0) {
		return errors.New("count_only counts every key as it is now; leave out at, limit, delimiter and min_version")
	}
	if !slices.Contains([]string{"", "key", "version", "create_version"}, l.SortBy) {
		return fmt.Errorf("%q is nothing to sort by; use key, version or create_version", l.SortBy)
	}
	return l.validate()
}

// Lifetime says when a key ends. At most one field is set.
type Lifetime struct {
	TTLMillis *int64 `json:"ttl_ms,omitzero"`
	Lease     *int64 `json:"lease,omitzero"`
}

// validate also takes the other ways in which an operation can name a lifetime.
func (l Lifetime) validate(others ...bool) error {
	switch {
	case count(l.TTLMillis != nil, l.Lease != nil)+count(others...) > 1:
		return errors.New("the key is given more than one lifetime; keep one")
	case l.TTLMillis != nil && *l.TTLMillis < 1:
		return errors.New("ttl_ms must be at least 1; leave it out for no TTL")
	case l.Lease != nil && *l.Lease < 1:
		return errors.New("a lease's id is at least 1; leave it out for no lease")
	}
	return nil
}

// Put writes a key. With no lifetime, LastTTL or KeepDeadline, the key is permanent.
type Put struct {
	Key
	Value
	Lifetime
	LastTTL      bool     `json:"last_ttl,omitzero"`
	KeepDeadline bool     `json:"keep_deadline,omitzero"`
	Meta         []uint64 `json:"meta,omitempty"`
	Flags        uint32   `json:"flags,omitzero"`
	// Sequential appends the transaction's version to the key, as 19 digits.
	Sequential bool `json:"sequential,omitzero"`
}

// Validate checks the operation's shape.
func (p Put) Validate() error {
	return cmp.Or(field(p.Key).required("key"), field(p.Value).required("value"), p.validate(p.LastTTL, p.KeepDeadline))
}

// Delete deletes a key, or a span that has a prefix or a bound that is not empty.
type Delete struct {
	Key
	Span
	WithPrevious bool `json:"with_previous,omitzero"`
}

// Validate checks the operation's shape.
func (d Delete) Validate() error {
	if field(d.Key).isSet() == d.isSet() {
		return errors.New("a delete has one target; give key, or prefix, or start and end")
	}
	// An unset variable in a script must not wipe the cluster.
	if d.isSet() && len(d.Prefix.Bytes())+len(d.Start.Bytes())+len(d.End.Bytes()) == 0 {
		return errors.New(`an empty prefix or range would delete every key; if you mean that, give "start":"\u0000"`)
	}
	return cmp.Or(field(d.Key).optional("key"), d.validate())
}

// Add adds to a counter. Its lifetime counts if it creates the key.
type Add struct {
	Key
	// Delta is 1 if left out: see [Add.Amount].
	Delta *int64 `json:"delta,omitzero"`
	Min   *int64 `json:"min,omitzero"`
	Max   *int64 `json:"max,omitzero"`
	Lifetime
}

// Amount returns what to add.
func (a Add) Amount() int64 {
	if a.Delta == nil {
		return 1
	}
	return *a.Delta
}

// Validate checks the operation's shape.
func (a Add) Validate() error { return cmp.Or(field(a.Key).required("key"), a.validate()) }

// Touch changes when a key ends. With no lifetime and not Permanent, it restarts the key's TTL.
type Touch struct {
	Key
	Lifetime
	Permanent bool `json:"permanent,omitzero"`
}

// Validate checks the operation's shape.
func (t Touch) Validate() error { return cmp.Or(field(t.Key).required("key"), t.validate(t.Permanent)) }

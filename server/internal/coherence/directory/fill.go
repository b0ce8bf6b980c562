package directory

import (
	"context"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// PinClock calls stamp, which logs this leader's time, unless that has succeeded before.
// Until then a later leader may carry on an earlier one's clock, which can be ahead of
// this one's. A key would then expire before a line that was timed in this term.
func (d *Directory) PinClock(stamp func() error) error {
	if d.pinned.Load() {
		return nil
	}
	if err := stamp(); err != nil {
		return err
	}
	d.pinned.Store(true)
	return nil
}

// Grant gives a cache a line for a key, and reports whether another has one too. It
// first waits for the writes under way on the key. If more have come by then, it
// returns no line, since that would only be taken away again.
func (d *Directory) Grant(ctx context.Context, id int64, key string) (granted *pb.CacheLine, shared bool, err error) {
	d.mu.Lock()
	conflicts := d.conflicts(d.caches[id], key)
	d.mu.Unlock()
	for _, w := range conflicts {
		select {
		case <-w.done:
		case <-ctx.Done():
			return nil, false, ctx.Err()
		}
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	c, err := d.cache(id)
	if err != nil {
		return nil, false, err
	}
	if !strings.HasPrefix(key, c.Prefix) {
		return nil, false, pb.Errorf(pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, "the key %.80q does not have the cache's prefix %.80q", key, c.Prefix)
	}
	l := &line{tenant: c.Tenant, key: key, holder: id, lease: d.leases.LeaseOf(c.Tenant, key)}
	if len(d.conflicts(c, key)) > 0 || len(c.notices) >= maxNotices || !d.lines.add(l) {
		return nil, false, nil
	}
	for other := range d.lines.within(c.Tenant, keySpan(key)) {
		if other != l && other.dropAt == 0 {
			if !other.shared {
				d.caches[other.holder].tell(notice{share, other})
			}
			l.shared, other.shared = true, true
		}
	}
	return &pb.CacheLine{Cache: id, Key: []byte(key), Term: d.term, Serial: l.serial}, l.shared, nil
}

// conflicts returns the writes under way that may change a key of a cache, which may be nil.
// It needs d.mu held.
func (d *Directory) conflicts(c *cache, key string) (writes []*Write) {
	if c == nil {
		return nil
	}
	lease := d.leases.LeaseOf(c.Tenant, key)
	for w := range d.writes {
		if w.tenant == c.Tenant && w.changes(key, lease) {
			writes = append(writes, w)
		}
	}
	return writes
}

package workload

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// nearCache reads and writes a few keys through a cache at each place, while plain
// clients change them in other ways. Every call must be linearizable, hits included.
var nearCache = Workload{Name: "nearcache", drive: driveNearCache, check: checkNearCache}

const (
	// kindRevoke ends the lease that its value was written with.
	kindRevoke history.Kind = "revoke"

	// Each key is in a folder of its own, for a prefix delete to empty.
	cachedName = "value"
	// minHits is the fewest reads from memory that a pass can rest on.
	minHits = 20
	// cachedKeys are so many that a leader that is cut off does not invalidate them all
	// with its last writes, which would leave its successor nothing to get wrong.
	cachedKeys = 8
	// recentKeys takes in keys that were just replaced, whose writes may still be waiting.
	recentKeys = cachedKeys * 3 / 2
	// cutPace is the mean time from one cut's end to the next.
	cutPace = 2500 * time.Millisecond
	// leaseTTL outlasts the calls that use a lease.
	leaseTTL = time.Minute
)

// cacheRun is what the processes of the workload share.
type cacheRun struct {
	keys   keyPool
	caches map[place]*cacheClient
	hits   atomic.Int64
}

func driveNearCache(ctx context.Context, d *driver) error {
	r := &cacheRun{keys: keyPool{suffix: "/" + cachedName, size: cachedKeys}, caches: map[place]*cacheClient{}}
	for _, at := range d.places {
		cache, err := d.openCache(ctx, at)
		if err != nil {
			return err
		}
		defer cache.close()
		r.caches[at] = cache
	}
	var cutting sync.WaitGroup
	cutter := d.newProcess(anywhere)
	cutting.Go(func() { r.cutCaches(ctx, cutter) })
	d.runRoles(ctx,
		role{pace: 120 * time.Millisecond, step: r.readCached},
		role{pace: 50 * time.Millisecond, step: r.read},
		role{pace: 400 * time.Millisecond, step: r.writeThrough},
		role{pace: 250 * time.Millisecond, step: r.writePast},
	)
	cutting.Wait()
	// On a slow machine, the faults may have left too little calm for hits.
	last := d.newProcess(anywhere)
	for tries := 0; tries < 10*minHits && r.hits.Load() < minHits && d.Recorder.Now() >= minRun; tries++ {
		r.read(ctx, last)
		r.readCached(ctx, last)
	}
	return d.reread(ctx, r.keys.all())
}

// read fills lines, and so may have to wait. It prefers a key that the cache lacks.
func (r *cacheRun) read(ctx context.Context, p *process) {
	cache, key := r.caches[p.at], r.keys.pick(p.rng)
	if cache.holds(p.Prefix + key) {
		key = r.keys.pick(p.rng)
	}
	p.callRegister(ctx, cache.api, history.Op{Kind: kindGet, Key: key})
}

// readCached reads the keys that a cache holds. It never waits, so it goes on while the cache is
// cut off: its context has ended before the call, which makes any answer a hit.
func (r *cacheRun) readCached(ctx context.Context, p *process) {
	ctx, cancel := context.WithCancel(ctx)
	cancel()
	cache := r.caches[p.at]
	for _, key := range r.keys.latest(recentKeys) {
		if !cache.holds(p.Prefix + key) {
			continue
		}
		op := history.Op{Kind: kindGet, Key: key, Hit: true, CutOff: cache.link.isCut.Load(), Start: p.Recorder.Now()}
		got, err := cache.Get(ctx, p.Prefix+key)
		op.End, op.Seen = p.Recorder.Now(), entryOf(got)
		if !errors.Is(err, client.ErrUnavailable) {
			p.record(op, err)
			r.hits.Add(1)
		}
	}
}

func (r *cacheRun) writeThrough(ctx context.Context, p *process) {
	r.keys.note(p.rewrite(ctx, r.caches[p.at].api, r.keys.pick(p.rng)))
}

// writePast changes a key behind the caches' backs.
func (r *cacheRun) writePast(ctx context.Context, p *process) {
	plain := func(c *client.Client) registerAPI {
		return grpcAPI{client: c, level: client.WithConsistency(client.Quorum)}
	}
	bulk := func(c *client.Client) registerAPI { return bulkAPI{registerAPI: plain(c), client: c} }
	switch key := r.keys.pick(p.rng); p.rng.IntN(6) {
	case 0:
		r.keys.note(p.callRegister(ctx, bulk, history.Op{Kind: kindPut, Key: key, Value: p.newValue()}))
	case 1:
		r.keys.note(p.callRegister(ctx, bulk, history.Op{Kind: kindDelete, Key: key}))
	case 2:
		r.writeWithLease(ctx, p, key)
	default:
		r.keys.note(p.rewrite(ctx, plain, key))
	}
}

// writeWithLease writes a key with a lease of its own, and revokes that once caches can have the key.
func (r *cacheRun) writeWithLease(ctx context.Context, p *process, key string) {
	var lease client.LeaseResponse
	put := p.write(ctx, history.Op{Kind: kindPut, Key: key, Value: p.newValue()}, func(ctx context.Context, c *client.Client, op *history.Op) (err error) {
		if lease, err = c.GrantLease(ctx, p.TimeScale.wait(leaseTTL)); err != nil {
			return harmless(err) // to the key
		}
		res, err := c.PutWith(ctx, client.PutRequest{Key: p.Prefix + key, Value: []byte(op.Value), Lease: lease.ID})
		op.Version = res.Version
		return err
	})
	if r.keys.note(put); lease.ID == 0 {
		return
	}
	p.rest(ctx, 80*time.Millisecond, nil)
	r.keys.note(p.call(ctx, longWait, history.Op{Kind: kindRevoke, Key: key, Value: put.Value}, func(ctx context.Context, c *client.Client, _ *history.Op) error {
		_, err := c.RevokeLease(ctx, lease.ID)
		if errors.Is(err, client.ErrUnavailable) {
			return fmt.Errorf("%w: the lease is left to expire: %s", client.ErrOutcomeUnknown, err.Error())
		}
		return err
	}))
}

// cutCaches cuts off one cache after another, for less than its TTL or for longer.
func (r *cacheRun) cutCaches(ctx context.Context, p *process) {
	for p.rest(ctx, p.TimeScale.wait(cutPace), p.Stop) {
		r.caches[place(p.rng.IntN(len(r.caches)-1))].cutOffDuring(func() { p.rest(ctx, p.TimeScale.wait(cacheTTL*3/4), p.Stop) })
	}
}

// bulkAPI writes a key along with another, and deletes it without naming it.
type bulkAPI struct {
	registerAPI
	client *client.Client
}

func (d bulkAPI) put(ctx context.Context, key, value string) (answer, error) {
	res, err := d.client.NewTransaction().Then(client.OpPut(key+twinSuffix, []byte(value)), client.OpPut(key, []byte(value))).Commit(ctx)
	return answer{version: res.ClusterVersion}, err
}

func (d bulkAPI) delete(ctx context.Context, key string) (answer, error) {
	res, err := d.client.DeletePrefix(ctx, strings.TrimSuffix(key, cachedName))
	if res.Deleted == 0 {
		return deletion(false, 0), err
	}
	return answer{version: res.ClusterVersion}, err // the twin may have been all that there was
}

func checkNearCache(j *history.Judgement, ops []history.Op, faults []history.Episode) {
	hits := filter(ops, func(op history.Op) bool { return op.Hit && op.Outcome == history.OK })
	j.Summary += fmt.Sprintf("; %d hits, %d while cut off", len(hits), len(filter(hits, func(op history.Op) bool { return op.CutOff })))
	if len(hits) < minHits {
		j.Doubt("only %d reads were hits, and a pass needs %d; run for longer", len(hits), minHits)
	}
	checkRegister(j, ops, faults)
}

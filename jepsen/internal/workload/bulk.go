package workload

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"strconv"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// Bulk fills a prefix with large transactions, and clears it in one call: a range delete, or the
// revocation of a lease. Each must be atomic, to counts meanwhile, to counts of the past and to
// watches. It is greedy, so it is not in [All], which may run on somebody's cluster.
var Bulk = Workload{Name: "bulk", drive: driveBulk, check: checkBulk}

// The key of each kind is the prefix. All but a fill record a number as seen.
const (
	// kindFill writes the folder that its value names.
	kindFill history.Kind = "fill"
	// kindClear sees how many keys it deleted.
	kindClear   history.Kind = "clear"
	kindCount   history.Kind = "count"
	kindFolders history.Kind = "count folders"
	// kindLookBack comes after a clear, and must see the same number, which is its value. It
	// counts the keys just before the clear's version, or the events of that version.
	kindLookBack history.Kind = "look back"

	// Together they are more keys than a node deals with in one step.
	bulkFolders, folderKeys = 6, 256
	bulkPace                = 2 * time.Second
	// bulkTTL outlasts any run, whatever its clocks do.
	bulkTTL = 365 * 24 * time.Hour
)

func driveBulk(ctx context.Context, d *driver) error {
	owner := d.newProcess(anywhere)
	crew := make([]*process, 1+bulkFolders)
	for i := range crew {
		crew[i] = d.newProcess(d.places[i%len(d.places)])
	}
	for pace := d.TimeScale.rest(bulkPace); owner.rest(ctx, pace, d.Stop) || d.starved() && owner.rest(ctx, pace, nil); {
		(&pile{process: owner, name: owner.newValue()}).cycle(ctx, crew[0], crew[1:])
	}
	// Faults may have kept every clear so far from its answer.
	owner.waitsLong = true
	(&pile{process: owner, name: owner.newValue()}).cycle(ctx, crew[0], crew[1:])
	return nil
}

// pile is a prefix that is filled and cleared once, by its process.
type pile struct {
	*process
	name  string
	lease client.LeaseID // of its keys, if it is cleared by a revocation
}

func (p *pile) prefix() string { return p.Prefix + p.name + "/" }

func (p *pile) cycle(ctx context.Context, counter *process, fillers []*process) {
	if p.rng.IntN(2) == 0 {
		p.grant(ctx)
	}
	var running sync.WaitGroup
	for folder, filler := range fillers {
		running.Go(func() { p.fill(ctx, filler, folder) })
	}
	p.count(ctx, counter)
	running.Wait()

	running.Go(func() {
		p.count(ctx, counter)
		p.count(ctx, counter)
	})
	cleared := p.write(ctx, history.Op{Kind: kindClear, Key: p.name}, p.clear)
	p.count(ctx, p.process)
	running.Wait()
	if cleared.Outcome == history.OK && numberIn(seenBy(cleared)) > 0 {
		p.lookBack(ctx, counter, cleared, p.countBefore)
		p.lookBack(ctx, counter, cleared, p.countEvents)
	}
}

// grant leaves the pile without a lease if it fails.
func (p *pile) grant(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, p.TimeScale.wait(longWait))
	defer cancel()
	if c, _, err := p.clients.at(p.at); err == nil {
		res, _ := c.GrantLease(ctx, bulkTTL)
		p.lease = res.ID
	}
}

func (p *pile) fill(ctx context.Context, by *process, folder int) {
	by.write(ctx, history.Op{Kind: kindFill, Key: p.name, Value: strconv.Itoa(folder)}, func(ctx context.Context, c *client.Client, _ *history.Op) error {
		txn := c.NewTransaction()
		for i := range folderKeys {
			txn.Then(client.OpPutWith(client.PutRequest{Key: fmt.Sprint(p.prefix(), folder, "/", i), Lease: p.lease}))
		}
		_, err := txn.Commit(ctx)
		return unavailableIf(err, client.ErrQuotaExceeded) // piles that were never cleared may fill a quota
	})
}

func (p *pile) clear(ctx context.Context, c *client.Client, op *history.Op) error {
	if p.lease != 0 {
		res, err := c.RevokeLease(ctx, p.lease)
		op.Seen, op.Version = number(res.KeyCount), res.ClusterVersion
		return err
	}
	res, err := c.DeletePrefix(ctx, p.prefix())
	op.Seen, op.Version = number(res.Deleted), res.ClusterVersion
	return err
}

func (p *pile) count(ctx context.Context, by *process) {
	op, req := history.Op{Kind: kindCount, Key: p.name}, client.ListRequest{Keys: client.Prefix(p.prefix())}
	if by.rng.IntN(4) == 0 {
		op.Kind, req.Delimiter = kindFolders, "/"
	}
	by.moveToAnyNode()
	by.read(ctx, op, func(ctx context.Context, c *client.Client, op *history.Op) error {
		res, err := c.Count(ctx, req)
		op.Seen = number(res.Count)
		return err
	})
}

func (p *pile) lookBack(ctx context.Context, by *process, cleared history.Op, look func(context.Context, *client.Client, int64) (int64, error)) {
	by.moveToAnyNode()
	by.read(ctx, history.Op{Kind: kindLookBack, Key: p.name, Value: cleared.Seen.Value}, func(ctx context.Context, c *client.Client, op *history.Op) error {
		keys, err := look(ctx, c, cleared.Version)
		op.Seen = number(keys)
		return unavailableIf(err, client.ErrCompacted)
	})
}

func (p *pile) countBefore(ctx context.Context, c *client.Client, version int64) (int64, error) {
	res, err := c.Count(ctx, client.ListRequest{Keys: client.Prefix(p.prefix()), At: version - 1})
	return res.Count, err
}

func (p *pile) countEvents(ctx context.Context, c *client.Client, version int64) (int64, error) {
	for res, err := range c.Watch(ctx, client.WatchRequest{Keys: client.Prefix(p.prefix()), From: client.Since(version - 1)}) {
		return int64(len(res.Events)), unavailableIf(err, context.DeadlineExceeded)
	}
	return 0, client.ErrUnavailable
}

func number(n int64) *history.Entry {
	return &history.Entry{Found: true, Value: strconv.FormatInt(n, 10)}
}

// unavailableIf makes an expected error one that says only that the call had no effect.
func unavailableIf(err, expected error) error {
	if errors.Is(err, expected) {
		return fmt.Errorf("%w: %w", client.ErrUnavailable, err)
	}
	return err
}

// bulkModel has a bit for each folder that is there.
var bulkModel = model[uint8]{
	step: func(folders uint8, op history.Op) (uint8, bool) {
		there := bits.OnesCount8(folders)
		switch op.Kind {
		case kindFill:
			return folders | 1<<numberIn(history.Entry{Value: op.Value}), true
		case kindClear:
			folders = 0
		}
		if op.Kind != kindFolders {
			there *= folderKeys
		}
		return folders, op.Outcome == history.Unknown || numberIn(seenBy(op)) == there
	},
	describe: func(folders uint8) string { return fmt.Sprint(bits.OnesCount8(folders), " folders") },
	explain: func(j *history.Judgement, culprit history.Op, _ []history.Op) {
		if keys := numberIn(seenBy(culprit)); culprit.Kind != kindFolders && keys%folderKeys != 0 {
			j.Violate("command torn", fmt.Sprintf("%s had %d keys, which are written %d at a time and deleted all at once", culprit.Key, keys, folderKeys), culprit)
		} else {
			unexplained(j, culprit)
		}
	},
	limit: searchLimit,
}

func checkBulk(j *history.Judgement, ops []history.Op, faults []history.Episode) {
	bulkModel.check(j, filter(ops, func(op history.Op) bool { return op.Kind != kindLookBack }), faults)
	cleared := 0
	for _, op := range filter(ops, func(op history.Op) bool { return op.Outcome == history.OK }) {
		switch seen := seenBy(op); {
		case op.Kind == kindClear:
			cleared += numberIn(seen)
		case op.Kind == kindLookBack && seen.Value != op.Value:
			j.Violate("command torn", fmt.Sprintf("%s keys of %s were deleted at once, but history has %s", op.Value, op.Key, seen.Value), op)
		}
	}
	j.Summary += fmt.Sprintf("; %d keys cleared", cleared)
	if cleared == 0 {
		j.Doubt("no clear was seen to delete a key")
	}
}

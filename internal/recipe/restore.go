package recipe

import (
	"cmp"
	"context"
	"slices"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// No process is there when a timer or a claim expires. Its item stays hidden until the next worker
// sees that a folder has more items than keys that hide them, and moves it back.

const (
	// searchWays is into how many parts each step of the search for such items divides their versions.
	searchWays = 32
	// maxCompared is how many items are few enough to be listed.
	maxCompared = 128
	// maxRestoredAtOnce keeps a transaction that moves the largest items within its limits.
	maxRestoredAtOnce = 8
)

// hiding is a folder of items, and one of the keys that hide them. Keys of both start with the same versions.
type hiding struct {
	items, guards string
	// restore returns the operations that make an item ready again.
	restore func(item *pb.Entry) []*pb.Operation
}

// restore makes the oldest items ready whose timers or claims have ended, and reports whether there were any.
func (q Queue) restore(ctx context.Context, s Store, state queueState) (found bool, err error) {
	var due, abandoned bool
	if state.delayed > state.timers {
		due, err = hiding{q.Prefix + delayedFolder, q.Prefix + timerFolder, q.afterDelay}.restoreOldest(ctx, s, state.delayed, state.header.Version)
	}
	if state.claimed > state.claims && err == nil {
		abandoned, err = hiding{q.Prefix + claimedFolder, q.Prefix + claimFolder, q.afterTry}.restoreOldest(ctx, s, state.claimed, state.header.Version)
	}
	return due || abandoned, err
}

func (q Queue) afterDelay(item *pb.Entry) []*pb.Operation {
	id := string(item.Key[len(q.Prefix+delayedFolder):])
	return []*pb.Operation{move(string(item.Key), q.Prefix+readyFolder+id, false)}
}

func (q Queue) afterTry(item *pb.Entry) []*pb.Operation {
	id := string(item.Key[min(len(q.claimed(0)), len(item.Key)):])
	tries, maxTries := metaOf(item, metaTries)+1, metaOf(item, metaMaxTries)
	key := q.Prefix + readyFolder + id
	if tries >= cmp.Or(maxTries, q.maxTries, DefaultMaxTries) {
		key = q.Prefix + deadFolder + id
	}
	counted := &pb.PutOp{Key: []byte(key), KeepValue: true, Meta: []uint64{metaTries: tries, metaMaxTries: maxTries}}
	return []*pb.Operation{move(string(item.Key), key, false), put(counted)}
}

// restoreOldest restores some of so many items, whose versions are at most latest.
func (h hiding) restoreOldest(ctx context.Context, s Store, items, latest int64) (found bool, err error) {
	from, to := int64(0), latest+1
	for items > maxCompared && to-from > 1 {
		if from, to, items, err = h.narrow(ctx, s, from, to); err != nil || items == 0 {
			return false, err
		}
	}
	// Keys with these versions can only go, so the guards fit on the page if the items do.
	res, err := run(ctx, s,
		list(&pb.ListOp{Range: span(h.items, from, to), KeysOnly: true}), list(&pb.ListOp{Range: span(h.guards, from, to), KeysOnly: true}))
	if err != nil || len(res.Results[1].Cursor) > 0 {
		return false, err
	}
	hidden := map[int64]bool{}
	for _, guard := range res.Results[1].Entries {
		hidden[numberAt(guard.Key, len(h.guards))] = true
	}
	free := slices.DeleteFunc(res.Results[0].Entries, func(item *pb.Entry) bool { return hidden[numberAt(item.Key, len(h.items))] })
	for some := range slices.Chunk(free, maxRestoredAtOnce) {
		txn := new(pb.Txn)
		for _, item := range some {
			txn.Conditions = append(txn.Conditions, &pb.Condition{Key: item.Key, Operand: &pb.Condition_Version{Version: item.Version}})
			txn.Then = append(txn.Then, h.restore(item)...)
		}
		if res, err := s.Txn(ctx, txn); err != nil || res.Failed != nil { // another worker is at it
			return true, err
		}
	}
	return len(free) > 0, nil
}

// narrow returns the first part of some versions that has more items than guards, and how many items.
func (h hiding) narrow(ctx context.Context, s Store, from, to int64) (start, end, items int64, _ error) {
	step := (to - from + searchWays - 1) / searchWays
	var ops []*pb.Operation
	for start := from; start < to; start += step {
		ops = append(ops, count(span(h.items, start, min(start+step, to))), count(span(h.guards, start, min(start+step, to))))
	}
	res, err := run(ctx, s, ops...)
	if err != nil {
		return 0, 0, 0, err
	}
	for pair := range slices.Chunk(res.Results, 2) {
		if pair[0].Count > pair[1].Count {
			return from, min(from+step, to), pair[0].Count, nil
		}
		from += step
	}
	return 0, 0, 0, nil
}

func span(folder string, from, to int64) *pb.KeyRange {
	return between(numbered(folder, from), numbered(folder, to))
}

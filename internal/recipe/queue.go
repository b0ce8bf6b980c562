package recipe

import (
	"context"
	"fmt"
	"math"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/retry"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// DefaultMaxTries is how often an item is claimed before it is set aside, unless somebody says otherwise.
const DefaultMaxTries = 5

// An item is one key, which moves between the folders of its queue. Its id is the version that put it.
const (
	readyFolder   = "ready/"   // ID
	delayedFolder = "delayed/" // ID, for as long as timerFolder has that
	claimedFolder = "claimed/" // TOKEN and ID, for as long as claimFolder has that token
	deadFolder    = "dead/"    // ID

	timerFolder = "timer/" // ID, with the delay as its TTL
	claimFolder = "claim/" // TOKEN, with the worker's lease
)

// An item's meta has these.
const (
	metaTries    = iota // its claims that have ended
	metaMaxTries        // or 0, which leaves that to the workers
)

// Queue is a work queue.
type Queue struct {
	// Title is for messages.
	Title    string
	Prefix   string
	maxTries uint64
}

// NewQueue returns a queue. maxTries goes with the items that this caller puts, and applies to
// those that have none. 0 is the default. Even with an error, the queue has its title.
func NewQueue(name string, maxTries int64) (Queue, error) {
	escaped, err := Escape(name)
	q := Queue{Title: fmt.Sprintf("queue %q", name), Prefix: queueRoot + escaped + "/", maxTries: uint64(maxTries)}
	if maxTries < 0 || maxTries > math.MaxUint32 {
		err = invalid("%s allows %d tries; give it 1 to %d", q.Title, maxTries, uint32(math.MaxUint32))
	}
	return q, err
}

// NewItem returns the put that adds an item which is ready. Its version is the item's id.
func (q Queue) NewItem(value []byte) *pb.PutOp {
	return &pb.PutOp{Key: []byte(q.Prefix + readyFolder), Sequential: true, Value: value, Meta: []uint64{metaTries: 0, metaMaxTries: q.maxTries}}
}

// Put adds an item, and returns its id.
func (q Queue) Put(ctx context.Context, s Store, value []byte, delayMillis int64) (int64, error) {
	if delayMillis < 0 || delayMillis > pb.MaxTTLMillis {
		return 0, invalid("the delay is %d ms; give one from 0 to 100 years", delayMillis)
	}
	item := q.NewItem(value)
	ops := []*pb.Operation{put(item)}
	if delayMillis > 0 {
		item.Key = []byte(q.Prefix + delayedFolder)
		ops = append(ops, Holder{Lifetime: WithTTL(delayMillis)}.put(q.Prefix+timerFolder, 0))
	}
	res, err := run(ctx, s, ops...)
	return res.GetHeader().GetVersion(), err
}

// Claim is a worker's hold on an item.
type Claim struct {
	Hold
	Item *pb.Item
}

// Hold returns the hold of the claim with a token. To end it returns the item.
func (q Queue) Hold(token int64) Hold { return holdOf(q.Prefix+claimFolder, token, nil) }

// Claim calls take whenever an item is ready, until that returns a claim. take must call
// [Queue.Take], and is there so that nobody needs a lease to find a queue empty. Claim returns nil
// if no item is ready and patience has ended.
func (q Queue) Claim(ctx, patience context.Context, s Store, take func() (*Claim, error)) (*Claim, error) {
	for misses := 0; ; {
		state, err := q.read(ctx, s)
		if err != nil {
			return nil, err
		}
		restored, err := q.restore(ctx, s, state)
		if err != nil {
			return nil, err
		}
		if state.ready > 0 || restored {
			if claim, err := take(); claim != nil || err != nil {
				return claim, err
			}
			continue // it has lost a race, or was a retry that got the result of one that had
		}
		// Each change wakes every idle worker. Those that keep waking in vain look less often.
		if patience.Err() != nil || misses > 0 && !notify.Sleep(patience, retry.Pause(misses-1), nil) {
			return nil, nil //nolint:nilerr // an empty queue is no error
		}
		if err := s.AwaitChange(patience, under(q.Prefix), state.header); err != nil && patience.Err() == nil {
			return nil, err
		}
		if misses++; patience.Err() != nil {
			return nil, nil //nolint:nilerr // as above
		}
	}
}

// Take claims the oldest item that is ready, or returns nil. It is one write, which conflicts with no other.
func (q Queue) Take(ctx context.Context, s Store, who Holder) (*Claim, error) {
	// The condition fails at the first item, and so returns it.
	res, err := s.Txn(ctx, &pb.Txn{
		Conditions: []*pb.Condition{{Range: under(q.Prefix + readyFolder), Operand: &pb.Condition_Exists{Exists: false}}},
		Otherwise:  []*pb.Operation{move(q.Prefix+readyFolder, q.Prefix+claimedFolder, true), who.put(q.Prefix+claimFolder, 0)},
	})
	if err != nil || res.Failed == nil {
		return nil, err
	}
	return &Claim{holdOf(q.Prefix+claimFolder, res.Header.Version, res.Header), itemOf(res.Failed.Current, 1)}, nil
}

// Find returns the first claim whose key matches and its lease, or nil. It goes through all claims.
func (q Queue) Find(ctx context.Context, s Store, match func(*pb.Entry) bool) (_ *Claim, lease int64, _ error) {
	e, err := find(ctx, s, q.Prefix+claimFolder, match)
	if e == nil {
		return nil, 0, err
	}
	claim := &Claim{Hold: q.Hold(e.CreateVersion)}
	results, err := claim.Guarded(ctx, s, list(&pb.ListOp{Range: under(q.claimed(claim.Token)), PageSize: 1}))
	if err != nil {
		return nil, 0, err
	}
	if len(results[0].Entries) == 0 {
		return nil, 0, ErrGone
	}
	claim.Item = itemOf(results[0].Entries[0], 1)
	return claim, e.Lease, nil
}

// claimed returns the start of the key of a claim's item.
func (q Queue) claimed(token int64) string { return numbered(q.Prefix+claimedFolder, token) }

// Ack returns the operations that remove a claim and its item. They need the claim's guard. The
// first returns the claim's key.
func (q Queue) Ack(token int64) []*pb.Operation {
	return []*pb.Operation{remove(q.Hold(token).Key), removeAll(q.claimed(token))}
}

// Dead visits the items that were set aside, with their keys, until a visit returns false.
func (q Queue) Dead(ctx context.Context, s Store, visit func(key string, item *pb.Item) bool) error {
	_, err := scan(ctx, s, &pb.ListOp{Range: under(q.Prefix + deadFolder)}, func(e *pb.Entry) bool { return visit(string(e.Key), itemOf(e, 0)) })
	return err
}

// itemOf returns the item under a key, with so many tries besides those that have ended.
func itemOf(e *pb.Entry, underWay uint64) *pb.Item {
	id := numberAt(e.Key, max(len(e.Key)-pb.SequentialDigits, 0))
	return &pb.Item{Id: id, Value: e.Value, Tries: uint32(metaOf(e, metaTries) + underWay)}
}

func metaOf(e *pb.Entry, position int) uint64 {
	if position >= len(e.Meta) {
		return 0
	}
	return e.Meta[position]
}

// queueState is how many keys each folder has.
type queueState struct {
	header                                        *pb.ResponseHeader
	ready, delayed, timers, claimed, claims, dead int64
}

// read takes a time that does not depend on the number of items, since a count needs no scan.
func (q Queue) read(ctx context.Context, s Store) (queueState, error) {
	var ops []*pb.Operation
	for _, folder := range [...]string{readyFolder, delayedFolder, timerFolder, claimedFolder, claimFolder, deadFolder} {
		ops = append(ops, count(under(q.Prefix+folder)))
	}
	res, err := run(ctx, s, ops...)
	if err != nil {
		return queueState{}, err
	}
	n := res.Results
	return queueState{res.Header, n[0].Count, n[1].Count, n[2].Count, n[3].Count, n[4].Count, n[5].Count}, nil
}

// Inspect counts the items. One whose timer or claim has ended is ready, although it has yet to be moved.
func (q Queue) Inspect(ctx context.Context, s Store) (*pb.InspectQueueResponse, error) {
	state, err := q.read(ctx, s)
	if err != nil {
		return nil, err
	}
	delayed, claimed := min(state.timers, state.delayed), min(state.claims, state.claimed)
	ready := state.ready + state.delayed - delayed + state.claimed - claimed
	return &pb.InspectQueueResponse{Ready: ready, Delayed: delayed, Claimed: claimed, Dead: state.dead}, nil
}

package coord

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// ErrEmpty is a try at a [Queue] that has no item ready.
var ErrEmpty = errors.New("no item is ready")

// Queue hands items to workers, oldest first, and each to one at a time. An item stays until a
// worker acknowledges it. If the worker dies or gives it up, it returns to its old place, and after
// [WithMaxTries] claims it is set aside. To claim an item needs feature level 1.
type Queue struct {
	keys  recipe.Queue
	store store
	err   error // what is wrong with the arguments; every call reports it
	options
}

// Item is an item of a [Queue].
type Item struct {
	// ID is the version of the write that put it.
	ID    int64
	Value []byte
	// Tries is how often it has been claimed, counting a claim that is under way.
	Tries int
}

func itemOf(item *pb.Item) Item { return Item{ID: item.Id, Value: item.Value, Tries: int(item.Tries)} }

// QueueStats is how many items a [Queue] has in each state. One whose last try has ended counts as
// ready until the next claim sets it aside.
type QueueStats struct{ Ready, Delayed, Claimed, Dead int64 }

// NewQueue returns the queue with a name.
func NewQueue(c *client.Client, name string, opts ...Option) *Queue {
	o := optionsOf(opts)
	keys, err := recipe.NewQueue(name, int64(o.maxTries))
	return &Queue{keys: keys, store: store{client: c}, err: refused(err), options: o}
}

// Put adds an item of up to 1 MiB, and returns its id.
func (q *Queue) Put(ctx context.Context, value []byte) (int64, error) {
	return q.PutAfter(ctx, value, 0)
}

// PutAfter is Put for an item that is ready only after a delay.
func (q *Queue) PutAfter(ctx context.Context, value []byte, delay time.Duration) (int64, error) {
	if q.err != nil {
		return 0, q.err
	}
	id, err := q.keys.Put(ctx, q.store, value, recipe.CeilMillis(max(delay, 0)))
	return id, refused(err)
}

// PutIn adds an item to the then-branch of a transaction, and commits that. So a leader can put a job
// only while it leads, and note in the same step that it has. Put no other item on this queue in it.
func (q *Queue) PutIn(ctx context.Context, txn *client.Transaction, value []byte) (int64, error) {
	if q.err != nil {
		return 0, q.err
	}
	item := q.keys.NewItem(value)
	res, err := txn.Then(client.OpPutSequential(client.PutRequest{Key: string(item.Key), Value: value, Meta: item.Meta})).Commit(ctx)
	if err != nil {
		return 0, err
	}
	return res.ClusterVersion, nil
}

// Claim waits for an item, through any outage. ctx bounds the wait, not the claim. If it ends, the
// error matches the context's and [client.ErrUnavailable].
func (q *Queue) Claim(ctx context.Context) (*Claim, error) {
	for {
		claim, err := q.claim(ctx, ctx)
		if errors.Is(err, ErrEmpty) {
			return nil, explain(ctx, q.keys.Title, ended(ctx))
		}
		if !isOutage(ctx, err) {
			return claim, err
		}
	}
}

// TryClaim is Claim that fails with [ErrEmpty] instead of waiting.
func (q *Queue) TryClaim(ctx context.Context) (*Claim, error) {
	never, cancel := context.WithCancel(ctx)
	cancel()
	return q.claim(ctx, never)
}

func (q *Queue) claim(ctx, patience context.Context) (claim *Claim, _ error) {
	if q.err != nil {
		return nil, q.err
	}
	_, err := q.keys.Claim(ctx, patience, q.store, func() (*recipe.Claim, error) {
		under, err := q.leasehold(ctx, q.store)
		if err != nil {
			return nil, err
		}
		taken, err := q.take(ctx, under)
		if taken != nil {
			claim = &Claim{Item: itemOf(taken.Item), queue: q.keys, hold: newHold(q.keys.Title, under, taken.Hold)}
		} else {
			_ = under.close(nil) // this settles a claim in doubt; if the cluster is out of reach, the lease expires
		}
		return taken, err
	})
	if err == nil && claim == nil {
		err = ErrEmpty
	}
	if err != nil {
		return nil, explain(ctx, q.keys.Title, err)
	}
	return claim, nil
}

func (q *Queue) take(ctx context.Context, under leasehold) (*recipe.Claim, error) {
	var taken *recipe.Claim
	err := under.create(ctx, func(ctx context.Context) (_ *recipe.Hold, err error) {
		if taken, err = q.keys.Take(ctx, under.store, q.holderUnder(under.lease)); taken == nil {
			return nil, err
		}
		return &taken.Hold, nil
	})
	if err = cmp.Or(under.lost(), err); err != nil {
		return nil, err
	}
	return taken, nil
}

// Stats counts the items, in a time that does not depend on their number.
func (q *Queue) Stats(ctx context.Context) (QueueStats, error) {
	if q.err != nil {
		return QueueStats{}, q.err
	}
	n, err := q.keys.Inspect(ctx, q.store)
	return QueueStats{Ready: n.GetReady(), Delayed: n.GetDelayed(), Claimed: n.GetClaimed(), Dead: n.GetDead()}, err
}

// DeadItem is an item that was set aside.
type DeadItem struct {
	Item
	// Key is where it stays until somebody deletes it.
	Key string
}

// Dead yields the items that were set aside, oldest first. An error is the last thing it yields.
func (q *Queue) Dead(ctx context.Context) iter.Seq2[DeadItem, error] {
	return func(yield func(DeadItem, error) bool) {
		err := q.err
		if err == nil {
			err = q.keys.Dead(ctx, q.store, func(key string, item *pb.Item) bool { return yield(DeadItem{itemOf(item), key}, nil) })
		}
		if err != nil {
			yield(DeadItem{}, err)
		}
	}
}

// Claim is an item for as long as one worker has it. It renews itself until it is acknowledged,
// released or lost.
type Claim struct {
	Item
	queue recipe.Queue
	hold  *Hold
}

// Context is [Hold.Context] for the claim.
func (c *Claim) Context() context.Context { return c.hold.Context() }

// Token is [Hold.Token] for the claim. Each claim of an item has a larger one than the last.
func (c *Claim) Token() int64 { return c.hold.Token() }

// Guard is [Hold.Guard] for the claim.
func (c *Claim) Guard() client.Condition { return c.hold.Guard() }

// Ack removes the item. If the claim has ended, another worker may have the item, and the error
// matches [client.ErrLeaseLost].
func (c *Claim) Ack(ctx context.Context) error {
	_, err := c.AckIn(ctx, c.hold.under.store.client.NewTransaction())
	return err
}

// AckIn adds the acknowledgement to a transaction, and commits it. So its then-branch takes effect
// once for the item, however often that is claimed. If the claim has ended, it fails as Ack does,
// and any else-branch runs. After another error the claim goes on, until it is released.
func (c *Claim) AckIn(ctx context.Context, txn *client.Transaction) (client.TransactionResponse, error) {
	ack := c.queue.Ack(c.Token())
	for _, op := range ack {
		txn.Then(hooks.Operation(op))
	}
	res, err := txn.If(c.Guard()).Commit(ctx, linearizable)
	if unmet, ok := errors.AsType[*client.ConditionNotMetError](err); ok && unmet.Key == c.hold.Key() {
		return res, fmt.Errorf("%s: %w: the claim has ended: %w", c.queue.Title, client.ErrLeaseLost, err)
	}
	if err == nil {
		res.Results = res.Results[:len(res.Results)-len(ack)]
		c.hold.forget(ctx)
	}
	return res, err
}

// Release gives the item back, to be tried again, unless it has been acknowledged. It fails as
// [Hold.Release] does.
func (c *Claim) Release(ctx context.Context) error { return c.hold.Release(ctx) }

// Close is [Claim.Release] with a deadline of five seconds. It suits a defer.
func (c *Claim) Close() error { return c.hold.Close() }

package memcache

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// The turn on an item is a key with a short TTL. While one node holds it, the others'
// edits wait, and so does every set, add, replace and cas. Turns are only for fairness:
// the item's version keeps an edit safe.

const (
	// maxTurn is how long a node that dies with the turn holds up the others.
	maxTurn    = time.Second
	minBackOff = time.Millisecond
	maxBackOff = 16 * time.Millisecond
)

func (it *items) turn(key string) []byte { return it.key(turnMark + key) }

func (it *items) turnIsFree(key string) *pb.Condition { return present(it.turn(key), false) }

// takeTurn reports whether the turn was free. Its holder deletes it with its next write.
func (it *items) takeTurn(ctx context.Context, key string) (taken bool, err error) {
	take := putOp(&pb.PutOp{Key: it.turn(key), Lifetime: ttl(maxTurn.Milliseconds())})
	taken, err = it.try(ctx, &pb.Txn{Conditions: []*pb.Condition{it.turnIsFree(key)}, Then: []*pb.Operation{take}})
	return taken, beforehand(err)
}

// awaitTurn stands in for turnIsFree before a cas, which with a second condition would be
// no CAS to the core. It goes by what this node has heard, so it waits for one turn at most.
func (it *items) awaitTurn(ctx context.Context, key string) error {
	turn, began := it.turn(key), time.Now()
	for waits := 0; it.core.Peek(ctx, turn) && time.Since(began) < maxTurn; waits++ {
		if err := backOff(ctx, waits); err != nil {
			return err
		}
	}
	return nil
}

// backOff waits a random while after a lost race, so that rivals fall out of step.
func backOff(ctx context.Context, losses int) error {
	notify.Sleep(ctx, rand.N(min(minBackOff<<min(losses, 16), maxBackOff)), nil)
	return beforehand(ctx.Err())
}

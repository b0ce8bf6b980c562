package memcache

import (
	"bytes"
	"context"
	"slices"
	"strconv"
	"sync"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

const (
	// lossesBeforeTurn is how often an editor tries its luck before it asks for the turn.
	lossesBeforeTurn = 2

	notNumeric = "CLIENT_ERROR cannot increment or decrement non-numeric value"
)

// editor serves append, prepend, incr and decr, which the state machine does not
// know: it reads the item, and writes it back if it is unchanged.
//
// The edits of one key on one node never compete, since all that are waiting go in
// one write. Nodes do, and the leader would nearly always win. So a node that keeps
// losing takes the turn, for one attempt.
type editor struct {
	items *items

	mu sync.Mutex
	// waiting has an entry, perhaps empty, for each key with a write under way. A
	// connection has one command at a time, which bounds it.
	waiting map[string][]*edit
}

// edit is a command in an editor's care.
type edit struct {
	*command
	// wake gets the batch that this edit must write, or nil once another has set
	// reply and err.
	wake  chan []*edit
	reply string
	err   error
}

func newEditor(it *items) *editor { return &editor{items: it, waiting: make(map[string][]*edit)} }

// edit runs a command. The ctx of all calls must end together, since one may do the work of others.
func (ed *editor) edit(ctx context.Context, cmd *command) (string, error) {
	e := &edit{command: cmd, wake: make(chan []*edit, 1)}
	ed.enqueue(e)
	if batch := <-e.wake; batch != nil {
		err := ed.write(ctx, cmd.key, batch)
		ed.startNextBatch(cmd.key)
		for _, member := range batch {
			member.err = err
			member.wake <- nil
		}
	}
	return e.reply, e.err
}

func (ed *editor) enqueue(e *edit) {
	ed.mu.Lock()
	defer ed.mu.Unlock()
	if queue, busy := ed.waiting[e.key]; busy {
		ed.waiting[e.key] = append(queue, e)
		return
	}
	ed.waiting[e.key] = nil
	e.wake <- []*edit{e}
}

// startNextBatch gives the edits that have gathered on a key to the first of them.
func (ed *editor) startNextBatch(key string) {
	ed.mu.Lock()
	defer ed.mu.Unlock()
	batch := ed.waiting[key]
	if len(batch) == 0 {
		delete(ed.waiting, key)
		return
	}
	ed.waiting[key] = nil
	batch[0].wake <- batch
}

func (ed *editor) write(ctx context.Context, key string, batch []*edit) error {
	for losses := 0; ; losses++ {
		attempt := ed.attempt
		if losses >= lossesBeforeTurn {
			attempt = ed.attemptInTurn
		}
		if won, err := attempt(ctx, key, batch); won || err != nil {
			return err
		}
		if err := backOff(ctx, losses); err != nil {
			return err
		}
	}
}

// attempt writes a batch unless the item changes meanwhile, or another has the turn.
func (ed *editor) attempt(ctx context.Context, key string, batch []*edit) (won bool, err error) {
	txn, hold, err := ed.prepare(ctx, key, batch)
	defer hold.Release()
	if err != nil || len(txn.Then) == 0 {
		return err == nil, err
	}
	txn.Conditions = append(txn.Conditions, ed.items.turnIsFree(key))
	return ed.items.try(ctx, txn)
}

// attemptInTurn takes the turn if it is free, tries once, and gives it back.
func (ed *editor) attemptInTurn(ctx context.Context, key string, batch []*edit) (won bool, err error) {
	if taken, err := ed.items.takeTurn(ctx, key); !taken {
		return false, err
	}
	txn, hold, err := ed.prepare(ctx, key, batch)
	defer hold.Release()
	if err != nil {
		return false, err
	}
	giveBack := deleteOp(ed.items.turn(key))
	txn.Then, txn.Otherwise = append(txn.Then, giveBack), []*pb.Operation{giveBack}
	return ed.items.try(ctx, txn)
}

// prepare reads the item and sets the batch's replies. It returns the transaction that
// makes them true, which is empty if they change nothing, and the room for its copy of the value.
func (ed *editor) prepare(ctx context.Context, key string, batch []*edit) (*pb.Txn, admission.Hold, error) {
	hold := ed.items.core.Budget().Hold(ed.items.core.Flow(ctx))
	entries, err := ed.items.get(ctx, key)
	if err == nil {
		err = hold.Grow(admission.Work, len(entries[0].GetValue()))
	}
	if err != nil {
		return nil, hold, err
	}
	item, txn := entries[0], new(pb.Txn)
	value, changed := item.GetValue(), false
	for _, e := range batch {
		var applied bool
		if e.hasBlock {
			value, e.reply, applied = e.join(value, item != nil)
		} else {
			value, e.reply, applied = e.count(value, item != nil)
		}
		changed = changed || applied
	}
	if changed {
		keep := &pb.Lifetime{Kind: &pb.Lifetime_KeepDeadline{KeepDeadline: true}}
		txn.Conditions = append(txn.Conditions, hasVersion(item.Key, item.Version))
		txn.Then = append(txn.Then, putOp(&pb.PutOp{Key: item.Key, Value: value, Lifetime: keep, Meta: item.Meta, Flags: item.Flags}))
	}
	return txn, hold, nil
}

// join returns what append or prepend makes of a value.
func (c *command) join(value []byte, found bool) (after []byte, reply string, applied bool) {
	switch {
	case !found || len(value)+len(c.data) > pb.MaxValueBytes:
		return value, notStored, false
	case c.verb == "append":
		return slices.Concat(value, c.data), stored, true
	}
	return slices.Concat(c.data, value), stored, true
}

// count returns what incr or decr makes of a value. As in memcached, a value never
// gets shorter: spaces fill it up.
func (c *command) count(value []byte, found bool) (after []byte, reply string, applied bool) {
	n, numeric := parseUnsigned(string(value))
	switch {
	case !found:
		return value, notFound, false
	case !numeric:
		return value, notNumeric, false
	case c.verb == "incr":
		n += c.number
	default:
		n -= min(n, c.number)
	}
	reply = strconv.FormatUint(n, 10)
	return append([]byte(reply), bytes.Repeat([]byte(" "), max(len(value)-len(reply), 0))...), reply, true
}

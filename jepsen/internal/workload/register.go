package workload

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// register gets, puts, swaps and deletes a few keys through every node. Whatever
// the level of its calls, it is held to linearizability.
var register = Workload{Name: "register", drive: driveRegister, check: checkRegister}

const (
	kindPutNX history.Kind = "putnx"
	kindCas   history.Kind = "cas"
)

func driveRegister(ctx context.Context, d *driver) error {
	var keys keyPool
	get := func(p *process, key string) history.Op {
		return p.callRegister(ctx, p.api, history.Op{Kind: kindGet, Key: key})
	}
	// Readers never wait for a write, so they go on asking a leader that has just
	// been deposed, while writers reach its successor.
	reader := role{pace: 35 * time.Millisecond, step: func(_ context.Context, p *process) { get(p, keys.pick(p.rng)) }}
	writer := role{pace: 60 * time.Millisecond, step: func(ctx context.Context, p *process) {
		keys.note(p.rewrite(ctx, p.api, keys.pick(p.rng)))
	}}
	d.runRoles(ctx, reader, writer)
	if d.Via == ViaMemcached { // whose keys are under a prefix of the node's
		return d.rereadBy(ctx, keys.all(), get)
	}
	return d.reread(ctx, keys.all())
}

// rewrite changes a key in one of the ways that an API has.
func (p *process) rewrite(ctx context.Context, through func(*client.Client) registerAPI, key string) history.Op {
	op := history.Op{Kind: kindPut, Key: key, Value: p.newValue()}
	switch roll := p.rng.IntN(10); {
	case roll < 1:
		op.Kind, op.Value = kindDelete, ""
	case roll < 2:
		op.Kind = kindPutNX
	case roll < 7:
		op.Kind, op.Compared = kindCas, seenBy(p.callRegister(ctx, through, history.Op{Kind: kindGet, Key: key})).Version
		p.rest(ctx, 10*time.Millisecond, nil) // for a rival to read the same version
	}
	return p.callRegister(ctx, through, op)
}

// callRegister makes a register call through an API, which may use the process's client.
func (p *process) callRegister(ctx context.Context, through func(*client.Client) registerAPI, op history.Op) history.Op {
	try := func(ctx context.Context, c *client.Client, op *history.Op) error {
		a, err := send(ctx, through(c), p.Prefix+op.Key, *op)
		op.Version, op.Seen = a.version, a.seen
		return err
	}
	if op.Kind == kindGet {
		return p.read(ctx, op, try)
	}
	return p.write(ctx, op, try)
}

func send(ctx context.Context, through registerAPI, key string, op history.Op) (answer, error) {
	switch op.Kind {
	case kindGet:
		return through.get(ctx, key)
	case kindPut:
		return through.put(ctx, key, op.Value)
	case kindDelete:
		return through.delete(ctx, key)
	}
	return through.cas(ctx, key, op.Value, op.Compared)
}

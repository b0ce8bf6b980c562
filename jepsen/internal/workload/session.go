package workload

import (
	"context"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// session has each process carry its token from node to node, writing and reading
// shared keys. It must never read a version older than one it wrote or read.
var session = Workload{Name: "session", drive: driveSession, check: checkSession}

const sessionKeys = 3

func driveSession(ctx context.Context, d *driver) error {
	d.runRoles(ctx, role{pace: 120 * time.Millisecond, step: func(ctx context.Context, p *process) {
		r := sessionProcess{p}
		key := fmt.Sprintf("k%d", r.rng.IntN(sessionKeys))
		if r.moveToAnyNode(); r.rng.IntN(2) == 0 {
			r.call(ctx, shortWait, history.Op{Kind: kindPut, Key: key, Value: r.newValue()}, r.putInSession)
		} else {
			r.getInSession(ctx, key)
		}
		// At once, to race replication. Each node has its own client, so only the
		// token tells this one what the process has seen.
		r.moveToAnyNode()
		r.getInSession(ctx, key)
	}})
	return nil
}

// sessionProcess is a process that carries its session token.
type sessionProcess struct{ *process }

func (r sessionProcess) putInSession(ctx context.Context, c *client.Client, op *history.Op) error {
	res, err := c.Put(ctx, r.Prefix+op.Key, []byte(op.Value))
	if err == nil {
		op.Version, r.session = res.Version, res.Session
	}
	return err
}

func (r sessionProcess) getInSession(ctx context.Context, key string) {
	r.get(ctx, key, client.WithConsistency(client.Session), client.WithSession(r.session))
}

func checkSession(j *history.Judgement, ops []history.Op, _ []history.Episode) {
	answered := filter(ops, func(op history.Op) bool { return op.Outcome == history.OK })
	for _, ops := range groupBy(answered, processOf) {
		newest := map[string]history.Op{}
		for _, op := range ops {
			switch before := newest[op.Key]; {
			case versionIn(op) >= versionIn(before):
				newest[op.Key] = op
			case before.Kind == kindPut:
				j.Violate("own write missed", "a process found a key older than it had written it", before, op)
			default:
				j.Violate("read went back", "a process found a key older than it had read it", before, op)
			}
		}
	}
}

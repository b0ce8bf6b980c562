package workload

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// counter adds 1 to a few keys, by Add and by the CAS loop of Update. Every sum
// that anyone sees must count each add once: nothing lost, nothing twice.
var counter = Workload{Name: "counter", drive: driveCounter, check: counterModel.check}

// Both kinds record the sum that they made as seen.
const (
	kindAdd    history.Kind = "add"
	kindUpdate history.Kind = "update"
)

func driveCounter(ctx context.Context, d *driver) error {
	var keys keyPool
	d.runRoles(ctx, role{pace: 80 * time.Millisecond, step: func(ctx context.Context, p *process) {
		switch key := keys.pick(p.rng); p.rng.IntN(4) {
		case 0:
			p.get(ctx, key)
		case 1:
			keys.note(p.write(ctx, history.Op{Kind: kindUpdate, Key: key}, adder{p}.addByUpdate))
		default:
			keys.note(p.write(ctx, history.Op{Kind: kindAdd, Key: key}, adder{p}.add))
		}
	}})
	return d.reread(ctx, keys.all())
}

// adder is a process that counts.
type adder struct{ *process }

func (a adder) add(ctx context.Context, c *client.Client, op *history.Op) error {
	res, err := c.Add(ctx, a.Prefix+op.Key, 1)
	op.Seen = &history.Entry{Found: true, Value: strconv.FormatInt(res.Sum, 10)}
	return err
}

func (a adder) addByUpdate(ctx context.Context, c *client.Client, op *history.Op) error {
	_, err := c.Update(ctx, a.Prefix+op.Key, func(current client.GetResponse) ([]byte, error) {
		op.Seen = &history.Entry{Found: true, Value: strconv.Itoa(numberIn(*entryOf(current)) + 1)}
		return []byte(op.Seen.Value), nil
	})
	return err
}

var counterModel = model[int]{
	step: func(sum int, op history.Op) (int, bool) {
		if op.Kind != kindGet {
			sum++
		}
		return sum, op.Outcome == history.Unknown || numberIn(seenBy(op)) == sum
	},
	describe: strconv.Itoa,
	explain:  explainCounter,
	limit:    searchLimit,
}

func explainCounter(j *history.Judgement, culprit history.Op, ops []history.Op) {
	var least, most int
	if culprit.Kind != kindGet {
		least++
	}
	for _, op := range ops {
		if op.Kind != kindGet && op.Outcome == history.OK && op.End < culprit.Start {
			least++
		}
		if op.Kind != kindGet && !op.Outcome.Void() && op.Start <= culprit.End {
			most++
		}
	}
	switch sum := numberIn(seenBy(culprit)); {
	case sum < least:
		j.Violate("lost add", fmt.Sprintf("%s stood at %d after %d adds had been answered", culprit.Key, sum, least), culprit)
	case sum > most:
		j.Violate("add applied twice", fmt.Sprintf("%s stood at %d when at most %d adds can have been applied", culprit.Key, sum, most), culprit)
	default:
		unexplained(j, culprit)
	}
}

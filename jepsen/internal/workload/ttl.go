package workload

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// ttl writes each key once, with a TTL, and reads it through all nodes until it is
// gone. It must not go early, stay late, or come back.
var ttl = Workload{Name: "ttl", drive: driveTTL, check: checkTTL}

const (
	minTTL  = 200 * time.Millisecond
	meanTTL = 1500 * time.Millisecond
	ttlPace = 100 * time.Millisecond
	// farewells is how often a key is read as absent before it is left alone.
	farewells = 3
	// The cluster's clock may be another machine's, and gain one part in so many on ours.
	driftDivisor = 1000
	// lagAllowance is how far cluster time may fall behind ours, besides the time
	// spent in faults. It is allowed to lose time as leaders change, never to gain.
	lagAllowance = 2 * time.Second
)

func driveTTL(ctx context.Context, d *driver) error {
	d.runRoles(ctx, role{pace: ttlPace, step: func(ctx context.Context, p *process) {
		value, life := p.newValue(), p.TimeScale.wait(minTTL+p.around(meanTTL-minTTL))
		put := p.write(ctx, history.Op{Kind: kindPut, Key: value, Value: "v", TTL: life},
			func(ctx context.Context, c *client.Client, op *history.Op) error {
				res, err := c.PutWithTTL(ctx, p.Prefix+op.Key, []byte(op.Value), op.TTL)
				op.Version, op.ClockUS = res.Version, res.Time.UnixMicro()
				return err
			})
		for absent := 0; absent < farewells && p.Recorder.Now() < put.End+life+p.TimeScale.wait(longWait) && p.rest(ctx, p.TimeScale.rest(ttlPace), nil); {
			p.moveToAnyNode()
			if got := p.get(ctx, put.Key); got.Outcome == history.OK && !got.Seen.Found {
				absent++
			}
		}
	}})
	var keys []string
	for _, op := range d.Recorder.Ops() {
		if op.Workload == d.name && op.Kind == kindPut {
			keys = append(keys, op.Key)
		}
	}
	return d.reread(ctx, keys)
}

func checkTTL(j *history.Judgement, ops []history.Op, faults []history.Episode) {
	expiries := 0
	puts := filter(ops, func(op history.Op) bool { return op.Kind == kindPut && op.Outcome == history.OK })
	for _, ops := range groupBy(ops, keyOf) {
		i := slices.IndexFunc(ops, func(op history.Op) bool { return op.Kind == kindPut })
		reads := filter(ops, func(op history.Op) bool { return op.Kind == kindGet && op.Outcome == history.OK })
		if i >= 0 && checkLife(j, ops[i], reads, lateness{puts, faults}) {
			expiries++
		}
	}
	j.Summary += fmt.Sprintf("; %d expiries", expiries)
	if expiries == 0 {
		j.Doubt("no key was seen to expire; run for longer")
	}
}

// checkLife judges the reads of one key, and reports whether they saw it expire.
func checkLife(j *history.Judgement, put history.Op, reads []history.Op, late lateness) bool {
	// born is the first call to end that proves the put applied, and gone the first
	// that found the key absent after that.
	var born, gone *history.Op
	if put.Outcome == history.OK {
		born = &put
	}
	for _, read := range reads {
		found := seenBy(read).Found
		switch {
		case found && put.Outcome.Void():
			showedUp(j, put, read)
			return false
		case found && gone != nil && gone.End < read.Start:
			j.Violate("back from the dead", put.Key+" was found after it had been seen to expire", put, *gone, read)
			return true
		case found && born == nil:
			born = &read
		case born == nil || read.Start < born.End:
		case found && late.overdue(put, *born, read):
			j.Violate("expired late", fmt.Sprintf("%s was still found %v after it was written", put.Key, read.Start-born.End), put, read)
			return false
		case !found && read.End < put.Start+put.TTL-put.TTL/driftDivisor:
			j.Violate("expired early", fmt.Sprintf("%s was gone %v after it was sent", put.Key, read.End-put.Start), put, read)
			return true
		case !found && gone == nil:
			gone = &read
		}
	}
	return gone != nil
}

// lateness is what it takes to tell that a key has stayed too long.
type lateness struct {
	puts   []history.Op // those that were answered, each with a cluster time that is committed
	faults []history.Episode
}

// overdue reports whether a read came too late to find its key: exactly, by the
// cluster's clock, or with an allowance by ours, in case that clock stands still.
func (l lateness) overdue(put, born, read history.Op) bool {
	deadline := born.End + put.TTL + lagAllowance
	for _, e := range l.faults {
		deadline += e.Overlap(put.Start, read.End)
	}
	return read.Start > deadline || slices.ContainsFunc(l.puts, func(other history.Op) bool {
		return other.End < read.Start && other.ClockUS > born.ClockUS+put.TTL.Microseconds()
	})
}

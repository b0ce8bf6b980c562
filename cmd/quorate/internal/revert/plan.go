package revert

import (
	"bufio"
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/quorate-kv/quorate/client"
)

// maxKnownLeases bounds the leases whose state Prepare remembers.
const maxKnownLeases = 100_000

// Target is what a plan is for.
type Target struct {
	ClusterID, Tenant, Prefix string
	Version                   int64
}

// Counts is how many keys a plan puts, deletes and skips.
type Counts struct{ Put, Deleted, Skipped int64 }

func (c *Counts) add(s Step) {
	switch s.Action {
	case Put:
		c.Put++
	case Delete:
		c.Deleted++
	case Skip:
		c.Skipped++
	}
}

// Observer is told of work as it goes on.
type Observer struct {
	// Answered is called whenever the cluster has.
	Answered func()
	// Step is given each step of a plan that is being made, and each that turns into a skip as it is applied.
	Step func(Step)
}

// Prepare writes the plan for a target.
func Prepare(ctx context.Context, c *client.Client, target Target, file io.Writer, observe Observer) (counts Counts, err error) {
	buffered := bufio.NewWriter(file)
	encoder, leases := gob.NewEncoder(buffered), leaseStates{}
	if err := encoder.Encode(target); err != nil {
		return counts, unwritable(err)
	}
	then, now := newListing(ctx, c, target.Prefix, target.Version, observe), newListing(ctx, c, target.Prefix, 0, observe)
	defer then.stop()
	defer now.stop()
	if target.Version > 0 { // at 0 there were no keys
		then.advance() // first, since a listing pins its version
	}
	for now.advance(); then.err == nil && now.err == nil && (then.entry != nil || now.entry != nil); {
		step, needed := stepFor(takeLowest(then, now))
		if !needed {
			continue
		}
		if step, err = leases.check(ctx, c, step); err != nil {
			return counts, err
		}
		counts.add(step)
		if observe.Step(step); step.Action == Skip {
			continue
		}
		if err := encoder.Encode(step); err != nil {
			return counts, unwritable(err)
		}
	}
	if err := cmp.Or(then.err, now.err); err != nil {
		return counts, err
	}
	// The empty step shows that the plan is whole.
	return counts, unwritable(cmp.Or(encoder.Encode(Step{}), buffered.Flush()))
}

func unwritable(err error) error {
	if err != nil {
		return fmt.Errorf("cannot write the plan: %w; set TMPDIR to a directory with room for the keys", err)
	}
	return nil
}

// listing is read one entry at a time.
type listing struct {
	next     func() (client.ListItem, error, bool)
	stop     func()
	answered func()
	entry    *client.Entry // nil at the end
	err      error
}

func newListing(ctx context.Context, c *client.Client, prefix string, at int64, observe Observer) *listing {
	next, stop := iter.Pull2(c.List(ctx, client.ListRequest{Keys: client.Prefix(prefix), At: at}))
	return &listing{next: next, stop: stop, answered: observe.Answered}
}

// advance returns the current entry, and moves on to the next.
func (l *listing) advance() (was *client.Entry) {
	item, err, more := l.next()
	if was, l.entry, l.err = l.entry, nil, err; more && err == nil {
		l.entry = &item.Entry
		l.answered()
	}
	return was
}

// takeLowest returns what two listings have for the lowest key that is left in either.
func takeLowest(a, b *listing) (fromA, fromB *client.Entry) {
	switch {
	case b.entry == nil || a.entry != nil && a.entry.Key < b.entry.Key:
		return a.advance(), nil
	case a.entry == nil || b.entry.Key < a.entry.Key:
		return nil, b.advance()
	}
	return a.advance(), b.advance()
}

// leaseStates has, for each lease that was looked at, why its keys are skipped, or "".
type leaseStates map[client.LeaseID]string

// check turns a step into a skip if its lease cannot be used.
func (known leaseStates) check(ctx context.Context, c *client.Client, s Step) (Step, error) {
	if s.Lease == 0 {
		return s, nil
	}
	reason, ok := known[s.Lease]
	if !ok {
		switch _, err := c.InspectLease(ctx, s.Lease); {
		case errors.Is(err, client.ErrLeaseNotFound):
			reason = leaseGone
		case errors.Is(err, client.ErrDenied):
			reason = leaseDenied
		case err != nil:
			return s, err
		}
		if len(known) == maxKnownLeases {
			clear(known)
		}
		known[s.Lease] = reason
	}
	if reason != "" {
		return s.skipped(reason), nil
	}
	return s, nil
}

// Plan is a plan in its file.
type Plan struct {
	Target
	// Counts is what it has to do.
	Counts Counts
	file   io.ReadSeeker
}

// Open reads a plan through, and refuses one that is not whole.
func Open(file io.ReadSeeker) (*Plan, error) {
	p := &Plan{file: file}
	for step, err := range p.steps() {
		if err != nil {
			return nil, err
		}
		p.Counts.add(step)
	}
	return p, nil
}

func (p *Plan) steps() iter.Seq2[Step, error] {
	return func(yield func(Step, error) bool) {
		_, err := p.file.Seek(0, io.SeekStart)
		decoder := gob.NewDecoder(p.file)
		if err == nil {
			err = decoder.Decode(&p.Target)
		}
		for err == nil {
			var step Step
			if err = decoder.Decode(&step); err == nil && (step.Action == "" || !yield(step, nil)) {
				return
			}
		}
		yield(Step{}, fmt.Errorf("the file is not a whole plan of a revert (%w); name the one that the revert printed", err))
	}
}

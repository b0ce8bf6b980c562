package revert

import (
	"context"
	"errors"

	"github.com/quorate-kv/quorate/client"
)

// One transaction has so many steps, unless it is past so many bytes sooner.
const maxBatchSteps, maxBatchBytes = 128, 512 << 10

// Apply carries out the plan, in transactions of a few keys each. The counts include what it had done before.
func (p *Plan) Apply(ctx context.Context, c *client.Client, observe Observer) (Counts, error) {
	a := &applier{client: c, observe: observe}
	var batch []Step
	size := 0
	for step, err := range p.steps() {
		if err != nil {
			return a.counts, err
		}
		batch, size = append(batch, step), size+2*len(step.Key)+len(step.Value)
		if len(batch) == maxBatchSteps || size >= maxBatchBytes {
			if err := a.apply(ctx, batch); err != nil {
				return a.counts, err
			}
			batch, size = batch[:0], 0
		}
	}
	err := a.apply(ctx, batch)
	return a.counts, err
}

type applier struct {
	client  *client.Client
	observe Observer
	counts  Counts
}

// apply commits steps together. If one of them cannot be, it finds that one by halving.
func (a *applier) apply(ctx context.Context, steps []Step) error {
	if len(steps) == 0 {
		return nil
	}
	txn := a.client.NewTransaction()
	for _, s := range steps {
		txn.If(client.VersionCond(s.Key, client.Equal, s.Seen)).Then(s.operation())
	}
	_, err := txn.Commit(ctx)
	a.observe.Answered()
	unmet, isUnmet := errors.AsType[*client.ConditionNotMetError](err)
	switch {
	case err != nil && !isUnmet && !errors.Is(err, client.ErrLeaseNotFound):
		return err
	case err != nil && len(steps) > 1:
		if err := a.apply(ctx, steps[:len(steps)/2]); err != nil {
			return err
		}
		return a.apply(ctx, steps[len(steps)/2:])
	case isUnmet && !steps[0].doneIn(unmet.Current):
		a.skip(steps[0].skipped(changed))
	case err != nil && !isUnmet:
		a.skip(steps[0].skipped(leaseGone))
	default:
		for _, s := range steps {
			a.counts.add(s)
		}
	}
	return nil
}

func (a *applier) skip(s Step) {
	a.counts.add(s)
	a.observe.Step(s)
}

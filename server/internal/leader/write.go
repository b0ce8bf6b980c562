package leader

import (
	"context"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// writeOne serves [forward.OpWrite].
func (t *term) writeOne(ctx context.Context, encoded []byte) ([]byte, error) {
	claim := fair.FromContext(ctx)
	if claim.Cost == 0 { // a node of the first release does not say whose a write is
		var cmd logv1.Command
		if err := new(wire.Decoder).Command(encoded, &cmd); err != nil {
			return nil, err
		}
		class := command.Classify(&cmd)
		claim.Credential, claim.Lane, claim.Cost = cmd.Credential, admission.LaneOf(&class), class.Cost()
	}
	results, err := t.write(ctx, claim, [][]byte{encoded})
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

// writeGroup serves [forward.OpWriteGroup].
func (t *term) writeGroup(ctx context.Context, group forward.Group) (forward.Group, error) {
	commands, err := group.Split()
	if err != nil {
		return nil, err
	}
	results, err := t.write(ctx, fair.FromContext(ctx), commands)
	return forward.Join(results), err
}

// write logs commands in one entry, once no cache can answer for the keys that they may change. A
// lone command waits for that. Of several, those that would have to are left out, with empty results.
func (t *term) write(ctx context.Context, claim fair.Claim, commands [][]byte) ([][]byte, error) {
	if err := t.SettleLevel(ctx); err != nil {
		return nil, err
	}
	var proposal raftstore.GroupProposal
	if t.caches.IfNoCaches(func() { proposal = t.ProposeGroup(claim, commands) }) {
		return t.await(ctx, claim, proposal)
	}

	cleared, done, err := t.clear(ctx, commands)
	if err != nil {
		return nil, err
	}
	defer done()
	results := make([][]byte, len(commands))
	if len(cleared) == 0 {
		return results, nil
	}
	proposed := make([][]byte, len(cleared))
	for i, position := range cleared {
		proposed[i] = commands[position]
	}
	// Their keys must not be granted while they may yet be applied, even if their caller has gone.
	logged, err := t.await(context.Background(), claim, t.ProposeGroup(claim, proposed))
	for i, result := range logged {
		results[cleared[i]] = result
	}
	return results, err
}

// clear returns the positions of the commands that no cache will contradict until done is called.
func (t *term) clear(ctx context.Context, commands [][]byte) (cleared []int, done func(), err error) {
	if len(commands) != 1 {
		return t.caches.Uncached(commands)
	}
	done, err = t.caches.Invalidate(ctx, commands[0])
	return []int{0}, done, err
}

func (t *term) await(ctx context.Context, claim fair.Claim, proposal raftstore.GroupProposal) ([][]byte, error) {
	results, err := proposal.Wait(ctx)
	t.turns.Delayed(claim.Flow, proposal.Delay())
	return results, err
}

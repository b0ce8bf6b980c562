package recipe

import (
	"context"
	"errors"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// ErrBlocked is a caller that others are in the way of.
var ErrBlocked = errors.New("others are ahead")

// Place is one caller's place in a [Line]. It watches only its own key and those that stand in its
// way, and is admitted by a read that finds them gone and its own key still there.
type Place struct {
	Hold
	line      Line
	edge      string              // no key from here up to its own stands in its way
	preceding *pb.OperationResult // the keys before edge as of Seen, nearest first; nil if it must look
}

// Blocked reports whether others stood in the way at the last look.
func (p *Place) Blocked() bool { return len(p.line.blockers(p.preceding)) > 0 }

// Wait returns nil once the caller is admitted, or [ErrGone]. After an error of the Store it can be
// called again.
func (p *Place) Wait(ctx context.Context, s Store) error {
	for {
		if err := p.Try(ctx, s); !errors.Is(err, ErrBlocked) {
			return err
		}
		blockers := p.line.blockers(p.preceding)
		if err := s.AwaitChange(ctx, between(string(blockers[len(blockers)-1].Key), after(p.Key)), p.Seen); err != nil {
			return err
		}
		if err := p.Look(ctx, s); err != nil {
			return err
		}
	}
}

// Try is Wait that returns [ErrBlocked] if others stood in the way at the last look.
func (p *Place) Try(ctx context.Context, s Store) error {
	for {
		switch blockers := p.line.blockers(p.preceding); {
		case p.preceding == nil:
		case len(blockers) > 0:
			p.edge = after(string(blockers[0].Key))
			return ErrBlocked
		case len(p.preceding.Cursor) > 0:
			p.edge = string(p.preceding.Entries[len(p.preceding.Entries)-1].Key)
		default:
			return nil
		}
		if err := p.Look(ctx, s); err != nil {
			return err
		}
	}
}

// Look reads what is ahead now.
func (p *Place) Look(ctx context.Context, s Store) error {
	results, err := p.Guarded(ctx, s, p.line.look(between(p.line.Prefix, p.edge)))
	if err == nil {
		p.preceding = results[0]
	}
	return err
}

// A caller that somebody else waits for joins with a short TTL, and gets a lease once it is
// admitted. Several may act for it at once, so these two do nothing once the key has a lease,
// and return that.

// SetLifetime gives a key without a lease another lifetime.
func (h Hold) SetLifetime(ctx context.Context, s Store, lifetime *pb.Lifetime) (leased int64, _ error) {
	return h.unlessLeased(ctx, s, touch(h.Key, lifetime))
}

// Withdraw deletes a key without a lease.
func (h Hold) Withdraw(ctx context.Context, s Store) (leased int64, _ error) {
	return h.unlessLeased(ctx, s, remove(h.Key))
}

func (h Hold) unlessLeased(ctx context.Context, s Store, op *pb.Operation) (int64, error) {
	unleased := &pb.Condition{Key: []byte(h.Key), Operand: &pb.Condition_Lease{}}
	res, err := s.Txn(ctx, &pb.Txn{Conditions: []*pb.Condition{h.Guard(), unleased}, Then: []*pb.Operation{op}})
	switch {
	case err != nil || res.Failed == nil:
		return 0, err
	case res.Failed.Position == 0:
		return 0, ErrGone
	}
	return res.Failed.Current.GetLease(), nil
}

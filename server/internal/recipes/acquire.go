package recipes

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

const (
	// minPlaceTTL is how long a place outlasts its call, on a cluster that is not slow.
	minPlaceTTL = 5 * time.Second
	// maxPlaces bounds the places that are taken under one idempotency key, one after another.
	maxPlaces = 256
	// The sequences from this one on are for admissions. Each confirms all joins, so the cluster
	// refuses a retry that would take a new place once its key has had a hold.
	firstAdmission = 1 << 32
)

// acquisition is a call that wants a lock. Its key has a TTL of its own while it waits, and gets
// its lease when it is admitted.
type acquisition struct {
	*call
	terms
	line     recipe.Line
	placeTTL time.Duration
	joins    store
}

// Acquire waits for a lock.
func (s *Service) Acquire(ctx context.Context, req *pb.AcquireRequest) (*pb.AcquireResponse, error) {
	a := &acquisition{terms: terms{req.TtlMs, req.Lease, req.WaitMs, req.Holder}, placeTTL: minPlaceTTL}
	var err error
	if a.line, err = sizedLine(req.Kind, req.Name, req.Slots, req.Shared); cmp.Or(err, a.check()) != nil {
		return nil, cmp.Or(err, a.check())
	}
	if a.call, err = s.begin(ctx, "acquire", a.line.Prefix, req.IdempotencyKey); err != nil {
		return nil, err
	}
	defer a.end()
	// The TTL is a part of the join, so it changes only in steps, and each step has its own sequences.
	first := uint64(1)
	for ; a.placeTTL < renewalsPerTTL*s.core.Slowness(); first += maxPlaces {
		a.placeTTL *= 2
	}
	a.joins = a.counting(first, 0)

	alive, err := a.keepLease(ctx, a.terms)
	if err != nil {
		return nil, err
	}
	place, lease, err := a.run(alive.ctx)
	if err = alive.stop(err); err != nil {
		return nil, err
	}
	hold, err := a.answer(ctx, a.terms, place.Hold, lease)
	if err != nil {
		return nil, err
	}
	return &pb.AcquireResponse{Hold: hold}, nil
}

// run returns a place that has been admitted, and its lease. A place that is lost is taken anew, at the end of the line.
func (a *acquisition) run(ctx context.Context) (place *recipe.Place, lease int64, err error) {
	patience, cancel := a.patience(ctx)
	defer cancel()
	if a.retryable() {
		if place, err = a.line.Find(ctx, a.plain, a.created); err != nil {
			return nil, 0, err
		}
	}
	for range maxPlaces {
		if place == nil {
			if place, err = a.join(ctx, patience); err != nil {
				return nil, 0, err
			}
			if a.retryable() { // the join may have been an earlier attempt's, whose place has expired
				err = place.Look(ctx, a.plain)
			}
		}
		if err == nil {
			err = a.wait(ctx, patience, place)
		}
		if err == nil {
			lease, err = a.admit(place)
		}
		if !errors.Is(err, recipe.ErrGone) {
			lease, err = a.settle(place, lease, err)
			return place, lease, err
		}
		place = nil
	}
	return nil, 0, apierror.Invalid("%d places in the line have ended under this idempotency key; give each acquisition its own", maxPlaces)
}

func (a *acquisition) join(ctx, patience context.Context) (*recipe.Place, error) {
	if patience.Err() != nil {
		switch first, err := a.line.Peek(ctx, a.plain); {
		case err != nil:
			return nil, err
		case first != nil:
			return nil, pb.Errorf(pb.ErrorCode_ERROR_CODE_HELD, "%s is held by %.200q; try again, or ask to wait", a.line.Title, first.Value)
		}
	}
	who := recipe.Holder{Name: a.holder, Lifetime: recipe.WithTTL(a.placeTTL.Milliseconds()), Meta: a.meta(a.ownLease())}
	place, err := a.line.Join(a.lasting, a.joins, who)
	if apierror.Code(err) == pb.ErrorCode_ERROR_CODE_TOO_LATE {
		return nil, errEnded()
	}
	return place, unheld(err)
}

// wait returns nil once nobody is in the place's way, and keeps the place until then.
func (a *acquisition) wait(ctx, patience context.Context, place *recipe.Place) error {
	if err := place.Try(ctx, a.plain); !errors.Is(err, recipe.ErrBlocked) || patience.Err() != nil {
		return err
	}
	alive, own := newKeeper(patience), place.Hold
	alive.keep(0, func(ctx context.Context) (time.Duration, error) { // at once, since an earlier attempt may have left it
		_, err := own.SetLifetime(ctx, a.plain, recipe.WithTTL(a.placeTTL.Milliseconds()))
		if errors.Is(err, recipe.ErrGone) {
			err = nil // which the wait is about to see
		}
		return a.placeTTL, err
	})
	err := alive.stop(place.Wait(alive.ctx, a.plain))
	if err != nil && ctx.Err() == nil && patience.Err() != nil {
		if err = place.Look(ctx, a.plain); err == nil {
			err = place.Try(ctx, a.plain)
		}
	}
	return cmp.Or(err, ctx.Err())
}

// admit gives a place its lease, and returns that. Another attempt may have been first.
func (a *acquisition) admit(place *recipe.Place) (int64, error) {
	lease, err := a.leaseFor(a.terms, a.plain)
	if err != nil {
		return 0, err
	}
	other, err := place.SetLifetime(a.lasting, a.counting(firstAdmission+uint64(rand.Uint32()), firstAdmission), recipe.WithLease(lease))
	if other != 0 || err != nil && (!a.retryable() || !passes(err)) {
		a.drop(a.terms, lease)
	}
	return cmp.Or(other, lease), err
}

// settle gives up the place of a call that has failed, unless a retry may come for it.
func (a *acquisition) settle(place *recipe.Place, lease int64, err error) (int64, error) {
	switch {
	case err == nil:
		return lease, nil
	case errors.Is(err, recipe.ErrBlocked):
		_, _ = place.Withdraw(a.lasting, a.plain) // or else it expires
		return 0, pb.Errorf(pb.ErrorCode_ERROR_CODE_HELD, "%s is held: others were still ahead when the wait ended", a.line.Title)
	case apierror.Code(err) == 0:
		err = pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "the call has ended: %v", err)
	}
	if !a.retryable() {
		_, _ = place.End(a.lasting, a.plain)
	} else if !passes(err) {
		_, _ = place.Withdraw(a.lasting, a.plain)
	}
	return 0, err
}

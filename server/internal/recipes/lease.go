package recipes

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/recipe"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

const (
	// renewalsPerTTL leaves most of a TTL for riding out an election.
	renewalsPerTTL = 4
	// maxHolderBytes bounds the name that a caller gives itself.
	maxHolderBytes = 4 << 10
)

// terms is what a request for a hold says of its lease and its wait.
type terms struct {
	ttlMillis, lease, waitMillis int64
	holder                       string
}

func (t terms) check() error {
	switch {
	case t.ttlMillis != 0 && t.lease != 0:
		return apierror.Invalid("there is both a TTL and a lease; give only one of them")
	case t.ttlMillis < 0 || t.ttlMillis > pb.MaxTTLMillis:
		return apierror.Invalid("the TTL is %d ms; give one from 1 ms to 100 years", t.ttlMillis)
	case t.waitMillis < 0 || t.waitMillis > pb.MaxTTLMillis:
		return apierror.Invalid("the wait is %d ms; give one from 0 to 100 years", t.waitMillis)
	case len(t.holder) > maxHolderBytes:
		return apierror.Invalid("the holder is %d bytes long, and the limit is %d; shorten it", len(t.holder), maxHolderBytes)
	}
	return nil
}

func (t terms) ownLease() bool { return t.lease == 0 }

// patience returns a context that ends with the wait.
func (t terms) patience(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, time.Duration(t.waitMillis)*time.Millisecond)
}

// leaseFor returns the caller's lease, or grants one.
func (c *call) leaseFor(t terms, through store) (int64, error) {
	if !t.ownLease() {
		return t.lease, nil
	}
	res, err := through.write(c.lasting, &logv1.Command{Kind: &logv1.Command_GrantLease{GrantLease: cmp.Or(t.ttlMillis, recipe.DefaultTTL.Milliseconds())}})
	return res.GetLease().GetId(), unheld(err)
}

// drop revokes a lease from leaseFor that no key has come to use.
func (c *call) drop(t terms, lease int64) {
	if t.ownLease() {
		c.revoke(lease)
	}
}

// revoke leaves a lease to expire if it fails.
func (c *call) revoke(lease int64) {
	_, _ = c.plain.write(c.lasting, &logv1.Command{Kind: &logv1.Command_RevokeLease{RevokeLease: lease}})
}

func (c *call) renew(ctx context.Context, lease int64) (ttl time.Duration, _ error) {
	res, err := c.plain.write(ctx, &logv1.Command{Kind: &logv1.Command_RenewLease{RenewLease: lease}})
	return time.Duration(res.GetLease().GetTtlMs()) * time.Millisecond, err
}

// answer renews a hold's lease, and returns the hold. If that fails and no retry can come for it, it ends the hold.
func (c *call) answer(ctx context.Context, t terms, hold recipe.Hold, lease int64) (*pb.Hold, error) {
	_, err := c.renew(ctx, lease)
	switch err = cmp.Or(err, ctx.Err()); {
	case err == nil:
		return &pb.Hold{Token: hold.Token, Lease: lease, Key: []byte(hold.Key)}, nil
	case apierror.Code(err) == pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND:
		return nil, err
	case !c.retryable():
		_, _ = hold.End(c.lasting, c.plain) // or else it expires
		c.drop(t, lease)
	}
	return nil, pb.Errorf(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, "the hold was granted, but its lease could not be renewed: %v", err)
}

// released follows the deletion of a hold's key, whose lease goes too if it was granted for it, unless
// the holder has since used it for more.
func (c *call) released(title string, token int64, key *pb.Entry, err error) error {
	if errors.Is(err, recipe.ErrGone) {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_NOT_HELD, "%s has nothing with the token %d: that has been released, or has expired", title, token)
	}
	if err == nil && key.Lease != 0 && len(key.Meta) > metaOwnLease && key.Meta[metaOwnLease] == 1 {
		inspect := &logv1.Command{Kind: &logv1.Command_InspectLease{InspectLease: key.Lease}}
		if res, err := c.plain.runner.Read(c.lasting, pb.Consistency_CONSISTENCY_QUORUM, inspect); err == nil && res.Lease.GetKeyCount() == 0 {
			c.revoke(key.Lease)
		}
	}
	return err
}

func checkToken(token int64) error {
	if token < 1 {
		return apierror.Invalid("the token is %d; give the one that came with the hold", token)
	}
	return nil
}

// unheld returns the error of a write that cannot have given its caller a hold, and so leaves no doubt.
func unheld(err error) error {
	if apierror.Code(err) == pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "%v", err)
	}
	return err
}

// errEnded answers a retry that comes after its hold has ended. To give it another would leave that to nobody.
func errEnded() error {
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND, "the hold that this idempotency key got has ended; ask again with a new key")
}

// keeper keeps things alive while a call waits.
type keeper struct {
	// ctx ends, with that cause, when one of them is refused.
	ctx    context.Context
	cancel context.CancelCauseFunc
	tasks  sync.WaitGroup
}

func newKeeper(ctx context.Context) *keeper {
	k := new(keeper)
	k.ctx, k.cancel = context.WithCancelCause(ctx)
	return k
}

// keep renews something after a first pause, and then several times in each of its TTLs.
func (k *keeper) keep(pause time.Duration, renew func(context.Context) (ttl time.Duration, _ error)) {
	k.tasks.Go(func() {
		for notify.Sleep(k.ctx, pause, nil) {
			began := time.Now()
			ttl, err := renew(k.ctx)
			if pause = ttl/renewalsPerTTL - time.Since(began); passes(err) {
				pause = watchPause
			} else if err != nil {
				k.cancel(err)
			}
		}
	})
}

// stop returns the refusal that has ended the wait, or else err.
func (k *keeper) stop(err error) error {
	k.cancel(nil)
	k.tasks.Wait()
	if cause := context.Cause(k.ctx); err != nil && apierror.Code(cause) != 0 {
		return cause
	}
	return err
}

// keepLease starts a keeper of the caller's lease, if it has given one and that is alive.
func (c *call) keepLease(ctx context.Context, t terms) (*keeper, error) {
	if t.ownLease() {
		return newKeeper(ctx), nil
	}
	renew := func(ctx context.Context) (time.Duration, error) { return c.renew(ctx, t.lease) }
	ttl, err := renew(ctx)
	if err != nil {
		return nil, unheld(err)
	}
	k := newKeeper(ctx)
	k.keep(ttl/renewalsPerTTL, renew)
	return k, nil
}

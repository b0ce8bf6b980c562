package coord

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/bridge"
	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// MaxNameBytes is the length of the longest name of a recipe.
const MaxNameBytes = recipe.MaxNameBytes

// linearizable overrides the client's level, which may be too weak to decide on.
var linearizable = client.WithConsistency(client.Quorum)

var hooks = bridge.Client.(bridge.Hooks[*client.Client, client.CallOption, client.Condition, client.Operation, *client.Lease, client.GetResponse])

// inClusterOf keeps a call to the cluster that granted a lease.
func inClusterOf(lease *client.Lease) client.CallOption { return hooks.WithPin(hooks.LeasePin(lease)) }

// store runs the protocols of package recipe through a client.
type store struct {
	client *client.Client
	pin    *affinity.Pin // of the only cluster that its transactions may go to, or nil
}

// under returns the store for what is held under a lease.
func (s store) under(lease *client.Lease) store { return store{s.client, hooks.LeasePin(lease)} }

func (s store) Txn(ctx context.Context, txn *pb.Txn) (*pb.TxnResponse, error) {
	return hooks.Txn(ctx, s.client, txn, linearizable, hooks.WithPin(s.pin))
}

func (s store) AwaitChange(ctx context.Context, keys *pb.KeyRange, since *pb.ResponseHeader) error {
	return awaitChange(ctx, s.client, client.Range(string(keys.Start), string(keys.End)), headerOf(since))
}

func headerOf(h *pb.ResponseHeader) client.Header {
	return client.Header{ClusterVersion: h.Version, Session: h.Session}
}

// refused returns the caller's error for arguments that package recipe has refused. It leaves others alone.
func refused(err error) error {
	if refusal, ok := err.(*pb.Error); ok { //nolint:errorlint // the cluster's own refusals are wrapped, and have been explained
		return fmt.Errorf("%w: %s", client.ErrInvalidRequest, refusal.Message)
	}
	return err
}

var errNoAnswer = errors.New("the cluster did not answer in time")

// explain returns the error of a caller that has got no hold. Whatever became of its writes, that
// is not in doubt.
func explain(ctx context.Context, title string, err error) error {
	switch {
	case errors.Is(err, client.ErrOutcomeUnknown):
		cause := cmp.Or(ctx.Err(), errNoAnswer)
		if errors.Is(err, client.ErrClosed) {
			cause = client.ErrClosed
		}
		err = fmt.Errorf("%w: %w", client.ErrUnavailable, cause)
	case errors.Is(err, client.ErrLeaseLost):
	case errors.Is(err, recipe.ErrGone), errors.Is(err, client.ErrLeaseNotFound), errors.Is(err, affinity.ErrOtherCluster):
		err = fmt.Errorf("%w: %w", client.ErrLeaseLost, err)
	}
	return fmt.Errorf("%s: %w", title, err)
}

// ended is the error of a wait whose context has ended.
func ended(ctx context.Context) error { return fmt.Errorf("%w: %w", client.ErrUnavailable, ctx.Err()) }

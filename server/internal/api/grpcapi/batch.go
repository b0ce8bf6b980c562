package grpcapi

import (
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// recheckInterval is how soon a Batch stream ends once its secret has stopped working. Its calls are denied at once.
const recheckInterval = 5 * time.Second

// batchStream is one client's Batch stream.
type batchStream struct {
	*services
	stream    *grpcserver.Stream
	outbox    *outbox
	heldBytes atomic.Int64  // of the messages that have a call still running
	flushed   notify.Signal // asks for what is in the outbox to be sent
	pinged    notify.Signal // asks for a response with the route alone
	ended     chan error    // how the client's side ended
	caller    auth.Caller   // as of the last ping; only respond uses it
}

func (s *services) Batch(typed pb.KVService_BatchServer) error {
	ctx := typed.Context()
	stream := grpcserver.StreamOf(ctx)
	b := &batchStream{
		services: s, stream: stream, outbox: newOutbox(stream.Hold()),
		flushed: notify.NewSignal(), pinged: notify.NewSignal(), ended: make(chan error, 1),
	}
	defer b.outbox.close()
	stream.SignalEmpty(b.pinged)
	b.pinged.Notify() // the first Route
	s.tasks.Go(func() { b.ended <- (&receiver{batchStream: b, ctx: ctx, hold: stream.Hold()}).run() })
	return b.respond()
}

func (b *batchStream) reply(reply *pb.Reply) {
	if b.outbox.add(reply) != nil {
		b.stream.Disconnect()
	}
}

// respond sends replies until the client or the node is done, and every call is answered.
func (b *batchStream) respond() error {
	var endErr error
	ctx, draining, finishing := b.stream.Context(), b.Draining(), false
	recheck := time.NewTicker(recheckInterval)
	defer recheck.Stop()
	for !finishing || b.outbox.owesReplies() || len(b.pinged) > 0 {
		var err error
		select {
		case <-b.flushed:
			b.outbox.gather()
			err = b.send(b.outbox.take()...)
		case <-b.pinged:
			var denied error
			// A revoked token has each call denied, and loses its stream when it asks for the route.
			if b.caller, denied = b.Identify(ctx); denied != nil {
				endErr, finishing = denied, true
			} else {
				err = b.send(new(response))
			}
		case <-recheck.C:
			if _, denied := b.Identify(ctx); denied != nil && !finishing {
				endErr, finishing = denied, true
			}
		case <-draining:
			draining, finishing = nil, true
			endErr = pb.Errorf(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, "the node is stopping")
		case err = <-b.ended:
			if errors.Is(err, io.EOF) {
				err, finishing = nil, true
			}
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
	}
	return endErr
}

// send adds the route to each response, and sends it. It goes on for a token that has been revoked,
// since to hold back the reply to an earlier write would leave that in doubt.
func (b *batchStream) send(all ...*response) error {
	for _, r := range all {
		route := b.Route()
		route.Credential, route.Tenant = b.caller.Credential(), b.caller.Tenant().ID
		r.encoded = wire.AppendBatchResponse(r.encoded, &pb.BatchResponse{Route: route})
		if err := b.stream.Send(r.encoded); err != nil {
			return err
		}
		b.outbox.sent(r)
	}
	return nil
}

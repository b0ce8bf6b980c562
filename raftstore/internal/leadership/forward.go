package leadership

import (
	"context"
	"errors"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// WithLeader calls try with a view that has a leader, and again whenever it fails with
// failure.ErrNotLeader, for as long as a client's call may wait.
func (t *Tracker) WithLeader(ctx context.Context, try func(*View) error) error {
	for began := time.Now(); ; {
		v := t.View()
		err, since := failure.ErrNoLeader, began
		switch {
		case t.ctx.Err() != nil:
			return failure.ErrStopped
		case !v.formed && !t.formed():
			return failure.ErrBlank
		case v.Leader == "" && t.Removed():
			return failure.ErrRemoved
		case v.Leader != "":
			if err = try(v); !errors.Is(err, failure.ErrNotLeader) {
				return err
			}
		case v.since.Before(began):
			since = v.since // a node that has long been cut off says so at once
		}
		if time.Since(since) > t.Timing.ClientWait() || !notify.Sleep(ctx, timing.Retry, v.Ctx.Done()) {
			return failure.Unavailable(err.Error())
		}
	}
}

// Heard notes a message from a leader, which gives the requests forwarded to it more time.
func (t *Tracker) Heard(leader string) {
	if v := t.View(); v.Leader == leader {
		v.heard.Store(time.Now())
		v.silent.Store(false)
	}
}

// FellSilent notes that a leader has stopped answering. Unless it is heard again, the requests
// forwarded to it get no more time once its view has ended.
func (t *Tracker) FellSilent(leader string) {
	if v := t.View(); v.Leader == leader {
		v.silent.Store(true)
	}
}

// Forward sends a request to the leader of a view, and returns its answer.
func (t *Tracker) Forward(ctx context.Context, v *View, lane peer.Lane, request *raftpb.Forward) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, t.Timing.Call(len(request.Body)))
	defer cancel()
	sent := time.Now()
	defer context.AfterFunc(v.Ctx, func() {
		// A leader that transfers its leadership still answers, however long the work took. One
		// that has been silent for long since it was asked may never.
		if !v.silent.Load() {
			notify.Sleep(ctx, t.Timing.Silence(v.Leader)-min(time.Since(sent), time.Since(v.heard.Load())), nil)
		}
		cancel()
	})()

	resp, err := t.Peers.Forward(ctx, v.Leader, lane, request)
	switch {
	case errors.Is(err, peer.ErrNotSent):
		return nil, failure.New(failure.ErrNotLeader, "the leader was "+err.Error())
	case err != nil:
		return nil, failure.InDoubt(err)
	}
	return resp.Body, failure.Decode(resp)
}

package raftstore

import (
	"context"
	"errors"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// OnLeader has some Work done on whichever node leads, and returns its
// answer. It waits out an election, but never repeats work that may have been done.
func (s *Store) OnLeader(ctx context.Context, op Op, body []byte) (answer []byte, err error) {
	err = s.withLeader(ctx, func(v *view) error {
		if v.reign != nil {
			answer, err = s.doWork(ctx, v, op, body)
		} else {
			answer, err = s.forward(ctx, v, op, body)
		}
		return err
	})
	return answer, err
}

// withLeader calls try with a view that has a leader, and again as long as it
// fails with errNotLeader and patience lasts.
func (s *Store) withLeader(ctx context.Context, try func(*view) error) error {
	for began := time.Now(); ; {
		v := s.tracker.view.load()
		err, since := errNoLeader, began
		switch {
		case s.ctx.Err() != nil:
			return errStopped
		case !v.formed && s.ClusterID() == "":
			return errBlank
		case v.leader == "" && s.outside.Load():
			return errOutside
		case v.leader != "":
			if err = try(v); !errors.Is(err, errNotLeader) {
				return err
			}
		case v.since.Before(began):
			since = v.since // a node that has long been cut off says so at once
		}
		if time.Since(since) > patience || !pause(ctx, retryPause, v.ctx.Done()) {
			return failure(ErrUnavailable, err.Error())
		}
	}
}

// awaitReign waits until this node is ready to lead in view v.
func awaitReign(ctx context.Context, v *view) error {
	if v.reign == nil {
		return errNotLeader
	}
	select {
	case <-v.reign.ready:
		return nil
	default:
	}
	select {
	case <-v.reign.ready:
		return nil
	case <-v.ctx.Done():
	case <-ctx.Done():
	case <-time.After(patience):
	}
	return errNotLeader
}

func (s *Store) doWork(ctx context.Context, v *view, op Op, body []byte) ([]byte, error) {
	if err := awaitReign(ctx, v); err != nil {
		return nil, err
	}
	return v.reign.work(ctx, op, body)
}

func (s *Store) forward(ctx context.Context, v *view, op Op, body []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	sent := time.Now()
	defer context.AfterFunc(v.ctx, func() {
		// A leader that hands over still answers, however long the work took. One that has
		// been silent for long since it was asked may never.
		pause(ctx, leaderSilence-min(time.Since(sent), time.Since(v.heard.load())), nil)
		cancel()
	})()

	req := &raftpb.Request{Kind: &raftpb.Request_Forward{Forward: &raftpb.Forward{Op: uint32(op), Body: body}}}
	resp, err := s.group.network.Call(ctx, v.leader, peer.Bulk, req)
	switch {
	case errors.Is(err, peer.ErrNotSent):
		return nil, failure(errNotLeader, "the leader was "+err.Error())
	case err != nil:
		return nil, inDoubt(err)
	}
	return resp.Body, decodeFailure(resp)
}

package transport

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
)

type hungDisk struct{}

func (hungDisk) Hung() bool { return true }

func TestANodeWhoseDiskHangsSendsNothing(t *testing.T) {
	if _, err := New(t.Context(), "self", nil, hungDisk{}).Send("other", peer.Control, time.Second, nil); !errors.Is(err, ErrDiskHung) {
		t.Errorf("the call ended with: %v", err)
	}
}

func TestATurnLastsUntilTheLibraryAnswersThoughItsCallerHasGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tr, began := New(t.Context(), "self", nil, nil), time.Now()
		go func() {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			turn, _ := tr.TakeTurn(ctx)
			defer turn.Release()
			if result, err := turn.Deliver(ctx, &raft.AppendEntriesRequest{}, nil); !result.GetAccepted() {
				t.Errorf("the call ended with: %v", err)
			}
		}()
		call := <-tr.Consumer()
		time.AfterFunc(time.Minute, func() { call.Respond(&raft.AppendEntriesResponse{Success: true}, nil) })
		if _, err := tr.TakeTurn(t.Context()); err != nil || time.Since(began) != time.Minute {
			t.Errorf("the next turn came after %v: %v", time.Since(began), err)
		}
	})
}

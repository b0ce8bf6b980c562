package client_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func entryAt(version int64, value string) *pb.Entry {
	return &pb.Entry{Key: []byte("k"), Value: []byte(value), Version: version}
}

func mismatch(current *pb.Entry) *pb.Reply {
	return &pb.Reply{Response: &pb.Reply_Cas{Cas: &pb.CasResponse{Status: pb.Status_VERSION_MISMATCH, Current: current}}}
}

func appending(suffix string) func(client.GetResponse) ([]byte, error) {
	return func(current client.GetResponse) ([]byte, error) { return append(current.Value, suffix...), nil }
}

func transcript(fakes *fakeCluster) []string {
	var lines []string
	for _, a := range fakes.calls() {
		line := "get " + a.call.GetGet().GetHeader().GetConsistency().String()
		if cas := a.call.GetCas(); cas != nil {
			line = fmt.Sprintf("cas %s if %d, attempt %d", cas.GetValue(), cas.GetComparedVersion(), cas.GetAttempt())
		}
		lines = append(lines, line)
	}
	return lines
}

func TestUpdateRetriesFromTheEntryThatBeatItAndReadsAfterASecondLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, inTurn(found(stateAt(1), entryAt(1, "a")), mismatch(entryAt(2, "b")), mismatch(entryAt(3, "c")),
			found(stateAt(3), entryAt(3, "c")), found(stateAt(4), entryAt(4, "d"))))
		c := configure(t, client.Config{Endpoints: fakes.endpoints(), Consistency: client.Eventual})
		equal(t, "version", try(c.Update(ctx, "k", appending("+"))).ok(t).Version, 7)
		equal(t, "calls", transcript(fakes), []string{
			"get CONSISTENCY_QUORUM", "cas a+ if 1, attempt 0", "cas b+ if 2, attempt 1",
			"get CONSISTENCY_QUORUM", "get CONSISTENCY_QUORUM", "cas d+ if 4, attempt 2",
		})
	})
}

// holdTurn starts an update that appends "1" once the returned function is called.
func holdTurn(ctx context.Context, t *testing.T, c *client.Client) (finish func()) {
	started, release := make(chan struct{}), make(chan struct{})
	wait := inBackground(func() (client.CasResponse, error) {
		return c.Update(ctx, "k", func(current client.GetResponse) ([]byte, error) {
			close(started)
			<-release
			return appending("1")(current)
		})
	})
	<-started
	return func() {
		close(release)
		wait().ok(t)
	}
}

func queueUpdate(ctx context.Context, t *testing.T, c *client.Client, change func(client.GetResponse) ([]byte, error)) func() outcome[client.CasResponse] {
	before := c.WaitingUpdates("k")
	wait := inBackground(func() (client.CasResponse, error) { return c.Update(ctx, "k", change) })
	eventually(t, "the update waits", func() bool { return c.WaitingUpdates("k") > before })
	return wait
}

func TestUpdatesOfOneClientTakeTurnsAndHandTheEntryOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, inTurn(found(stateAt(1), nil)))
		c := connect(t, fakes.endpoints()...)
		finish := holdTurn(ctx, t, c)
		second := queueUpdate(ctx, t, c, appending("2"))
		try(c.Update(within(t, 10*time.Millisecond), "k", appending("x"))).fails(t, client.ErrUnavailable, context.DeadlineExceeded)
		third := queueUpdate(ctx, t, c, appending("3"))
		finish()
		second().ok(t)
		third().ok(t)
		equal(t, "calls", transcript(fakes), []string{
			"get CONSISTENCY_QUORUM", "cas 1 if 0, attempt 0", "cas 12 if 7, attempt 0", "cas 123 if 7, attempt 0",
		})
	})
}

func TestUpdateRefusesOnlyOnAFreshEntry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		errSoldOut := errors.New("sold out")
		for version, want := range map[int64]error{7: errSoldOut, 8: nil} {
			cas := success(&pb.Call{Request: &pb.Call_Cas{}})
			c := connect(t, startFakes(t, 1, inTurn(found(stateAt(1), nil), cas, found(stateAt(8), entryAt(version, "")))).endpoints()...)
			finish := holdTurn(ctx, t, c)
			second := queueUpdate(ctx, t, c, func(current client.GetResponse) ([]byte, error) {
				if current.Version == 7 {
					return nil, errSoldOut
				}
				return nil, nil
			})
			finish()
			second().fails(t, want)
		}
	})
}

func TestUpdateThatPanicsGivesUpItsTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		c := connect(t, startFakes(t, 1, script{}).endpoints()...)
		func() {
			defer func() { equal(t, "panicked", recover() != nil, true) }()
			_, _ = c.Update(ctx, "k", func(client.GetResponse) ([]byte, error) { panic("bug") })
		}()
		try(c.Update(ctx, "k", appending("+"))).ok(t)
	})
}

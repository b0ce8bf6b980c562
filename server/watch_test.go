package server_test

import (
	"context"
	"fmt"
	"iter"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// follow returns a function that waits for a watch's next response.
func follow(t *testing.T, c *client.Client, req client.WatchRequest) func() answered[client.WatchResponse] {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	next, stop := iter.Pull2(c.Watch(ctx, req))
	t.Cleanup(func() { cancel(); stop() })
	return func() answered[client.WatchResponse] {
		res, err, _ := next()
		return answer(res, err)
	}
}

func eventsOf(res client.WatchResponse) (events []string) {
	for _, e := range res.Events {
		events = append(events, fmt.Sprint(e.Type, " ", e.Key))
	}
	return events
}

func TestWatchersOnEveryNodeSeeEachChangeOnceThroughRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c := cluster.Client()
		var added tally
		stop := keepDoing(t, 8, func(worker int) error {
			if worker%2 == 0 {
				return answer(c.Add(context.Background(), "unwatched", 1)).err
			}
			return added.count(answer(c.Add(context.Background(), "n", 1)).err)
		})
		defer stop()

		var watchers []func() answered[client.WatchResponse]
		for node := range 3 {
			watchers = append(watchers, follow(t, cluster.NodeClient(node), client.WatchRequest{Keys: client.Key("n"), From: client.Since(0)}))
		}
		for sum := 1; sum <= 400; sum++ {
			for _, next := range watchers {
				expectSame(t, "the next value", string(next().must(t).Events[0].Value), strconv.Itoa(sum))
			}
			if sum%150 == 0 {
				leader := cluster.Leader()
				cluster.Kill(leader)
				cluster.Restart(leader)
			}
		}
	})
}

func TestALargeCommandsEventsSpanMessagesOfWhichOnlyTheLastIsComplete(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		c := cluster.Client()
		keys := putMany(t, c, "k", 6000, client.PutRequest{Value: make([]byte, 1<<10)})
		stream := answer(pb.NewWatchServiceClient(dial(t, cluster, 0)).Watch(t.Context(), &pb.WatchRequest{
			Start: &pb.WatchRequest_CurrentState{CurrentState: true}, WithPrevious: true,
		})).must(t)
		nextRun := func(want pb.EventType) (version int64) {
			t.Helper()
			var got []string
			for messages := 1; ; messages++ {
				res := answer(stream.Recv()).must(t)
				for _, e := range res.Events {
					expectSame(t, "the type", e.Type, want)
					got = append(got, string(e.Entry.Key))
				}
				if res.Complete && len(got) > 0 {
					expectSame(t, "the number of keys", len(got), len(keys))
					expectSame(t, "the keys", got, keys)
					expectSame(t, "whether it took several messages", messages > 1, true)
					return res.Header.Version
				}
			}
		}
		state := nextRun(pb.EventType_EVENT_TYPE_PUT)
		deleted := answer(c.DeletePrefix(t.Context(), "k")).must(t).ClusterVersion
		expectSame(t, "the versions", []int64{state, nextRun(pb.EventType_EVENT_TYPE_DELETE)}, []int64{deleted - 1, deleted})

		whole := follow(t, c, client.WatchRequest{From: client.Since(state)})().must(t)
		expectSame(t, "the events in the Go client's one response", len(whole.Events), len(keys))
	})
}

func TestAnIdleWatchHearsHowFarTheClusterHasCome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := lone(t).Client()
		next := follow(t, c, client.WatchRequest{Keys: client.Key("quiet"), Progress: true})
		expectSame(t, "the version at the start", next().must(t).Version, 0)
		version := put(t, c, "other", "")
		for seen := int64(0); seen != version; {
			res := next().must(t)
			expectSame(t, "the events", eventsOf(res), nil)
			seen = res.Version
		}
	})
}

func TestAWatchTellsExpiryFromDeleteAndHasThePreviousEntryOnRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		ctx, c := t.Context(), cluster.NodeClient(follower(cluster))
		plain := follow(t, c, client.WatchRequest{From: client.Since(0)})
		full := follow(t, c, client.WatchRequest{From: client.Since(0), WithPrevious: true})
		hears := func(event, previous string) {
			t.Helper()
			bare, res := plain().must(t), full().must(t)
			expectSame(t, "the events", [][]string{eventsOf(bare), eventsOf(res)}, [][]string{{event}, {event}})
			expectSame(t, "the previous entry, unasked", bare.Events[0].Previous, nil)
			got := "absent"
			if before := res.Events[0].Previous; before != nil {
				got = string(before.Value)
			}
			expectSame(t, "the previous value", got, previous)
		}

		put(t, c, "k", "1")
		hears("put k", "absent")
		answer(c.TouchWith(ctx, client.TouchRequest{Key: "k", TTL: time.Hour})).must(t) // no event
		answer(c.Delete(ctx, "k")).must(t)
		hears("delete k", "1")

		// Nobody reads the key, so only the leader's own sweep can end it.
		answer(c.PutWithTTL(ctx, "k", []byte("2"), 20*time.Millisecond)).must(t)
		hears("put k", "absent")
		hears("expire k", "2")

		id := answer(c.GrantLease(ctx, time.Hour)).must(t).ID
		answer(c.PutWith(ctx, client.PutRequest{Key: "k", Value: []byte("3"), Lease: id})).must(t)
		answer(c.RevokeLease(ctx, id)).must(t)
		hears("put k", "absent")
		hears("delete k", "3")
	})
}

func TestAWatchFromTheCurrentStateJoinsOnToTheChangesUnderWrites(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c := cluster.Client()
		answer(c.Add(t.Context(), "n", 1)).must(t)
		defer keepDoing(t, 4, func(int) error { return answer(c.Add(context.Background(), "n", 1)).err })()
		for i := range 12 {
			next := follow(t, cluster.NodeClient(i%3), client.WatchRequest{From: client.CurrentState()})
			state, change := next().must(t).Events[0], next().must(t).Events[0]
			expectSame(t, "the write after the state", change.Writes, state.Writes+1)
		}
	})
}

func TestAWatchFromTheFutureIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := lone(t).Client()
		version := put(t, c, "k", "")
		follow(t, c, client.WatchRequest{From: client.Since(version + 1)})().mustFail(t, client.ErrInvalidRequest)
	})
}

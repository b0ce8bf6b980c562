package core

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// inBubble runs a test against a cluster of one node whose time moves only while everything waits.
func inBubble(t *testing.T, settings *pb.Settings, test func(*testing.T, *Core)) {
	synctest.Test(t, func(t *testing.T) { test(t, openCore(t, settings)) })
}

func TestAFifthBackupIsRefusedUntilOneOfFourEnds(t *testing.T) {
	inBubble(t, new(pb.Settings), func(t *testing.T, c *Core) {
		backup := func(reader func() error) error {
			return c.Admin().Backup(t.Context(), new(pb.BackupRequest), func(*pb.BackupResponse) error { return reader() })
		}
		stalled, ended, gone := make(chan error), make(chan error, 4), errors.New("the reader has gone")
		defer close(stalled)
		for range 4 {
			go func() { ended <- backup(func() error { return <-stalled }) }()
		}
		if synctest.Wait(); len(ended) > 0 {
			t.Fatalf("one of four backups ended: %v", <-ended)
		}
		expectRefusal(t, backup(func() error { return gone }), pb.ErrorCode_ERROR_CODE_OVERLOADED, "4 backups")

		stalled <- gone
		if err := <-ended; !errors.Is(err, gone) {
			t.Fatalf("got %v, want %v", err, gone)
		}
		for range 2 { // one that finishes makes room too
			check(t, backup(func() error { return nil }))
		}
	})
}

func TestAListingThatPausesForAMinuteNeedsHistory(t *testing.T) {
	for name, test := range map[string]struct {
		historyBytes int64
		pause        time.Duration // after the second page
		listed       string
	}{
		"short of a minute": {1, time.Minute - time.Nanosecond, "old old old "},
		"within history":    {1 << 20, time.Minute, "old old old "},
		"beyond history":    {1, time.Minute, "old old "},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, &pb.Settings{HistoryBytes: test.historyBytes}, func(t *testing.T, c *Core) {
				write(t, c, []byte("old"), "a", "b", "c")
				listed := ""
				err := c.List(t.Context(), &pb.ListRequest{List: &pb.ListOp{PageSize: 1}}, func(res *pb.ListResponse) error {
					entry := res.Page.Entries[0]
					listed += string(entry.Value) + " "
					switch string(entry.Key) {
					case "a":
						time.Sleep(time.Second) // which must not count towards the next pause
					case "b":
						for range 2 { // history always has the newest change
							write(t, c, []byte("new"), "c")
						}
						time.Sleep(test.pause)
						synctest.Wait()
					}
					return nil
				})
				if listed != test.listed {
					t.Fatalf("listed %q and got %v, want %q", listed, err, test.listed)
				}
				if listed == "old old old " {
					check(t, err)
				} else {
					expectCode(t, err, pb.ErrorCode_ERROR_CODE_COMPACTED)
				}
			})
		})
	}
}

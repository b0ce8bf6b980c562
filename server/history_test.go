package server_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

func historyOf(t *testing.T, c *client.Client, keys client.Keys) (lines []string) {
	t.Helper()
	for change, err := range c.History(t.Context(), client.HistoryRequest{Keys: keys}) {
		if err != nil {
			t.Fatal(err)
		}
		lines = append(lines, fmt.Sprint(change.Type, " ", change.Key, " by ", change.By))
	}
	return lines
}

func TestHistorySaysWhoMadeEachChangeAlsoAfterASnapshot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{TLS: true, Upgraded: true, SnapshotBytes: 1 << 10})
		ctx, admin := t.Context(), cluster.Client()
		billing := cluster.TokenClient(answer(admin.CreateToken(ctx, client.Token{Name: "billing", Read: []string{"a/"}, Write: []string{"a/"}})).must(t))
		put(t, billing, "a/k", "at level 0")
		answer(admin.Configure(ctx, client.Settings{FeatureLevel: 1})).must(t)
		put(t, admin, "a/k", "")
		answer(billing.PutWith(ctx, client.PutRequest{Key: "a/k", TTL: time.Second})).must(t)
		time.Sleep(2 * time.Second)
		many := putMany(t, admin, "a/many/", 5000, client.PutRequest{}) // more than a page
		answer(billing.DeleteWith(ctx, client.DeleteRequest{Keys: client.Prefix("a/many/")})).must(t)
		for range 2 {
			expectSame(t, "the key", historyOf(t, billing, client.Key("a/k")), []string{"put a/k by ", "put a/k by admin", "put a/k by billing", "expire a/k by "})
			all := historyOf(t, admin, client.Prefix("a/many/"))
			expectSame(t, "the changes", len(all), 2*len(many))
			expectSame(t, "the last", all[len(all)-1], "delete "+many[len(many)-1]+" by billing")
			putMany(t, admin, "b/", 20_000, client.PutRequest{})
			time.Sleep(time.Minute)
			cluster.Restart(0)
		}
	})
}

func TestATimeHasAVersionOnlyAsFarBackAsHistoryCanTell(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := t.Context(), lone(t).Client()
		moment := func() time.Time {
			time.Sleep(time.Minute)
			defer time.Sleep(time.Minute)
			return time.Now()
		}
		empty, first, between, second := moment(), put(t, c, "k", "1"), moment(), put(t, c, "k", "2")
		for at, want := range map[time.Time]int64{empty: 0, between: first, moment(): second} {
			expectSame(t, "the version", answer(c.VersionAt(ctx, at)).must(t), want)
		}
		answer(c.VersionAt(ctx, time.Now().Add(time.Minute))).mustFail(t, client.ErrInvalidRequest)

		time.Sleep(2 * time.Hour)
		quiet := moment()
		put(t, c, "k", "3")
		moment()
		answer(c.VersionAt(ctx, between)).mustFail(t, client.ErrCompacted)
		expectSame(t, "the version before the oldest change", answer(c.VersionAt(ctx, quiet)).must(t), second)
	})
}

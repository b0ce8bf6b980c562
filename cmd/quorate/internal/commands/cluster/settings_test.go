package cluster

import (
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
)

func TestASettingChangesOnlyItself(t *testing.T) {
	for line, want := range map[string]client.Settings{
		"quota 4GiB":           {QuotaBytes: 4 << 30},
		"history-size DEFAULT": {HistoryBytes: -1},
		"history-age 24h":      {HistoryAge: 24 * time.Hour},
		"feature-level 1":      {FeatureLevel: 1},
		"quota 4":              {}, // refused
		"colour red":           {},
	} {
		name, value, _ := strings.Cut(line, " ")
		if got, err := parseSetting(name, value); got != want || (err != nil) != (want == client.Settings{}) {
			t.Errorf("%s: got %+v and %v, want %+v", line, got, err, want)
		}
	}
}

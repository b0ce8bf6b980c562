package cluster

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/bytesize"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// The names of the settings.
const (
	settingQuota        = "quota"
	settingHistorySize  = "history-size"
	settingHistoryAge   = "history-age"
	settingFeatureLevel = "feature-level"
)

// SetCommand returns `quorate cluster set`.
func SetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set [NAME VALUE]",
		Short: "Show or change the quota, the history kept and the feature level",
		Long: `Change a setting on every node at once, and show them all. "default" resets a limit.

  quota          the most live data, such as 4GiB; every node holds it all in memory
  history-size   the most history, for watches and reads at a version
  history-age    how long history is kept, such as 24h
  feature-level  turns on what a release adds, once every member runs it; it never falls`,
		Example: `  quorate cluster set
  quorate cluster set quota 4GiB
  quorate cluster set history-age default`,
		Args:      param.Takes("[NAME]", "[VALUE]"),
		ValidArgs: []string{settingQuota, settingHistorySize, settingHistoryAge, settingFeatureLevel},
	}
	r := remote.AddClusterFlags(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) (err error) {
		var change client.Settings
		switch len(args) {
		case 1:
			return exit.Usagef("VALUE is missing; give one, or leave out NAME to see the settings")
		case 2:
			if change, err = parseSetting(args[0], args[1]); err != nil {
				return err
			}
		}
		return r.Call(configure(change, len(args) == 2 && args[0] == settingFeatureLevel))
	}
	return cmd
}

func parseSetting(name, value string) (change client.Settings, err error) {
	parse := bytesize.Parse
	var setting *int64
	switch name {
	case settingQuota:
		setting = &change.QuotaBytes
	case settingHistorySize:
		setting = &change.HistoryBytes
	case settingHistoryAge:
		setting, parse = (*int64)(&change.HistoryAge), parseNanoseconds
	case settingFeatureLevel:
		level, err := strconv.ParseUint(value, 10, 32)
		if err != nil {
			return change, exit.Usagef("%s cannot be %q; give a whole number, such as 1", name, value)
		}
		return client.Settings{FeatureLevel: uint32(level)}, nil
	default:
		return change, exit.Usagef("there is no setting %q; choose %s, %s, %s or %s", name, settingQuota, settingHistorySize, settingHistoryAge, settingFeatureLevel)
	}
	if strings.EqualFold(value, "default") {
		*setting = -1
	} else if *setting, err = parse(value); err != nil {
		return change, exit.Usagef("%s cannot be %q: %w, or else default", name, value, err)
	}
	return change, nil
}

func parseNanoseconds(text string) (int64, error) {
	d, err := param.ParseDuration(text)
	return int64(d), err
}

func configure(change client.Settings, setsLevel bool) remote.Action {
	return func(ctx context.Context, c *client.Client, out *output.Printer) error {
		s, err := c.Configure(ctx, change)
		if err != nil {
			return err
		}
		if setsLevel && change.FeatureLevel < s.FeatureLevel {
			out.Notef("warning: the feature level stays at %d, because it never falls; to go back, restore a backup from before it was raised", s.FeatureLevel)
		}
		if out.IsJSON {
			out.JSON(settingsResult{
				QuotaBytes: s.QuotaBytes, HistoryBytes: s.HistoryBytes, HistoryAgeMillis: int64(s.HistoryAge / time.Millisecond),
				FeatureLevel: s.FeatureLevel,
			})
		} else {
			out.Row(settingQuota, bytesize.Exact(s.QuotaBytes))
			out.Row(settingHistorySize, bytesize.Exact(s.HistoryBytes))
			out.Row(settingHistoryAge, s.HistoryAge.String())
			out.Row(settingFeatureLevel, strconv.FormatUint(uint64(s.FeatureLevel), 10))
		}
		return nil
	}
}

// settingsResult has what every node applies alike.
type settingsResult struct {
	QuotaBytes       int64  `json:"quota_bytes"`
	HistoryBytes     int64  `json:"history_bytes"`
	HistoryAgeMillis int64  `json:"history_age_ms"`
	FeatureLevel     uint32 `json:"feature_level"`
}

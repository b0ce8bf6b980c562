package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/report"
	"github.com/quorate-kv/quorate/cmd/versus/internal/row"
)

// minKeys leaves the smaller run of scale a key for each caller.
const minKeys = 10_000

// options is the command line.
type options struct {
	rows   []row.Row // with --rounds, --duration and --callers applied
	side   string
	config row.Config
	json   bool

	quorate, dir, chart string
}

func parseOptions(args []string) (o options, err error) {
	flags := flag.NewFlagSet("versus", flag.ContinueOnError)
	only := flags.String("only", row.DefaultGroup, "`rows` or groups of rows to run, with commas between: "+row.Names())
	var override row.Effort
	flags.IntVar(&override.Rounds, "rounds", 0, "rounds of each row (default 5 for most rows)")
	flags.DurationVar(&override.Duration, "duration", 0, "length of one round (default 3s for most rows)")
	flags.IntVar(&override.Callers, "callers", 0, "number of callers, in place of each row's own")
	flags.IntVar(&o.config.Keys, "keys", 1_000_000, "number of keys for memory, scale and the greedy rows")
	flags.StringVar(&o.side, "side", "", "run one `side` only: quorate or etcd")
	flags.BoolVar(&o.config.AllEndpoints, "all-endpoints", false, "give clients every node's address, and not only the leader's")
	flags.BoolVar(&o.json, "json", false, "print a line of JSON for each figure")
	flags.StringVar(&o.chart, "chart", "", "draw the comparisons in an SVG `file`")
	flags.StringVar(&o.config.Profile, "profile", "", "save CPU profiles of the load and of each Quorate node in a `directory`")
	flags.StringVar(&o.quorate, "quorate", "", "`path` of the quorate binary (default: build it from the checkout)")
	flags.StringVar(&o.dir, "dir", "", "`directory` on the disk to measure (default the one for temporary files)")

	flags.SetOutput(io.Discard)
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		flags.SetOutput(os.Stdout)
		flags.Usage()
		return o, err
	} else if err != nil {
		return o, fmt.Errorf("%w; see --help", err)
	}
	if flags.NArg() > 0 {
		return o, fmt.Errorf("unexpected argument %q; name rows with --only", flags.Arg(0))
	}
	if override.Rounds < 0 || override.Duration < 0 || override.Callers < 0 {
		return o, errors.New("--rounds, --duration and --callers must be positive")
	}
	if o.rows, err = row.Choose(*only, override); err != nil {
		return o, err
	}
	return o, o.check()
}

// check refuses now what would otherwise fail after minutes of measuring.
func (o options) check() error {
	runsOnEtcd := func(r row.Row) bool { return !r.QuorateOnly() }
	isComparison := func(r row.Row) bool { return r.Kind() == report.Comparison }
	switch {
	case !slices.Contains([]string{"", cluster.QuorateName, cluster.EtcdName}, o.side):
		return fmt.Errorf("unknown side %q; choose quorate or etcd", o.side)
	case o.config.Keys < minKeys:
		return fmt.Errorf("--keys must be at least %d", minKeys)
	case o.side == cluster.EtcdName && !slices.ContainsFunc(o.rows, runsOnEtcd):
		return errors.New("these rows run on Quorate only; leave out --side")
	case o.chart != "" && (o.side != "" || !slices.ContainsFunc(o.rows, isComparison)):
		return errors.New("--chart needs a row that runs on both sides; see --only and --side")
	}
	if info, err := os.Stat(filepath.Dir(o.chart)); o.chart != "" && (err != nil || !info.IsDir()) {
		return fmt.Errorf("there is no directory for --chart %q; create it first", o.chart)
	}
	return nil
}

// systems returns the sides that the rows need. It may build a binary in dir.
func (o options) systems(ctx context.Context, dir string) (systems []cluster.System, err error) {
	if o.side != cluster.EtcdName {
		if o.quorate == "" {
			if o.quorate, err = cluster.BuildQuorate(ctx, dir); err != nil {
				return nil, err
			}
		}
		systems = append(systems, cluster.Quorate(o.quorate, o.config.Profile != ""))
	}
	if o.side != cluster.QuorateName {
		self, err := os.Executable()
		if err != nil {
			return nil, err
		}
		systems = append(systems, cluster.Etcd(self))
	}
	return systems, nil
}

package main

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen"
)

// maxRandomSeed keeps a seed short enough to type.
const maxRandomSeed = 1_000_000

type checkOptions struct {
	config               jepsen.Config
	credentials          *credentials
	nodes, seed          *number
	consistency, history string
	format               string
}

func newCheckCommand() *cobra.Command {
	o := checkOptions{config: jepsen.Config{Duration: 30 * time.Second}}
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Torture a real cluster, and judge what its clients saw",
		Long: `Start a cluster on this machine, run workloads on it while its nodes are killed, paused
and cut off, and judge the history. With --endpoints, check a running cluster instead: with
no faults, under a key prefix that is deleted afterwards.

The exit code is 0 for a pass, 1 for a violation, and 9 if the run was inconclusive.`,
		Example: `  quorate check
  quorate check --nodes 5 --duration 2m --seed 7 --report-dir results
  quorate check --workloads register --consistency eventual --faults partition  # a stale read
  quorate check --workloads register --via memcached
  quorate check --history results/history.jsonl`,
		Args: takes(),
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&o.config.Workloads, "workloads", nil, "`names` from "+strings.Join(jepsen.Workloads(), ", ")+" (default all)")
	flags.StringSliceVar(&o.config.Faults, "faults", nil, "`names` from "+strings.Join(jepsen.Faults(), ", ")+"; or none (default all)")
	addDuration(cmd, &o.config.Duration, "duration", "how long to run, unless the faults need longer to strike once each")
	o.nodes = addNumber(cmd, "nodes", 1, "how many nodes to start (default 3)")
	flags.StringVar(&o.consistency, "consistency", "quorum", "`level` of the register workload, which is held to linearizability at any")
	flags.StringVar(&o.config.Via, "via", "grpc", "`door` of the register workload: "+strings.Join(jepsen.Doors(), ", "))
	o.seed = addNumber(cmd, "seed", 0, "fixes the order of the faults and the workloads' choices (default a random one)")
	flags.StringVar(&o.config.ReportDir, "report-dir", "", "`directory` for the report, the history and the nodes' logs")
	// Never from the environment: a bare `quorate check` must not load a cluster in use.
	flags.StringSliceVar(&o.config.Client.Endpoints, "endpoints", nil, "`addresses` of a running cluster to check, with commas between")
	o.credentials = addCredentials(cmd)
	flags.StringVar(&o.history, "history", "", "judge the history `file` of an earlier check again")
	addFormat(cmd, &o.format)
	completeFrom(cmd, "workloads", jepsen.Workloads()...)
	completeFrom(cmd, "faults", append(jepsen.Faults(), "none")...)
	completeFrom(cmd, "via", jepsen.Doors()...)
	return cmd
}

func (o *checkOptions) run(cmd *cobra.Command) error {
	res, err := o.check(cmd)
	if errors.Is(err, jepsen.ErrInvalid) {
		err = usagef("%w", err)
	}
	out := newPrinter(cmd, o.format)
	if res.Verdict != "" { // there can be one although its report could not be saved
		text := strings.TrimSuffix(res.Summary, "\n")
		if err != nil {
			res.Report = ""
		} else if res.Report != "" {
			text += "\nreport: " + printable(res.Report)
		}
		out.result(checkResult{Verdict: string(res.Verdict), Summary: res.Summary, Report: res.Report}, text)
	}
	if err := cmp.Or(err, out.flush()); err != nil {
		return err
	}
	switch res.Verdict {
	case jepsen.Pass:
		return nil
	case jepsen.Inconclusive:
		return exitStatus(exitInconclusive)
	}
	return exitStatus(exitFailure)
}

func (o *checkOptions) check(cmd *cobra.Command) (jepsen.Result, error) {
	if !cmd.Flags().Changed("history") {
		config, err := o.complete(cmd)
		if err != nil {
			return jepsen.Result{}, err
		}
		ctx, stop := interruptible(cmd.Context())
		defer stop()
		return jepsen.Run(ctx, config)
	}
	if err := excludes(cmd, "history", "workloads", "faults", "duration", "nodes", "consistency", "via", "seed", "endpoints"); err != nil {
		return jepsen.Result{}, err
	}
	return jepsen.Judge(o.history, o.config.ReportDir)
}

func (o *checkOptions) complete(cmd *cobra.Command) (config jepsen.Config, err error) {
	config = o.config
	for flag, list := range map[string][]string{"workloads": config.Workloads, "faults": config.Faults, "endpoints": config.Client.Endpoints} {
		if cmd.Flags().Changed(flag) && len(list) == 0 {
			return config, usagef("--%s is empty; see `quorate check --help`", flag)
		}
		for i := range list {
			list[i] = strings.TrimSpace(list[i])
		}
	}
	if slices.Equal(config.Workloads, []string{"all"}) {
		config.Workloads = nil
	}
	if slices.Equal(config.Faults, []string{"all"}) {
		config.Faults = jepsen.Faults()
	} else if slices.Equal(config.Faults, []string{"none"}) {
		config.Faults = []string{}
	}
	config.Nodes, config.Seed, config.Progress = int(o.nodes.get()), uint64(o.seed.get()), cmd.ErrOrStderr()
	if o.seed.value == nil {
		config.Seed = rand.Uint64N(maxRandomSeed)
	}
	if config.Client.Consistency, err = client.ParseConsistency(o.consistency); err != nil {
		return config, err
	}
	if len(config.Client.Endpoints) > 0 {
		err = o.credentials.fill(&config.Client)
	} else if cmd.Flags().Changed("tls-dir") || cmd.Flags().Changed("token-file") {
		err = usagef("the nodes that a check starts take no credentials; leave them out, or add --endpoints")
	}
	if err != nil {
		return config, err
	}
	config.Binary, err = os.Executable()
	return config, err
}

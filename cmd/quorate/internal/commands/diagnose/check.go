package diagnose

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
	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/jepsen"
)

// maxRandomSeed keeps a seed short enough to type.
const maxRandomSeed = 1_000_000

type checkOptions struct {
	config               jepsen.Config
	credentials          *remote.Credentials
	nodes, seed          *param.Number
	consistency, history string
}

// CheckCommand returns `quorate check`.
func CheckCommand() *cobra.Command {
	o := checkOptions{config: jepsen.Config{Duration: 30 * time.Second}}
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Torture a real cluster, and judge what its clients saw",
		Long: `Start a cluster on this machine, run workloads on it while its nodes are killed, paused
and cut off, and judge the history. With --endpoints, check a running cluster instead: with
no faults, under a key prefix that is deleted afterwards. With --old-binary, an earlier release
forms the cluster, and its nodes are upgraded and rolled back between the faults.

The exit code is 0 for a pass, 1 for a violation, and 9 if the run was inconclusive.`,
		Example: `  quorate check
  quorate check --nodes 5 --duration 2m --seed 7 --report-dir results
  quorate check --workloads register --consistency eventual --faults partition  # a stale read
  quorate check --workloads register --via memcached
  quorate check --workloads register,watch --via etcd
  quorate check --old-binary ./quorate-old
  quorate check --history results/history.jsonl`,
		Args: param.Takes(),
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&o.config.Workloads, "workloads", nil, "`names` from "+strings.Join(jepsen.Workloads(), ", ")+" (default all)")
	flags.StringSliceVar(&o.config.Faults, "faults", nil, "`names` from "+strings.Join(jepsen.Faults(), ", ")+"; or none (default all)")
	param.AddDuration(cmd, &o.config.Duration, "duration", "how long to run, unless the faults need longer to strike once each")
	o.nodes = param.AddNumber(cmd, "nodes", 1, "how many nodes to start (default 3)")
	flags.StringVar(&o.consistency, "consistency", "quorum", "`level` of the register workload, which is held to linearizability at any")
	flags.StringVar(&o.config.Via, "via", "grpc", "`API` of the register workload, and with etcd of watch: "+strings.Join(jepsen.Doors(), ", "))
	o.seed = param.AddNumber(cmd, "seed", 0, "fixes the order of the faults and the workloads' choices (default a random one)")
	flags.StringVar(&o.config.ReportDir, "report-dir", "", "`directory` for the report, the history and the nodes' logs")
	flags.StringVar(&o.config.OldBinary, "old-binary", "", "executable `file` of an earlier release, to upgrade from and roll back to")
	param.AddLogStore(cmd, &o.config.LogStore, "segment, or bolt with --old-binary")
	// Never from the environment: a bare `quorate check` must not load a cluster in use.
	flags.StringSliceVar(&o.config.Client.Endpoints, "endpoints", nil, "`addresses` of a running cluster to check, with commas between")
	o.credentials = remote.AddCredentials(cmd).WithTenant()
	flags.StringVar(&o.history, "history", "", "judge the history `file` of an earlier check again")
	output.AddFlag(cmd)
	param.CompleteFrom(cmd, "workloads", jepsen.Workloads()...)
	param.CompleteFrom(cmd, "faults", append(jepsen.Faults(), "none")...)
	param.CompleteFrom(cmd, "via", jepsen.Doors()...)
	return cmd
}

func (o *checkOptions) run(cmd *cobra.Command) error {
	res, err := o.check(cmd)
	if errors.Is(err, jepsen.ErrInvalid) {
		err = exit.Usagef("%w", err)
	}
	out := output.New(cmd)
	if res.Verdict != "" { // there can be one although its report could not be saved
		text := strings.TrimSuffix(res.Summary, "\n")
		if err != nil {
			res.Report = ""
		} else if res.Report != "" {
			text += "\nreport: " + output.Printable(res.Report)
		}
		out.Result(checkResult{Verdict: string(res.Verdict), Summary: res.Summary, Report: res.Report}, text)
	}
	if err := cmp.Or(err, out.Flush()); err != nil {
		return err
	}
	switch res.Verdict {
	case jepsen.Pass:
		return nil
	case jepsen.Inconclusive:
		return exit.Status(exit.Inconclusive)
	}
	return exit.Status(exit.Failure)
}

func (o *checkOptions) check(cmd *cobra.Command) (jepsen.Result, error) {
	if !cmd.Flags().Changed("history") {
		config, err := o.complete(cmd)
		if err != nil {
			return jepsen.Result{}, err
		}
		ctx, stop := cli.Interruptible(cmd.Context())
		defer stop()
		return jepsen.Run(ctx, config)
	}
	if err := param.Excludes(cmd, "history", "workloads", "faults", "duration", "nodes", "consistency", "via", "seed", "endpoints", "old-binary", "log-store"); err != nil {
		return jepsen.Result{}, err
	}
	return jepsen.Judge(o.history, o.config.ReportDir)
}

func (o *checkOptions) complete(cmd *cobra.Command) (config jepsen.Config, err error) {
	config = o.config
	for flag, list := range map[string][]string{"workloads": config.Workloads, "faults": config.Faults, "endpoints": config.Client.Endpoints} {
		if cmd.Flags().Changed(flag) && len(list) == 0 {
			return config, exit.Usagef("--%s is empty; see `quorate check --help`", flag)
		}
		for i := range list {
			list[i] = strings.TrimSpace(list[i])
		}
	}
	if cmd.Flags().Changed("old-binary") && config.OldBinary == "" {
		return config, exit.Usagef("--old-binary is empty; see `quorate check --help`")
	}
	if slices.Equal(config.Workloads, []string{"all"}) {
		config.Workloads = nil
	}
	if slices.Equal(config.Faults, []string{"all"}) {
		config.Faults = jepsen.Faults()
	} else if slices.Equal(config.Faults, []string{"none"}) {
		config.Faults = []string{}
	}
	config.Nodes, config.Seed, config.Progress = int(o.nodes.Get()), uint64(o.seed.Get()), cmd.ErrOrStderr()
	if o.seed.Value == nil {
		config.Seed = rand.Uint64N(maxRandomSeed)
	}
	if config.Client.Consistency, err = client.ParseConsistency(o.consistency); err != nil {
		return config, err
	}
	if len(config.Client.Endpoints) > 0 {
		err = o.credentials.Fill(&config.Client)
	} else if cmd.Flags().Changed("tls-dir") || cmd.Flags().Changed("token-file") || cmd.Flags().Changed("tenant") {
		err = exit.Usagef("the nodes that a check starts take no credentials; leave them out, or add --endpoints")
	}
	if err != nil {
		return config, err
	}
	config.Binary, err = os.Executable()
	return config, err
}

// checkResult is the outcome of a check.
type checkResult struct {
	Verdict string `json:"verdict"`
	Summary string `json:"summary"`         // for people
	Report  string `json:"report,omitzero"` // its path, if one was kept
}

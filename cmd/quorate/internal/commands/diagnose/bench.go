package diagnose

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/bench"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	defaultBenchDuration = 10 * time.Second
	maxBenchCallers      = 100_000
	maxBenchKeys         = 100_000_000
)

// BenchCommand returns `quorate bench`.
func BenchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench [WORKLOAD]",
		Short: "Measure a cluster's throughput and latency",
		Long: `Put a cluster under load, and report its throughput and latency.

  cas      each caller compares and sets a key of its own (the default)
  put      writes of random keys
  get      reads of random keys
  mix      reads and writes of random keys
  hot-key  all callers update one key, by the CAS retry loop
  watch    writes, each timed until its event arrives

It works under a new prefix, and deletes its keys at the end, also after Ctrl-C.
Without --rate it loads the cluster as hard as its callers can, which other users will feel.
--timeout bounds each call.`,
		Example: `  quorate bench
  quorate bench get --callers 256 --consistency eventual
  quorate bench cas --rate 500 --duration 1m -o json`,
		Args:      param.Takes("[WORKLOAD]"),
		ValidArgs: bench.Workloads(),
	}
	r := remote.AddFlags(cmd).WithConsistency()
	config := bench.Config{Plan: load.Plan{Callers: 64}, Keys: 10_000, ValueBytes: 256, ReadPercent: 90}
	param.AddDuration(cmd, &config.Duration, "duration", "how long to run (default 10s, unless --calls is given)")
	cmd.Flags().StringVar(&config.Prefix, "prefix", "quorate-bench/", "`prefix` under which it makes one of its own")
	calls := param.AddNumber(cmd, "calls", 1, "stop after this many calls")
	rate := param.AddNumber(cmd, "rate", 1, "calls a second, each timed from when it was due (default as many as are answered)")
	param.AddCount(cmd, &config.Callers, "callers", 1, maxBenchCallers, "how many calls can be under way at once")
	param.AddCount(cmd, &config.Keys, "keys", 1, maxBenchKeys, "how many keys put, get and mix choose from")
	param.AddCount(cmd, &config.ValueBytes, "value-bytes", load.StampBytes, pb.MaxValueBytes, "bytes in a value")
	param.AddCount(cmd, &config.ReadPercent, "read-percent", 0, 100, "percentage of mix that reads")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		config.Workload = append(args, "cas")[0]
		if err := checkWorkload(cmd, config.Workload); err != nil {
			return err
		}
		config.Calls, config.Rate, config.Timeout = calls.Get(), rate.Get(), r.Timeout
		if config.Calls == 0 {
			config.Duration = cmp.Or(config.Duration, defaultBenchDuration)
		}
		return r.Stream(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			return runBench(ctx, bench.New(c, config), config, out)
		})
	}
	return cmd
}

// checkWorkload also refuses the flags that the workload would ignore.
func checkWorkload(cmd *cobra.Command, workload string) error {
	if !slices.Contains(bench.Workloads(), workload) {
		return exit.Usagef("unknown workload %q; choose one of %s", workload, strings.Join(bench.Workloads(), ", "))
	}
	for flag, users := range map[string][]string{"keys": {"put", "get", "mix"}, "read-percent": {"mix"}} {
		if cmd.Flags().Changed(flag) && !slices.Contains(users, workload) {
			return exit.Usagef("--%s is for %s, not %s; leave it out", flag, strings.Join(users, ", "), workload)
		}
	}
	return nil
}

func runBench(ctx context.Context, b *bench.Bench, config bench.Config, out *output.Printer) error {
	if err := b.Probe(ctx); err != nil {
		return err
	}
	// A closed pipe would otherwise end the process before it has cleaned up.
	brokenPipe := make(chan os.Signal, 1)
	signal.Notify(brokenPipe, syscall.SIGPIPE)
	defer signal.Stop(brokenPipe)

	out.Notef("running %s under %s", config.Workload, b.Prefix())
	stopProgress := showBenchProgress(&b.Tally, out)
	result, err := b.Run(ctx)
	stopProgress()
	interrupted := ctx.Err() != nil

	cleanUpErr := b.CleanUp(ctx)
	if err == nil {
		printBench(out, newBenchReport(config, result, interrupted))
		if failed, first := result.Failed(); failed > 0 {
			err = exit.Advise(fmt.Errorf("%d calls failed, the first with: %w", failed, first), "try a lighter load or a longer --timeout, and see `quorate cluster status`")
		}
	}
	if cleanUpErr != nil {
		return exit.Advise(errors.Join(err, fmt.Errorf("cannot clean up: %w", cleanUpErr)),
			fmt.Sprintf("delete what is left with `quorate del --prefix %q`", b.Prefix()))
	}
	return err
}

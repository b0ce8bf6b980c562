package keys

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/revert"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/tempdir"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// manySteps is the size of a revert that says where its plan is before it starts, in case it is killed.
const manySteps = 1000

// RevertCommand returns `quorate revert`.
func RevertCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revert PREFIX --to VERSION|TIME",
		Short: "Put the keys under a prefix back as they were",
		Long: `Put the keys under a prefix back as they were at a version or a time, with new writes.

It first prints a line for each key that it will put, delete or skip. If history no longer has
the version, it exits before it writes anything. A TTL starts again in full. It skips the
keys of locks, queues and other recipes, keys whose lease is gone, and any that changes meanwhile.

More than 128 keys do not change atomically. If it is interrupted, run it again. If the version
has left history by then, pass the file that it has named to --resume. --timeout bounds each call.`,
		Example: `  quorate revert config/ --to 1041 --dry-run
  quorate revert config/ --to 2027-01-31T09:30:00Z
  quorate revert config/ --to 10m     # as it was ten minutes ago`,
		Args: param.Takes("PREFIX"),
	}
	v := &reverter{flags: remote.AddFlags(cmd).WithTimeout(remote.OperatorTimeout)}
	to := cmd.Flags().String("to", "", "the `version or time` to go back to, or how long ago")
	all := cmd.Flags().Bool("all", false, "confirm that an empty prefix is meant, which reverts every key")
	cmd.Flags().BoolVar(&v.dryRun, "dry-run", false, "print what it would do, and write nothing")
	resume := cmd.Flags().String("resume", "", "finish an interrupted revert from its `file`, in place of --to")
	param.CompleteFiles(cmd, "resume")
	cmd.RunE = func(_ *cobra.Command, args []string) (err error) {
		switch v.target.Prefix = args[0]; {
		case args[0] == "" && !*all: // most likely an unset shell variable
			return exit.Usagef("an empty prefix would revert every key; add --all if you mean that")
		case args[0] != "" && *all:
			return exit.Usagef(`--all only confirms an empty prefix; leave it out, or run revert "" --all`)
		case *resume != "":
			err = param.Excludes(cmd, "resume", "to", "dry-run")
		default:
			v.target.Version, v.at, err = parseMoment(*to)
		}
		if err != nil {
			return err
		}
		return v.flags.Stream(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			ctx, v.idle = remote.WithIdleTimeout(ctx, v.flags.Timeout)
			defer v.idle.Stop()
			v.client, v.out = c, out
			return v.run(ctx, *resume)
		})
	}
	return cmd
}

// parseMoment returns a version, or else a time.
func parseMoment(text string) (version int64, at time.Time, _ error) {
	if version, err := strconv.ParseInt(text, 10, 64); err == nil && version >= 0 {
		return version, at, nil
	}
	if at, err := time.Parse(time.RFC3339Nano, text); err == nil && !at.IsZero() {
		return 0, at, nil
	}
	if ago, err := time.ParseDuration(text); err == nil && ago > 0 {
		return 0, time.Now().Add(-ago), nil
	}
	return 0, at, exit.Usagef("--to is %.40q; give a version from `quorate history`, a time with its zone such as 2027-01-31T09:30:00Z, or how long ago such as 10m", text)
}

// reverter runs one revert.
type reverter struct {
	flags  *remote.Flags
	target revert.Target
	at     time.Time // if set, it decides the target's version
	dryRun bool

	client  *client.Client
	out     *output.Printer
	idle    remote.IdleTimer
	skipped int64 // by the plan
}

func (v *reverter) run(ctx context.Context, resume string) error {
	status, err := v.client.Status(ctx)
	if err == nil && !v.at.IsZero() {
		v.target.Version, err = v.client.VersionAt(ctx, v.at)
	}
	v.target.ClusterID, v.target.Tenant = status.ClusterID, v.flags.Tenant()
	switch {
	case err != nil:
		return err
	case v.target.Version == 0 && !v.at.IsZero():
		return exit.Usagef("that time is before the cluster's first write, so every key under the prefix would be deleted; choose a later one from `quorate history`")
	case v.dryRun:
		counts, err := v.prepare(ctx, io.Discard)
		if err == nil {
			v.summarize(counts)
		}
		return err
	}
	file, err := v.planFile(ctx, resume)
	if err != nil {
		return err
	}
	defer io.Closer(file).Close()
	if err := v.apply(ctx, file); err != nil {
		return err
	}
	return os.Remove(file.Name())
}

// planFile returns the file that was named, or else a new one with the plan.
func (v *reverter) planFile(ctx context.Context, resume string) (*os.File, error) {
	if resume != "" {
		file, err := os.Open(resume)
		if err != nil {
			return nil, exit.Usagef("--resume: %w", err)
		}
		return file, nil
	}
	file, err := tempdir.Create(os.CreateTemp, "quorate-revert-*.plan")
	if err != nil {
		return nil, fmt.Errorf("cannot write the plan: %w; set TMPDIR to a directory that you can write", err)
	}
	counts, err := v.prepare(ctx, file)
	if v.skipped = counts.Skipped; err != nil {
		return nil, errors.Join(err, file.Close(), os.Remove(file.Name()))
	}
	return file, nil
}

func (v *reverter) prepare(ctx context.Context, file io.Writer) (revert.Counts, error) {
	counts, err := revert.Prepare(ctx, v.client, v.target, file, revert.Observer{Answered: v.idle.Restart, Step: v.print})
	if errors.Is(err, client.ErrCompacted) {
		err = exit.Advise(err, "nothing was written")
	}
	v.idle.Pause()
	defer v.idle.Restart()
	return counts, cmp.Or(err, v.out.Flush())
}

func (v *reverter) apply(ctx context.Context, file *os.File) error {
	plan, err := revert.Open(file)
	if err != nil {
		return exit.Usagef("%s: %w", file.Name(), err)
	}
	if v.target.Version = plan.Version; plan.Target != v.target {
		return exit.Usagef("the plan is for the prefix %q in cluster %s, and the tenant %q; name those", plan.Prefix, plan.ClusterID, plan.Tenant)
	}
	finish := "finish with --resume " + file.Name() + " in place of --to"
	if steps := plan.Counts.Put + plan.Counts.Deleted; steps >= manySteps {
		v.out.Notef("changing %s; if this is interrupted, %s", output.CountedKeys(steps), finish)
	}
	counts, err := plan.Apply(ctx, v.client, revert.Observer{Answered: v.idle.Restart, Step: v.print})
	if err != nil {
		return exit.Advise(err, fmt.Sprintf("it had changed %s; %s, or delete that file", output.CountedKeys(counts.Put+counts.Deleted), finish))
	}
	counts.Skipped += v.skipped
	v.summarize(counts)
	return nil
}

type stepResult struct {
	Action revert.Action `json:"action"`
	jsonv1.Key
	Reason string `json:"reason,omitzero"`
}

func (v *reverter) print(s revert.Step) {
	v.idle.Pause() // a slow reader of the output is not the cluster's fault
	defer v.idle.Restart()
	switch {
	case v.out.IsJSON:
		v.out.JSON(stepResult{Action: s.Action, Key: jsonv1.NewKey(s.Key), Reason: s.Reason})
	case s.Reason != "":
		v.out.Row(string(s.Action), s.Key, s.Reason)
	default:
		v.out.Row(string(s.Action), s.Key)
	}
}

type revertResult struct {
	Status    string `json:"status"`
	ToVersion int64  `json:"to_version"`
	Put       int64  `json:"put"`
	Deleted   int64  `json:"deleted"`
	Skipped   int64  `json:"skipped"`
	DryRun    bool   `json:"dry_run,omitzero"`
}

func (v *reverter) summarize(c revert.Counts) {
	_ = v.out.Flush() // so that the summary comes last; the command's end reports an error
	switch {
	case v.out.IsJSON:
		v.out.JSON(revertResult{Status: jsonv1.StatusSuccess, ToVersion: v.target.Version, Put: c.Put, Deleted: c.Deleted, Skipped: c.Skipped, DryRun: v.dryRun})
	case v.dryRun:
		v.out.Notef("this was a dry run; to revert to version %d it would put %d, delete %d and skip %d", v.target.Version, c.Put, c.Deleted, c.Skipped)
	default:
		v.out.Notef("reverted to version %d: %d put, %d deleted, %d skipped", v.target.Version, c.Put, c.Deleted, c.Skipped)
	}
}

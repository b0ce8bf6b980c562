package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"syscall"

	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/greedy"
	"github.com/quorate-kv/quorate/cmd/versus/internal/report"
)

func main() {
	log.SetFlags(0) // standard error gets all that is not a result
	if len(os.Args) > 1 && os.Args[1] == cluster.EtcdCommand {
		exit(1, cluster.ServeEtcd(os.Args[2:]))
	}
	if len(os.Args) > 1 && os.Args[1] == greedy.Command {
		if err := greedy.Serve(os.Stdin, os.Stdout); err != nil {
			exit(1, err)
		}
		return
	}
	o, err := parseOptions(os.Args[1:])
	if errors.Is(err, flag.ErrHelp) {
		return
	}
	if err != nil {
		exit(2, err)
	}
	signal.Ignore(syscall.SIGPIPE) // a closed output must not skip the cleaning up
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	context.AfterFunc(ctx, stop) // a second signal kills
	if err := run(ctx, o); err != nil {
		exit(1, err)
	}
}

func exit(code int, err error) {
	log.Printf("versus: %v", err)
	os.Exit(code)
}

// run measures the chosen rows. One that fails does not keep the others from running.
func run(ctx context.Context, o options) (err error) {
	dir, err := os.MkdirTemp(o.dir, "versus-")
	if err != nil {
		return fmt.Errorf("%w; name a directory that you can write to with --dir", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	if err := cluster.CheckMachine(dir); err != nil {
		return err
	}
	systems, err := o.systems(ctx, dir)
	if err != nil {
		return err
	}

	var results []report.Result
	var failures []error
	for _, r := range o.rows {
		measured, err := r.Run(ctx, systems, dir, o.config)
		if ctx.Err() != nil {
			failures = append(failures, errors.New("interrupted"))
			break
		}
		if err != nil {
			log.Printf("%s failed, and has no figure", r.Name)
			failures = append(failures, err)
			continue
		}
		results = append(results, measured...)
		if o.json {
			if err := report.WriteJSON(os.Stdout, measured); err != nil {
				return err
			}
		}
	}
	if !o.json {
		failures = append(failures, report.WriteTables(os.Stdout, results))
	}
	if o.chart != "" && errors.Join(failures...) == nil {
		return os.WriteFile(o.chart, report.DrawChart(results), 0o644)
	}
	return errors.Join(failures...)
}

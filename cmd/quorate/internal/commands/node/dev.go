package node

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/daemon"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/tempdir"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server"
)

const (
	// devPortStep leaves each node room for the ports above its own.
	devPortStep = 10
	maxDevNodes = 9
	// devFlagsFile, in a data directory of dev, has the flags of its first run.
	devFlagsFile = "dev-flags"
)

type devOptions struct {
	nodes                            int
	dataDir, listen, etcdListen      string
	memcachedListen, memcachedPrefix string
	logStore                         raftstore.LogStore
	insecure                         bool
	release                          string
}

// DevCommand returns `quorate dev`, for a program of some release.
func DevCommand(release string) *cobra.Command {
	o := devOptions{nodes: 3, release: release}
	cmd := &cobra.Command{
		Use:   "dev",
		Short: "Run a whole cluster on this machine",
		Long: `Run a whole cluster in one process, until interrupted. Its nodes listen ten ports apart.

Its data is deleted on exit, unless --data-dir says where to keep it.`,
		Args: param.Takes(),
		RunE: daemon.RunE(o.run),
	}
	param.AddCount(cmd, &o.nodes, "nodes", 1, maxDevNodes, "how many nodes to run")
	param.AddDataDir(cmd, &o.dataDir, "`directory` in which to keep the data across runs")
	param.AddLogStore(cmd, &o.logStore, "segment, or the one that the directory has")
	cmd.Flags().StringVar(&o.listen, "listen", remote.DefaultAddress, "`address` of the first node")
	addMemcachedFlags(cmd, &o.memcachedListen, &o.memcachedPrefix)
	cmd.Flags().StringVar(&o.etcdListen, "etcd-listen", "", "`address` of the first node for clients of etcd's v3 API (default none)")
	addInsecureFlag(cmd, &o.insecure)
	return cmd
}

func (o *devOptions) run(cmd *cobra.Command, logs *daemon.Log) (err error) {
	_, port, err := splitAddress("--listen", o.listen)
	if err != nil {
		return err
	}
	if port == 0 && o.dataDir != "" {
		return exit.Usagef("nodes that keep their data must keep their ports; give --listen a port other than 0")
	}
	ctx, stop := cli.Interruptible(cmd.Context())
	defer stop()

	dir, fate := o.dataDir, "kept across runs"
	if dir == "" {
		if dir, err = tempdir.Create(os.MkdirTemp, "quorate-dev-"); err != nil {
			return fmt.Errorf("%w; name a directory with --data-dir", err)
		}
		defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
		fate = "deleted on exit; keep it with --data-dir"
	}
	cluster := newDevCluster(ctx, logs)
	defer func() { err = errors.Join(err, cluster.close()) }()
	if err := o.start(cluster, dir); err != nil {
		return err
	}
	if err := cluster.form(); err != nil {
		return err
	}
	if cluster.ctx.Err() == nil {
		printWelcome(cmd.OutOrStdout(), cluster, fmt.Sprintf("%s (%s)", output.Printable(dir), fate))
	}
	<-cluster.ctx.Done()
	return nil
}

// start starts the nodes. Members know each other by address, so it holds a directory
// to the flags that it was first used with.
func (o *devOptions) start(cluster *devCluster, dir string) error {
	path, flags := filepath.Join(dir, devFlagsFile), fmt.Sprintf("--nodes %d --listen %s", o.nodes, o.listen)
	first, err := os.ReadFile(path)
	if first := strings.TrimSpace(string(first)); first != "" && first != flags {
		return exit.Usagef("the cluster in %s was made with %s; give those flags, or another --data-dir", dir, first)
	}
	isNew := errors.Is(err, fs.ErrNotExist)

	for i := range o.nodes {
		address, err := portAbove("--listen", o.listen, i*devPortStep)
		if err != nil {
			return err
		}
		name, at := fmt.Sprintf("n%d", i+1), addresses{listen: address, insecure: o.insecure}
		if i == 0 {
			at.memcachedListen = o.memcachedListen
		}
		if o.etcdListen != "" {
			if at.etcdListen, err = portAbove("--etcd-listen", o.etcdListen, i*devPortStep); err != nil {
				return err
			}
		}
		if err := cluster.start(server.Config{Name: name, DataDir: filepath.Join(dir, name), LogStore: o.logStore, MemcachedPrefix: o.memcachedPrefix, Release: o.release}, at); err != nil {
			return err
		}
	}
	if isNew {
		return os.WriteFile(path, []byte(flags+"\n"), 0o600)
	}
	return nil
}

func printWelcome(w io.Writer, cluster *devCluster, data string) {
	all := strings.Join(cluster.endpoints, ",")
	export := ""
	if cluster.endpoints[0] != remote.DefaultAddress {
		export = fmt.Sprintf("  export %s=%s\n", remote.EndpointsEnv, all)
	}
	otherAPIs := ""
	if cluster.memcached != "" {
		otherAPIs = fmt.Sprintf("  memcached  %s\n", cluster.memcached)
	}
	if len(cluster.etcd) > 0 {
		otherAPIs += fmt.Sprintf("  etcd       %s\n", strings.Join(cluster.etcd, ","))
	}
	fmt.Fprintf(w, `Quorate is ready.

  Endpoints  %s
  Web        http://%s/
%s  Data       %s

Try these in another terminal:

%s  quorate put greeting hello           # prints the key's version
  quorate get greeting
  quorate cas greeting hi --version 1  # writes only if that is still its version
  quorate cluster status

Press Ctrl-C to stop.
`, all, cluster.web, otherAPIs, data, export)
}

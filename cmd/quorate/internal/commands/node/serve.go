package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/bytesize"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/daemon"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/internal/backupspec"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server"
)

// transferTimeout bounds the wait for another node to take over as leader. The node's own
// limits come first: a few seconds, unless links or disks are slow.
const transferTimeout = time.Minute

const maxKeptBackups = 100_000

type serveOptions struct {
	addresses
	dataDir, name       string
	logStore            raftstore.LogStore
	logLevel, logFormat string
	memcachedPrefix     string
	memcachedTokenFile  string
	tlsDir              string
	clientMemory        string
	pprof, testControl  bool
	release, join       string
	auditLog            string
	backupDir           string
	backupEvery         time.Duration
	backupKeep          int
}

// ServeCommand returns `quorate serve`, for a program of some release.
func ServeCommand(release string) *cobra.Command {
	o := serveOptions{release: release, backupEvery: backupspec.DefaultInterval, backupKeep: backupspec.DefaultKeep}
	cmd := &cobra.Command{
		Use:   "serve --data-dir DIR",
		Short: "Run one node",
		Long: `Run one node until SIGINT or SIGTERM. It ignores SIGHUP, and never waits for its log output.

A node on a new data directory is blank. With --join, which is the same on every node and lists
every voter, it founds a cluster with the others, or takes its place in theirs. Otherwise it
waits for "quorate cluster init" or "add". After that, the same command line brings it back.

A new member keeps Raft's log in segments if its cluster is at feature level 1, and otherwise
in bolt. It keeps that store unless --log-store names the other, and then moves as it starts.

Every flag is also a variable, such as QUORATE_DATA_DIR, and a key in the YAML file of
--config, such as data-dir. A flag beats a variable, and a variable beats the file.`,
		Example: `  quorate serve --data-dir /var/lib/quorate --tls-dir /etc/quorate/tls --listen 10.0.0.1:7400 \
    --join 10.0.0.1:7400,10.0.0.2:7400,10.0.0.3:7400`,
		Args: param.Takes(),
		RunE: daemon.RunE(o.run),
	}
	flags := cmd.Flags()
	flags.String(configFlag, "", "YAML `file` with a key for any other flag")
	param.AddDataDir(cmd, &o.dataDir, "`directory` in which the node keeps everything (required)")
	param.AddLogStore(cmd, &o.logStore, "the one that the directory has")
	flags.StringVar(&o.name, "name", "", "what to call the node (default n1, n2 and so on, as it joins)")
	flags.StringVar(&o.join, "join", "", "gRPC `addresses` of all voters, separated by commas")
	flags.StringVar(&o.listen, "listen", remote.DefaultAddress, "`address` for gRPC clients")
	flags.StringVar(&o.advertise, "advertise", "", "`address` at which clients reach the node (default --listen)")
	flags.StringVar(&o.peerListen, "peer-listen", "", "`address` for other nodes (default the port of --listen plus 1)")
	flags.StringVar(&o.peerAdvertise, "peer-advertise", "", "`address` at which other nodes reach it (default the port of --advertise plus 1)")
	flags.StringVar(&o.httpListen, "http-listen", "", "`address` for HTTP and the status page (default the port of --listen plus 2)")
	flags.StringVar(&o.tlsDir, "tls-dir", "", "`directory` with ca.pem, node.pem and node-key.pem, or ca.crt, tls.crt and tls.key; turns on TLS and access control")
	addInsecureFlag(cmd, &o.insecure)
	flags.StringVar(&o.clientMemory, "client-memory", "", "`size` of all that the node may hold for clients (default 640MiB)")
	flags.BoolVar(&o.pprof, "pprof", false, "serve Go's profiles over HTTP, under /debug/pprof/")
	addMemcachedFlags(cmd, &o.memcachedListen, &o.memcachedPrefix)
	flags.StringVar(&o.memcachedTokenFile, "memcached-token-file", "", "`file` with the token whose rights memcached clients have (required with --tls-dir)")
	flags.StringVar(&o.etcdListen, "etcd-listen", "", "`address` for clients of etcd's v3 API (default none)")
	flags.StringVar(&o.etcdAdvertise, "etcd-advertise", "", "`address` at which etcd's clients reach the node (default --etcd-listen)")
	flags.StringVar(&o.backupDir, "backup-dir", "", "`directory` for scheduled backups, which nodes may share (default none)")
	param.AddDuration(cmd, &o.backupEvery, "backup-every", "time between scheduled backups")
	param.AddCount(cmd, &o.backupKeep, "backup-keep", 1, maxKeptBackups, "how many scheduled backups to keep")
	flags.StringVar(&o.auditLog, "audit-log", "", "`file` that gets a line of JSON for each admin action and each denial; - is standard output")
	param.AddChoice(cmd, &o.logLevel, "log-level", "", "least `level` to log", "info", "debug", "warn", "error")
	param.AddChoice(cmd, &o.logFormat, "log-format", "", "`format` of the log", daemon.TextLog, daemon.JSONLog)
	flags.BoolVar(&o.testControl, "test-control", false, "take faults from standard input, and exit at its end")
	flags.Lookup("test-control").Hidden = true
	return cmd
}

func addMemcachedFlags(cmd *cobra.Command, address, prefix *string) {
	cmd.Flags().StringVar(address, "memcached-listen", "", "`address` for memcached clients (default none)")
	cmd.Flags().StringVar(prefix, "memcached-prefix", "memcached/", "`prefix` under which the keys of memcached clients are kept")
}

func addInsecureFlag(cmd *cobra.Command, insecure *bool) {
	cmd.Flags().BoolVar(insecure, "insecure", false, "let a port without TLS listen beyond loopback")
}

// config returns all of the node's settings but its addresses.
func (o *serveOptions) config(cmd *cobra.Command, logs *daemon.Log) (cfg server.Config, err error) {
	// The nodes of `quorate check` inherit an environment that may describe a real one.
	if !o.testControl {
		if err := completeFlags(cmd); err != nil {
			return cfg, err
		}
	}
	cfg = server.Config{DataDir: o.dataDir, LogStore: o.logStore, Name: o.name, TLSDir: o.tlsDir, MemcachedPrefix: o.memcachedPrefix, Pprof: o.pprof}
	cfg.Release, cfg.BackupDir, cfg.BackupEvery, cfg.BackupKeep = o.release, o.backupDir, o.backupEvery, o.backupKeep
	cfg.Join = strings.FieldsFunc(o.join, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	switch changed := cmd.Flags().Changed; {
	case changed("join") && len(cfg.Join) == 0:
		return cfg, exit.Usagef("--join is empty; list every voter's address, or leave it out")
	case o.backupDir == "" && (changed("backup-every") || changed("backup-keep")):
		return cfg, exit.Usagef("--backup-dir is missing, so no backup would be taken; name a directory for them")
	case o.dataDir == "":
		return cfg, exit.Usagef("--data-dir is missing; name a directory for the node's data, or try `quorate dev`")
	case o.memcachedTokenFile != "":
		if cfg.MemcachedToken, cfg.MemcachedTokenFile, err = input.TokenFlag(cmd, o.memcachedTokenFile); err != nil {
			return cfg, err
		}
	}
	if o.clientMemory != "" {
		if cfg.ClientMemoryBytes, err = bytesize.Parse(o.clientMemory); err != nil {
			return cfg, exit.Usagef("--client-memory cannot be %q; %w", o.clientMemory, err)
		}
	}
	var level slog.Level
	if err := level.UnmarshalText([]byte(o.logLevel)); err != nil {
		return cfg, err
	}
	if cfg.Logger = logs.Open(o.logFormat, level); o.tlsDir == "" {
		return cfg, nil
	}
	if _, err := certs.Open(o.tlsDir, certs.Node, cfg.Logger); err != nil { // no restart will mend that
		return cfg, exit.Usagef("%w", err)
	}
	return cfg, nil
}

func (o *serveOptions) run(cmd *cobra.Command, logs *daemon.Log) error {
	cfg, err := o.config(cmd, logs)
	if err != nil {
		return err
	}
	if o.auditLog == "-" {
		cfg.AuditLog = cmd.OutOrStdout()
	} else if o.auditLog != "" {
		file, err := os.OpenFile(o.auditLog, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
		if err != nil {
			return exit.Usagef("--audit-log: %w; name a file that the node can write", err)
		}
		defer io.Closer(file).Close()
		cfg.AuditLog = file
	}
	ctx, stop := cli.Interruptible(cmd.Context())
	defer stop()

	if o.testControl {
		ctx, cfg.Faults = followControl(ctx, cmd.InOrStdin(), cfg.Logger)
	}
	if ctx.Err() == nil {
		err = o.serve(ctx, cfg)
	}
	if cause := context.Cause(ctx); errors.Is(cause, errBadControl) {
		return cause
	}
	return err
}

// serve runs the node until ctx ends or the node fails.
func (o *serveOptions) serve(ctx context.Context, cfg server.Config) error {
	daemon.PaceCollector()
	daemon.RelaxTimers()
	node, err := startNode(&cfg, o.addresses)
	if err != nil {
		return err
	}
	serving := cfg.Logger.With("listen", cfg.Listener.Addr().String(), "peer_listen", cfg.PeerListener.Addr().String(), "http_listen", cfg.HTTPListener.Addr().String())
	if cfg.MemcachedListener != nil {
		serving = serving.With("memcached_listen", cfg.MemcachedListener.Addr().String())
	}
	if cfg.EtcdListener != nil {
		serving = serving.With("etcd_listen", cfg.EtcdListener.Addr().String())
	}
	serving.Info("serving", "data_dir", cfg.DataDir, "tls", cfg.TLSDir != "")
	if node.ClusterID() == "" && len(cfg.Join) == 0 {
		cfg.Logger.Info("this node is blank; form a cluster with `quorate cluster init ADDR...`, giving the address of every node, or join one with `quorate cluster add ADDR`")
	}

	select {
	case <-node.Done():
		closeErr := node.Close()
		return fmt.Errorf("the node failed: %w", cmp.Or(node.Err(), closeErr))
	case <-ctx.Done():
	}
	cfg.Logger.Info("stopping", "reason", context.Cause(ctx).Error())
	transferring, cancel := context.WithTimeout(context.WithoutCancel(ctx), transferTimeout)
	defer cancel()
	return node.Shutdown(transferring)
}

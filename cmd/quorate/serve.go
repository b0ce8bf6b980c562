package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/proto/quorate/certs"
	"github.com/quorate-kv/quorate/server"
)

// handoverTimeout bounds the wait for another node to take over as leader.
const handoverTimeout = 5 * time.Second

type serveOptions struct {
	addresses
	dataDir, name       string
	logLevel, logFormat string
	memcachedPrefix     string
	memcachedTokenFile  string
	tlsDir              string
	pprof, testControl  bool
}

func newServeCommand() *cobra.Command {
	var o serveOptions
	cmd := &cobra.Command{
		Use:   "serve --data-dir DIR",
		Short: "Run one node",
		Long: `Run one node until SIGINT or SIGTERM.

A node on a new data directory is blank, and waits for "quorate cluster init" or "add" to make
it a member. After that, the same command line brings it back as that member.

Every flag is also a variable, such as QUORATE_DATA_DIR, and a key in the YAML file of
--config, such as data-dir. A flag beats a variable, and a variable beats the file.`,
		Example: "  quorate serve --data-dir /var/lib/quorate --tls-dir /etc/quorate/tls --listen 10.0.0.1:7400",
		Args:    takes(),
		RunE:    func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags := cmd.Flags()
	flags.String(configFlag, "", "YAML `file` with a key for any other flag")
	addDataDir(cmd, &o.dataDir, "`directory` in which the node keeps everything (required)")
	flags.StringVar(&o.name, "name", "", "what to call the node (default n1, n2 and so on, as it joins)")
	flags.StringVar(&o.listen, "listen", defaultAddress, "`address` for gRPC clients")
	flags.StringVar(&o.advertise, "advertise", "", "`address` at which clients reach the node (default --listen)")
	flags.StringVar(&o.peerListen, "peer-listen", "", "`address` for other nodes (default the port of --listen plus 1)")
	flags.StringVar(&o.peerAdvertise, "peer-advertise", "", "`address` at which other nodes reach it (default the port of --advertise plus 1)")
	flags.StringVar(&o.httpListen, "http-listen", "", "`address` for HTTP and the status page (default the port of --listen plus 2)")
	flags.StringVar(&o.tlsDir, "tls-dir", "", "`directory` with ca.pem, node.pem and node-key.pem; turns on TLS and access control")
	addInsecureFlag(cmd, &o.insecure)
	flags.BoolVar(&o.pprof, "pprof", false, "serve Go's profiles over HTTP, under /debug/pprof/")
	addMemcachedFlags(cmd, &o.memcachedListen, &o.memcachedPrefix)
	flags.StringVar(&o.memcachedTokenFile, "memcached-token-file", "", "`file` with the token whose rights memcached clients have (required with --tls-dir)")
	addChoice(cmd, &o.logLevel, "log-level", "", "least `level` to log", "info", "debug", "warn", "error")
	addChoice(cmd, &o.logFormat, "log-format", "", "`format` of the log", formatText, formatJSON)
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
func (o *serveOptions) config(cmd *cobra.Command) (cfg server.Config, err error) {
	// The nodes of `quorate check` inherit an environment that may describe a real one.
	if !o.testControl {
		if err := completeFlags(cmd); err != nil {
			return cfg, err
		}
	}
	cfg = server.Config{DataDir: o.dataDir, Name: o.name, TLSDir: o.tlsDir, MemcachedPrefix: o.memcachedPrefix, Pprof: o.pprof}
	switch {
	case o.dataDir == "":
		return cfg, usagef("--data-dir is missing; name a directory for the node's data, or try `quorate dev`")
	case o.memcachedTokenFile != "":
		if cfg.MemcachedToken, err = readSecret(cmd, o.memcachedTokenFile); err != nil {
			return cfg, err
		}
	}
	if cfg.Logger, err = o.logger(cmd.ErrOrStderr()); err != nil || o.tlsDir == "" {
		return cfg, err
	}
	if _, err := certs.Open(o.tlsDir, certs.Node, cfg.Logger); err != nil { // no restart will mend that
		return cfg, usagef("%w", err)
	}
	return cfg, nil
}

func (o *serveOptions) run(cmd *cobra.Command) error {
	cfg, err := o.config(cmd)
	if err != nil {
		return err
	}
	ctx, stop := interruptible(cmd.Context())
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

func (o *serveOptions) logger(w io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(o.logLevel)); err != nil {
		return nil, err
	}
	options := &slog.HandlerOptions{Level: level}
	if o.logFormat == formatJSON {
		return slog.New(slog.NewJSONHandler(w, options)), nil
	}
	return slog.New(slog.NewTextHandler(w, options)), nil
}

// serve runs the node until ctx ends or the node fails.
func (o *serveOptions) serve(ctx context.Context, cfg server.Config) error {
	paceCollector()
	node, err := startNode(&cfg, o.addresses)
	if err != nil {
		return err
	}
	serving := cfg.Logger.With("listen", cfg.Listener.Addr().String(), "peer_listen", cfg.PeerListener.Addr().String(), "http_listen", cfg.HTTPListener.Addr().String())
	if cfg.MemcachedListener != nil {
		serving = serving.With("memcached_listen", cfg.MemcachedListener.Addr().String())
	}
	serving.Info("serving", "data_dir", cfg.DataDir, "tls", cfg.TLSDir != "")
	if node.ClusterID() == "" {
		cfg.Logger.Info("this node is blank; form a cluster with `quorate cluster init ADDR...`, giving the address of every node, or join one with `quorate cluster add ADDR`")
	}

	select {
	case <-node.Done():
		closeErr := node.Close()
		return fmt.Errorf("the node failed: %w", cmp.Or(node.Err(), closeErr))
	case <-ctx.Done():
	}
	cfg.Logger.Info("stopping", "reason", context.Cause(ctx).Error())
	handover, cancel := context.WithTimeout(context.WithoutCancel(ctx), handoverTimeout)
	defer cancel()
	return node.Shutdown(handover)
}

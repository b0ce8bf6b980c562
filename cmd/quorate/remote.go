package main

import (
	"cmp"
	"context"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

const (
	defaultAddress = "127.0.0.1:7400"
	endpointsEnv   = "QUORATE_ENDPOINTS"
)

// The defaults of --timeout.
const (
	// defaultTimeout outlasts an election.
	defaultTimeout = 5 * time.Second
	// operatorTimeout outlasts a few elections, and a node's pass over a full state.
	operatorTimeout = 30 * time.Second
	// initTimeout leaves time to start the nodes after the command.
	initTimeout = time.Minute
)

// remote is the flags with which a command reaches a cluster and prints its answers.
type remote struct {
	cmd          *cobra.Command
	credentials  *credentials
	endpoints    string
	timeout      time.Duration
	format       string
	consistency  string
	session      string
	maxStaleness time.Duration
}

// action is what a command does with a cluster.
type action func(ctx context.Context, c *client.Client, out *printer) error

// newRemote adds --endpoints, --timeout, --output and the credentials to cmd.
func newRemote(cmd *cobra.Command) *remote {
	r := newRemoteWithoutEndpoints(cmd)
	cmd.Flags().StringVar(&r.endpoints, "endpoints", "",
		"`addresses` of nodes, with commas between (default $"+endpointsEnv+", or "+defaultAddress+")")
	markClientFlags(cmd, "endpoints")
	return r
}

// newRemoteWithoutEndpoints is for a command that sets the endpoints itself.
func newRemoteWithoutEndpoints(cmd *cobra.Command) *remote {
	r := &remote{cmd: cmd, credentials: addCredentials(cmd), timeout: defaultTimeout}
	addDuration(cmd, &r.timeout, "timeout", "how long to keep trying for an answer")
	addFormat(cmd, &r.format)
	markClientFlags(cmd, "tls-dir", "token-file", "timeout", "output")
	cmd.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	return r
}

// withTimeout changes the default of --timeout.
func (r *remote) withTimeout(timeout time.Duration) *remote {
	r.timeout, r.cmd.Flag("timeout").DefValue = timeout, timeout.String()
	return r
}

// withConsistency adds the flags that choose a consistency level.
func (r *remote) withConsistency() *remote {
	flags := r.cmd.Flags()
	flags.StringVar(&r.consistency, "consistency", "", "consistency `level`: quorum (the default), one, all, session or eventual")
	flags.StringVar(&r.session, "session", "", "see all that the session `token` of an earlier answer has seen")
	completeFrom(r.cmd, "consistency", "quorum", "one", "all", "session", "eventual")
	markClientFlags(r.cmd, "consistency", "session")
	return r
}

// withStaleness adds the flag that bounds an eventual read.
func (r *remote) withStaleness() *remote {
	addDuration(r.cmd, &r.maxStaleness, "max-staleness", "with --consistency eventual, how far behind the answer may be")
	markClientFlags(r.cmd, "max-staleness")
	return r
}

// connect returns a client, which the caller must close.
func (r *remote) connect() (*client.Client, error) {
	config := client.Config{Session: r.session, MaxStaleness: r.maxStaleness}
	// An empty shell variable must not send a write to whatever runs at the default address.
	if r.endpoints == "" && r.cmd.Flags().Changed("endpoints") {
		return nil, usagef("--endpoints is empty; give an address such as %s", defaultAddress)
	}
	config.Endpoints = strings.FieldsFunc(cmp.Or(r.endpoints, os.Getenv(endpointsEnv), defaultAddress),
		func(c rune) bool { return c == ',' || c == ' ' })

	switch {
	case r.consistency != "":
		var err error
		if config.Consistency, err = client.ParseConsistency(r.consistency); err != nil {
			return nil, err
		}
	case r.session != "":
		config.Consistency = client.Session
	}
	switch level := config.Consistency; {
	case r.maxStaleness != 0 && level != client.Eventual:
		return nil, usagef("--max-staleness bounds only eventual reads; add --consistency eventual")
	case r.session != "" && (level == client.Eventual || level == client.One):
		return nil, usagef("--consistency %v may miss what --session has seen; leave one of them out", level)
	}
	if err := r.credentials.fill(&config); err != nil {
		return nil, err
	}
	return client.New(config)
}

func (r *remote) printer() *printer { return newPrinter(r.cmd, r.format) }

// stream runs act until it returns or the user interrupts it.
func (r *remote) stream(act action) error {
	c, err := r.connect()
	if err != nil {
		return err
	}
	defer c.Close()
	ctx, stop := interruptible(r.cmd.Context())
	defer stop()
	out := r.printer()
	err = act(ctx, c, out)
	return cmp.Or(err, out.flush())
}

// call is stream, within --timeout.
func (r *remote) call(act action) error {
	return r.stream(func(ctx context.Context, c *client.Client, out *printer) error {
		ctx, cancel := context.WithTimeout(ctx, r.timeout)
		defer cancel()
		return act(ctx, c, out)
	})
}

package remote

import (
	"cmp"
	"context"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/internal/envvar"
)

const (
	// DefaultAddress is where a node listens, and a command looks for one, unless told otherwise.
	DefaultAddress = envvar.DefaultAddress
	// EndpointsEnv is the variable that stands for --endpoints.
	EndpointsEnv = envvar.Endpoints
)

// The defaults of --timeout.
const (
	// DefaultTimeout outlasts an election.
	DefaultTimeout = 5 * time.Second
	// OperatorTimeout outlasts a few elections, and a node's pass over a full state.
	OperatorTimeout = 30 * time.Second
)

// Flags holds the flags with which a command reaches a cluster and prints its answers.
type Flags struct {
	// Timeout is the value of --timeout.
	Timeout time.Duration

	cmd          *cobra.Command
	credentials  *Credentials
	endpoints    string
	consistency  string
	session      string
	maxStaleness time.Duration
}

// Action is what a command does with a cluster.
type Action func(ctx context.Context, c *client.Client, out *output.Printer) error

// AddFlags adds --endpoints, --timeout, --output, --tenant and the credentials to cmd.
func AddFlags(cmd *cobra.Command) *Flags {
	r := AddClusterFlags(cmd)
	r.credentials.WithTenant()
	cli.MarkClientFlags(cmd, "tenant")
	_ = cmd.RegisterFlagCompletionFunc("tenant", r.CompleteTenants()) // it fails only without the flag
	return r
}

// AddClusterFlags is AddFlags without --tenant, for a command about the whole cluster.
func AddClusterFlags(cmd *cobra.Command) *Flags {
	r := AddFlagsWithoutEndpoints(cmd)
	cmd.Flags().StringVar(&r.endpoints, "endpoints", "",
		"`addresses` of nodes, with commas between (default $"+EndpointsEnv+", or "+DefaultAddress+")")
	cli.MarkClientFlags(cmd, "endpoints")
	return r
}

// AddFlagsWithoutEndpoints is for a command that takes the endpoints as arguments, and calls [Flags.At].
func AddFlagsWithoutEndpoints(cmd *cobra.Command) *Flags {
	r := &Flags{cmd: cmd, credentials: AddCredentials(cmd), Timeout: DefaultTimeout}
	param.AddDuration(cmd, &r.Timeout, "timeout", "how long to keep trying for an answer")
	output.AddFlag(cmd)
	cli.MarkClientFlags(cmd, "tls-dir", "token-file", "timeout", "output")
	cmd.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	return r
}

// At sets the endpoints, which have commas between them.
func (r *Flags) At(endpoints string) *Flags {
	r.endpoints = endpoints
	return r
}

// WithTimeout changes the default of --timeout.
func (r *Flags) WithTimeout(timeout time.Duration) *Flags {
	r.Timeout, r.cmd.Flag("timeout").DefValue = timeout, timeout.String()
	return r
}

// WithConsistency adds the flags that choose a consistency level.
func (r *Flags) WithConsistency() *Flags {
	flags := r.cmd.Flags()
	flags.StringVar(&r.consistency, "consistency", "", "consistency `level`: quorum (the default), one, all, session or eventual")
	flags.StringVar(&r.session, "session", "", "see all that the session `token` of an earlier answer has seen")
	param.CompleteFrom(r.cmd, "consistency", "quorum", "one", "all", "session", "eventual")
	cli.MarkClientFlags(r.cmd, "consistency", "session")
	return r
}

// WithStaleness adds the flag that bounds an eventual read.
func (r *Flags) WithStaleness() *Flags {
	param.AddDuration(r.cmd, &r.maxStaleness, "max-staleness", "with --consistency eventual, how far behind the answer may be")
	cli.MarkClientFlags(r.cmd, "max-staleness")
	return r
}

// Connect returns a client, which the caller must close.
func (r *Flags) Connect() (*client.Client, error) {
	config := client.Config{Session: r.session, MaxStaleness: r.maxStaleness}
	// An empty shell variable must not send a write to whatever runs at the default address.
	if r.endpoints == "" && r.cmd.Flags().Changed("endpoints") {
		return nil, exit.Usagef("--endpoints is empty; give an address such as %s", DefaultAddress)
	}
	config.Endpoints = envvar.SplitEndpoints(cmp.Or(r.endpoints, os.Getenv(EndpointsEnv), DefaultAddress))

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
		return nil, exit.Usagef("--max-staleness bounds only eventual reads; add --consistency eventual")
	case r.session != "" && (level == client.Eventual || level == client.One):
		return nil, exit.Usagef("--consistency %v may miss what --session has seen; leave one of them out", level)
	}
	if err := r.credentials.Fill(&config); err != nil {
		return nil, err
	}
	return client.New(config)
}

// Stream runs act until it returns or the user interrupts it.
func (r *Flags) Stream(act Action) error {
	c, err := r.Connect()
	if err != nil {
		return err
	}
	defer c.Close()
	ctx, stop := cli.Interruptible(r.cmd.Context())
	defer stop()
	out := output.New(r.cmd)
	err = act(ctx, c, out)
	return cmp.Or(err, out.Flush())
}

// Call is [Flags.Stream], within --timeout.
func (r *Flags) Call(act Action) error {
	return r.Stream(func(ctx context.Context, c *client.Client, out *output.Printer) error {
		ctx, cancel := context.WithTimeout(ctx, r.Timeout)
		defer cancel()
		return act(ctx, c, out)
	})
}

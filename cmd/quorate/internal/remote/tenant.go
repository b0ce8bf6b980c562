package remote

import (
	"context"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/internal/envvar"
)

// TenantEnv is the variable that stands for --tenant.
const TenantEnv = envvar.Tenant

// completionTimeout is how long a shell may hang while a cluster is asked for names.
const completionTimeout = time.Second

// WithTenant adds --tenant.
func (c *Credentials) WithTenant() *Credentials {
	c.cmd.Flags().StringVar(&c.tenant, "tenant", "", "`name` of the tenant in which an admin acts (default $"+TenantEnv+")")
	return c
}

// Tenant returns the name that --tenant or its variable gives, or "".
func (c *Credentials) Tenant() (string, error) {
	switch flag := c.cmd.Flag("tenant"); {
	case flag == nil:
		return "", nil
	case !flag.Changed:
		return os.Getenv(TenantEnv), nil
	case c.tenant == "": // an empty shell variable must not send a write to the default tenant
		return "", exit.Usagef("--tenant is empty; name a tenant, or leave the flag out")
	}
	return c.tenant, nil
}

// Tenant is [Credentials.Tenant] for a command that has connected, and so has a valid one.
func (r *Flags) Tenant() string {
	tenant, _ := r.credentials.Tenant()
	return tenant
}

// CompleteTenants has a shell offer the cluster's tenants.
func (r *Flags) CompleteTenants() cobra.CompletionFunc {
	return r.Complete(func(ctx context.Context, c *client.Client) (names []string, err error) {
		tenants, err := c.ListTenants(ctx)
		for _, t := range tenants {
			names = append(names, t.Name)
		}
		return names, err
	})
}

// Complete has a shell offer names that the cluster gives, or none if it does not answer at once.
func (r *Flags) Complete(list func(context.Context, *client.Client) ([]string, error)) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, _ string) (names []cobra.Completion, _ cobra.ShellCompDirective) {
		if r.credentials.tokenFile == "-" { // it would wait for the terminal
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		if c, err := r.Connect(); err == nil {
			defer c.Close()
			ctx, cancel := context.WithTimeout(cmd.Root().Context(), completionTimeout)
			defer cancel()
			names, _ = list(ctx, c) // a shell has no place for an error
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}

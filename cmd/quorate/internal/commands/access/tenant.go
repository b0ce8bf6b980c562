package access

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/bytesize"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// noRateLimit is how people write a rate of 0, which could be read as "no calls".
const noRateLimit = "none"

// TenantCommand returns `quorate tenant`.
func TenantCommand() *cobra.Command {
	return cli.NewGroup("tenant", "Give teams their own keys, quota and rate limit",
		tenantCreateCommand(),
		tenantSetCommand(),
		tenantListCommand(),
		tenantRemoveCommand(),
	)
}

func tenantCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Create an empty tenant",
		Long: `Create a tenant, which has its own keys, history, leases and locks. Its tokens see an
ordinary, empty Quorate. An admin acts in it with --tenant.

The quota is 100MiB and the rate has no limit, unless you give them.`,
		Example: `  quorate tenant create billing --quota 1GiB --rate 1000
  quorate token create billing-api --tenant billing > billing.token`,
		Args: param.Takes("NAME"),
	}
	limits, r := addLimitFlags(cmd), remote.AddClusterFlags(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return changeTenant(r, "created", func(ctx context.Context, c *client.Client) (client.Tenant, error) {
			return c.CreateTenant(ctx, args[0], *limits)
		})
	}
	return cmd
}

func tenantSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set NAME",
		Short: "Change a tenant's quota or rate limit",
		Long:  "Change a tenant's limits. A quota below what the tenant holds deletes nothing, and refuses writes that need more.",
		Example: `  quorate tenant set billing --quota 2GiB
  quorate tenant set billing --rate none`,
		Args: param.Takes("NAME"),
	}
	limits, r := addLimitFlags(cmd), remote.AddClusterFlags(cmd)
	cmd.ValidArgsFunction = r.CompleteTenants()
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		switch {
		case args[0] == client.DefaultTenant:
			return exit.Usagef("the default tenant has no rate limit, and its quota is the cluster's; change that with `quorate cluster set quota SIZE`")
		case *limits == (client.TenantLimits{}):
			return exit.Usagef("there is nothing to change; give --quota or --rate, or see the limits with `quorate tenant list`")
		}
		return changeTenant(r, "changed", func(ctx context.Context, c *client.Client) (client.Tenant, error) {
			return c.SetTenant(ctx, args[0], *limits)
		})
	}
	return cmd
}

// addLimitFlags returns where --quota and --rate go.
func addLimitFlags(cmd *cobra.Command) *client.TenantLimits {
	limits := new(client.TenantLimits)
	add := func(name, usage, reset string, limit *int64, parse func(string) (int64, error)) {
		cmd.Flags().Func(name, usage+", or "+reset, func(text string) (err error) {
			if strings.EqualFold(text, reset) {
				*limit = -1
			} else if *limit, err = parse(text); err != nil {
				return fmt.Errorf("%w, or else %s", err, reset)
			}
			return nil
		})
		param.CompleteFrom(cmd, name, reset)
	}
	add("quota", "the most live data: a `size` such as 100MiB", "default", &limits.QuotaBytes, bytesize.Parse)
	add("rate", "the most operations a second: a `number`", noRateLimit, &limits.Rate, func(text string) (int64, error) {
		return param.ParseNumber(text, 1, math.MaxInt64)
	})
	return limits
}

// changeTenant makes a change, and prints the tenant.
func changeTenant(r *remote.Flags, done string, change func(context.Context, *client.Client) (client.Tenant, error)) error {
	return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
		t, err := change(ctx, c)
		if errors.Is(err, client.ErrOutcomeUnknown) {
			return exit.Advise(err, "see `quorate tenant list` before you repeat it")
		} else if err != nil {
			return err
		}
		out.Result(newTenantResult(t), fmt.Sprintf("%s %s: %s, %s of %s, rate limit %s", done, t.Name,
			output.CountedKeys(t.Keys), bytesize.Rough(t.Bytes), bytesize.Rough(t.QuotaBytes), rateText(t.Rate)))
		return nil
	})
}

func rateText(rate int64) string {
	if rate == 0 {
		return noRateLimit
	}
	return output.Decimal(rate)
}

func tenantListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the tenants, with their use and their limits", Args: param.Takes()}
	r := remote.AddClusterFlags(cmd)
	cmd.RunE = func(*cobra.Command, []string) error { return r.Call(listTenants) }
	return cmd
}

func listTenants(ctx context.Context, c *client.Client, out *output.Printer) error {
	tenants, err := c.ListTenants(ctx)
	if err != nil {
		return err
	}
	size := output.Decimal[int64]
	if out.IsTerminal {
		size = bytesize.Rough
	}
	out.Header("NAME", "KEYS", "DATA", "QUOTA", "RATE", "TOKENS")
	for _, t := range tenants {
		if out.IsJSON {
			out.JSON(newTenantResult(t))
		} else {
			out.Row(t.Name, output.Decimal(t.Keys), size(t.Bytes), size(t.QuotaBytes), rateText(t.Rate), output.Decimal(t.Tokens))
		}
	}
	return nil
}

func tenantRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove NAME",
		Short: "Delete a tenant, and all that it has",
		Long: `Delete a tenant with all of its keys, history, leases, locks and tokens. It first says what
the tenant has, and asks. To keep a copy of the keys, run "quorate export --tenant NAME" before.`,
		Args:       param.Takes("NAME"),
		SuggestFor: []string{"delete", "del", "rm"},
	}
	yes := cmd.Flags().Bool("yes", false, "do not ask")
	r := remote.AddClusterFlags(cmd)
	cmd.ValidArgsFunction = r.CompleteTenants()
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if !*yes {
			if err := confirmRemoval(cmd, r, args[0]); err != nil {
				return err
			}
		}
		return changeTenant(r, "removed", func(ctx context.Context, c *client.Client) (client.Tenant, error) {
			return c.RemoveTenant(ctx, args[0])
		})
	}
	return cmd
}

// confirmRemoval asks outside any call, so that neither --timeout nor Ctrl-C is held up by the answer.
func confirmRemoval(cmd *cobra.Command, r *remote.Flags, name string) error {
	var tenants []client.Tenant
	err := r.Call(func(ctx context.Context, c *client.Client, _ *output.Printer) (err error) {
		tenants, err = c.ListTenants(ctx)
		return err
	})
	if err != nil {
		return err
	}
	i := slices.IndexFunc(tenants, func(t client.Tenant) bool { return t.Name == name })
	if i < 0 {
		return exit.Usagef("there is no tenant %q to remove; see `quorate tenant list`", name)
	}
	t := tenants[i]
	return input.Confirm(cmd, fmt.Sprintf("Delete the tenant %s, with its %s, %s and %s?", name,
		output.CountedKeys(t.Keys), output.Counted(t.Leases, "lease", "leases"), output.Counted(t.Tokens, "token", "tokens")))
}

func newTenantResult(t client.Tenant) tenantResult {
	return tenantResult{
		Name: t.Name, QuotaBytes: t.QuotaBytes, Rate: t.Rate, Created: t.Created.UTC(), Keys: t.Keys, Bytes: t.Bytes,
		Leases: t.Leases, Tokens: t.Tokens, HistoryBytes: t.HistoryBytes, HistoryLimitBytes: t.HistoryLimitBytes,
	}
}

// tenantResult is a tenant in the output.
type tenantResult struct {
	Name              string    `json:"name"`
	QuotaBytes        int64     `json:"quota_bytes"`
	Rate              int64     `json:"rate"` // 0 for no limit
	Created           time.Time `json:"created"`
	Keys              int64     `json:"keys"`
	Bytes             int64     `json:"bytes"`
	Leases            int64     `json:"leases"`
	Tokens            int64     `json:"tokens"`
	HistoryBytes      int64     `json:"history_bytes"`
	HistoryLimitBytes int64     `json:"history_limit_bytes"`
}

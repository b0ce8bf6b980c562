package access

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// TokenCommand returns `quorate token`.
func TokenCommand() *cobra.Command {
	return cli.NewGroup("token", "Create, list, rotate and revoke access tokens",
		tokenCreateCommand(),
		tokenListCommand(),
		tokenRotateCommand(),
		tokenRevokeCommand(),
	)
}

func tokenCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Create a token, and print its secret",
		Long: `Create a token, and print its secret. The cluster keeps only a hash, so the secret
cannot be shown again.

Writing does not include reading: most services want --read-write. Each flag may be repeated.
With --tenant it is that tenant's token, and without a prefix it has all of the tenant's keys.`,
		Example: `  quorate token create billing --read-write billing/ --read config/ > billing.token
  quorate token create auditor --read "" --all
  quorate token create search-api --tenant search --expires 720h`,
		Args: param.Takes("NAME"),
	}
	var (
		token client.Token
		both  []string
		all   bool
	)
	flags := cmd.Flags()
	flags.StringArrayVar(&token.Read, "read", nil, "let it read the keys under a `prefix`")
	flags.StringArrayVar(&token.Write, "write", nil, "let it write the keys under a `prefix`")
	flags.StringArrayVar(&both, "read-write", nil, "let it read and write the keys under a `prefix`")
	flags.BoolVar(&all, "all", false, "confirm that an empty prefix is meant, which covers every key")
	flags.BoolVar(&token.Admin, "admin", false, "let it do everything")
	flags.BoolVar(&token.Backup, "backup", false, "let it take backups, and nothing else")
	param.AddDuration(cmd, &token.TTL, "expires", "how long its secret works, and each later one that a rotation gives it")
	r := remote.AddFlags(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		token.Name, token.Read, token.Write = args[0], append(token.Read, both...), append(token.Write, both...)
		switch everything := slices.Contains(slices.Concat(token.Read, token.Write), ""); {
		case everything && !all: // most likely an unset shell variable
			return exit.Usagef("an empty prefix covers every key; add --all if you mean that")
		case all && !everything:
			return exit.Usagef(`--all only confirms an empty prefix; leave it out, or add one, as in --read ""`)
		}
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			if tenant := r.Tenant(); tenant != client.DefaultTenant {
				token.Tenant = tenant
			}
			secret, err := c.CreateToken(ctx, token)
			if errors.Is(err, client.ErrOutcomeUnknown) {
				return exit.Advise(err, "if `quorate token list` has it, revoke it, and then create it again")
			} else if err != nil {
				return err
			}
			out.Result(newTokenResult(token, secret), secret)
			return nil
		})
	}
	return cmd
}

func tokenListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the tokens and their rights, in all tenants or in one", Args: param.Takes()}
	r := remote.AddFlags(cmd)
	cmd.RunE = func(*cobra.Command, []string) error { return r.Call(listTokens) }
	return cmd
}

func listTokens(ctx context.Context, c *client.Client, out *output.Printer) error {
	tokens, err := c.ListTokens(ctx)
	if err != nil {
		return err
	}
	out.Header("NAME", "CREATED", "RIGHTS")
	for _, t := range tokens {
		if out.IsJSON {
			out.JSON(newTokenResult(t, ""))
		} else {
			out.Row(t.Name, timeText(t.Created), rightsOf(t))
		}
	}
	return nil
}

func rightsOf(t client.Token) string {
	var rights []string
	if t.Admin {
		rights = append(rights, "admin")
	}
	if t.Backup {
		rights = append(rights, "backup")
	}
	for _, prefix := range t.Read {
		rights = append(rights, "read "+strconv.Quote(prefix))
	}
	for _, prefix := range t.Write {
		rights = append(rights, "write "+strconv.Quote(prefix))
	}
	if t.Tenant != "" {
		if len(rights) == 0 {
			rights = append(rights, "all keys")
		}
		rights = append(rights, "in tenant "+t.Tenant)
	}
	if !t.Expires.IsZero() {
		rights = append(rights, "until "+timeText(t.Expires))
	}
	return strings.Join(rights, ", ")
}

func timeText(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func tokenRotateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rotate NAME",
		Short: "Give a token a new secret, and print it",
		Long: `Give a token a new secret, and print it. Its rights, leases and locks stay its own, and the
time until it expires starts again.

The current secret works until --grace has passed. Put the new one in the token's files by
then: running clients read their file again, and no call fails. A secret from before the
current one stops working at once.`,
		Example: `  quorate token rotate billing > billing.new && mv billing.new billing.token
  quorate token rotate billing --grace 0    # after a leak`,
		Args: param.Takes("NAME"),
	}
	grace := cmd.Flags().Duration("grace", time.Hour, "how much longer the current secret works")
	r := remote.AddFlags(cmd)
	cmd.ValidArgsFunction = r.Complete(tokenNames)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if *grace < 0 {
			return exit.Usagef("--grace is negative; give a duration such as 1h, or 0 to end the current secret now")
		}
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			secret, token, err := c.RotateToken(ctx, args[0], *grace)
			if secret != "" {
				out.Result(newTokenResult(token, secret), secret)
			}
			if errors.Is(err, client.ErrOutcomeUnknown) {
				return exit.Advise(err, "try the secret that was printed, and rotate again only if it is denied")
			}
			return err
		})
	}
	return cmd
}

func tokenNames(ctx context.Context, c *client.Client) (names []string, err error) {
	tokens, err := c.ListTokens(ctx)
	for _, t := range tokens {
		names = append(names, t.Name)
	}
	return names, err
}

func tokenRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke NAME",
		Short: "End a token",
		Long:  "End a token, and its open watches. Its leases can no longer be renewed, and run out.",
		Args:  param.Takes("NAME"),
	}
	r := remote.AddFlags(cmd)
	cmd.ValidArgsFunction = r.Complete(tokenNames)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			err := c.RevokeToken(ctx, args[0])
			if errors.Is(err, client.ErrOutcomeUnknown) {
				return exit.Advise(err, "see `quorate token list`, and revoke it again if it is there")
			} else if err != nil {
				return err
			}
			out.Notef("revoked %s", args[0])
			return nil
		})
	}
	return cmd
}

func newTokenResult(t client.Token, secret string) tokenResult {
	return tokenResult{
		Name: t.Name, Admin: t.Admin, Backup: t.Backup, Read: t.Read, Write: t.Write, Created: t.Created.UTC(), Secret: secret,
		Tenant: t.Tenant, TTLMillis: t.TTL.Milliseconds(), Expires: t.Expires.UTC(), GraceEnds: t.GraceEnds.UTC(),
	}
}

// tokenResult is a token in the output. It has a secret only as it is created or rotated.
type tokenResult struct {
	Name      string    `json:"name"`
	Admin     bool      `json:"admin"`
	Backup    bool      `json:"backup,omitzero"`
	Read      []string  `json:"read,omitempty"`
	Write     []string  `json:"write,omitempty"`
	Created   time.Time `json:"created,omitzero"`
	Tenant    string    `json:"tenant,omitempty"`
	TTLMillis int64     `json:"ttl_ms,omitzero"`
	Expires   time.Time `json:"expires,omitzero"`
	GraceEnds time.Time `json:"grace_ends,omitzero"`
	Secret    string    `json:"secret,omitempty"`
}

package main

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

func newTokenCommand() *cobra.Command {
	return newGroup("token", "Create, list and revoke access tokens",
		newTokenCreateCommand(),
		newTokenListCommand(),
		newTokenRevokeCommand(),
	)
}

func newTokenCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create NAME",
		Short: "Create a token, and print its secret",
		Long: `Create a token, and print its secret. The cluster keeps only a hash, so the secret
cannot be shown again.

Writing does not include reading: most services want --read-write. Each flag may be repeated.`,
		Example: `  quorate token create billing --read-write billing/ --read config/ > billing.token
  quorate token create auditor --read "" --all`,
		Args: takes("NAME"),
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
	r := newRemote(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		token.Name, token.Read, token.Write = args[0], append(token.Read, both...), append(token.Write, both...)
		switch everything := slices.Contains(slices.Concat(token.Read, token.Write), ""); {
		case everything && !all: // most likely an unset shell variable
			return usagef("an empty prefix covers every key; add --all if you mean that")
		case all && !everything:
			return usagef(`--all only confirms an empty prefix; leave it out, or add one, as in --read ""`)
		}
		return r.call(func(ctx context.Context, c *client.Client, out *printer) error {
			secret, err := c.CreateToken(ctx, token)
			if errors.Is(err, client.ErrOutcomeUnknown) {
				return advise(err, "if `quorate token list` has it, revoke it, and then create it again")
			} else if err != nil {
				return err
			}
			out.result(newTokenResult(token, secret), secret)
			return nil
		})
	}
	return cmd
}

func newTokenListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the tokens and their rights", Args: takes()}
	r := newRemote(cmd)
	cmd.RunE = func(*cobra.Command, []string) error { return r.call(listTokens) }
	return cmd
}

func listTokens(ctx context.Context, c *client.Client, out *printer) error {
	tokens, err := c.ListTokens(ctx)
	if err != nil {
		return err
	}
	out.header("NAME", "CREATED", "RIGHTS")
	for _, t := range tokens {
		if out.isJSON {
			out.json(newTokenResult(t, ""))
		} else {
			out.row(t.Name, t.Created.UTC().Format(time.RFC3339), rightsOf(t))
		}
	}
	return nil
}

func rightsOf(t client.Token) string {
	var rights []string
	if t.Admin {
		rights = append(rights, "admin")
	}
	for _, prefix := range t.Read {
		rights = append(rights, "read "+strconv.Quote(prefix))
	}
	for _, prefix := range t.Write {
		rights = append(rights, "write "+strconv.Quote(prefix))
	}
	return strings.Join(rights, ", ")
}

func newTokenRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke NAME",
		Short: "End a token",
		Long:  "End a token, and its open watches. Its leases can no longer be renewed, and run out.",
		Args:  takes("NAME"),
	}
	r := newRemote(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return r.call(func(ctx context.Context, c *client.Client, out *printer) error {
			err := c.RevokeToken(ctx, args[0])
			if errors.Is(err, client.ErrOutcomeUnknown) {
				return advise(err, "see `quorate token list`, and revoke it again if it is there")
			} else if err != nil {
				return err
			}
			out.notef("revoked %s", args[0])
			return nil
		})
	}
	return cmd
}

func newTokenResult(t client.Token, secret string) tokenResult {
	return tokenResult{Name: t.Name, Admin: t.Admin, Read: t.Read, Write: t.Write, Created: t.Created.UTC(), Secret: secret}
}

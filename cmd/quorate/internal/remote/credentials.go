package remote

import (
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/internal/envvar"
)

// Credentials holds the flags with which a command shows who it is.
type Credentials struct {
	cmd                       *cobra.Command
	tlsDir, tokenFile, tenant string
}

// AddCredentials adds --tls-dir and --token-file to cmd.
func AddCredentials(cmd *cobra.Command) *Credentials {
	c := &Credentials{cmd: cmd}
	cmd.Flags().StringVar(&c.tlsDir, "tls-dir", "", "`directory` with ca.pem and, for an admin, admin.pem and admin-key.pem (default $"+envvar.TLSDir+")")
	cmd.Flags().StringVar(&c.tokenFile, "token-file", "", "`file` with an access token, read again when it changes (default the token in $"+envvar.Token+")")
	param.CompleteFiles(cmd, "tls-dir")
	param.CompleteFiles(cmd, "token-file")
	return c
}

// Fill puts the credentials in a client's configuration.
func (c *Credentials) Fill(config *client.Config) (err error) {
	if config.Tenant, err = c.Tenant(); err != nil {
		return err
	}
	switch {
	case !c.cmd.Flags().Changed("token-file"):
		config.Token = strings.TrimSpace(os.Getenv(envvar.Token))
	case c.tokenFile == "": // an empty shell variable must not leave the command an admin's
		return exit.Usagef("--token-file is empty; name a file, or leave the flag out")
	default:
		if config.Token, config.TokenFile, err = input.TokenFlag(c.cmd, c.tokenFile); err != nil {
			return err
		}
	}
	dir := c.tlsDir
	if !c.cmd.Flags().Changed("tls-dir") {
		dir = os.Getenv(envvar.TLSDir)
	}
	if dir != "" {
		config.TLS, err = client.LoadTLS(dir)
	}
	return err
}

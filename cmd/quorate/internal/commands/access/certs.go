package access

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

// CertsCommand returns `quorate certs`.
func CertsCommand() *cobra.Command {
	return cli.NewGroup("certs", "Make certificates for TLS", certsInitCommand())
}

func certsInitCommand() *cobra.Command {
	var order certs.Order
	cmd := &cobra.Command{
		Use:   "init DIR",
		Short: "Make a CA, and certificates for nodes and admins",
		Long: `Make a CA, a certificate for all nodes and one for admins, for use with --tls-dir.
It overwrites nothing. With --ca-dir it issues new certificates from an existing CA.

Quorate's own nodes and clients do not look at hosts. --host is for curl, browsers and
generated gRPC clients.

With --token it issues only client.pem, which has the rights of that token, for a program
that can show a certificate but no token, such as Kubernetes.`,
		Example: `  quorate certs init tls --host db1.example.com --host 10.0.0.1
  quorate certs init renewed --ca-dir tls --host db1.example.com
  quorate certs init kubernetes --ca-dir tls --token kubernetes`,
		Args: param.Takes("DIR"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if args[0] == "" || order.CA == "" && cmd.Flags().Changed("ca-dir") {
				return exit.Usagef("the name of a directory is empty; see `quorate certs init --help`")
			}
			if cmd.Flags().Changed("token") {
				if err := command.CheckName("token", order.Token); err != nil {
					return exit.Usagef("%w", err)
				}
			}
			expiry, err := certs.Issue(args[0], order)
			if err != nil {
				return exit.Usagef("%w", err)
			}
			out := output.New(cmd)
			out.Notef("wrote %s; the certificates are valid until %s", args[0], expiry.Format(time.DateOnly))
			if order.Token != "" {
				out.Notef("for the program  ca.pem, client.pem, client-key.pem")
			} else {
				out.Notef("for each node    ca.pem, node.pem, node-key.pem")
				out.Notef("for admins       ca.pem, admin.pem, admin-key.pem")
				out.Notef("for services     ca.pem, and a token from `quorate token create`")
			}
			if order.CA == "" {
				out.Notef("to lock away     ca-key.pem, which issues more")
			}
			if out.IsJSON {
				out.JSON(certsResult{ValidUntil: expiry.UTC().Truncate(time.Second)})
			}
			return out.Flush()
		},
	}
	cmd.Flags().StringSliceVar(&order.Hosts, "host", nil, "a `name` or IP address of a node, besides localhost; may be repeated")
	cmd.Flags().StringVar(&order.CA, "ca-dir", "", "`directory` with the ca.pem and ca-key.pem to issue from (default a new CA)")
	cmd.Flags().StringVar(&order.Token, "token", "", "`name` of the token whose rights the certificate has (needs --ca-dir)")
	param.AddDuration(cmd, &order.Validity, "valid-for", "how long the certificates last (default two years)")
	output.AddFlag(cmd)
	return cmd
}

// certsResult says when new certificates end.
type certsResult struct {
	ValidUntil time.Time `json:"valid_until"`
}

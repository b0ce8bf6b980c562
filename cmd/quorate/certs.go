package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

func newCertsCommand() *cobra.Command {
	return newGroup("certs", "Make certificates for TLS", newCertsInitCommand())
}

func newCertsInitCommand() *cobra.Command {
	var (
		order  certs.Order
		format string
	)
	cmd := &cobra.Command{
		Use:   "init DIR",
		Short: "Make a CA, and certificates for nodes and admins",
		Long: `Make a CA, a certificate for all nodes and one for admins, for use with --tls-dir.
It overwrites nothing. With --ca-dir it issues new certificates from an existing CA.

Quorate's own nodes and clients do not look at hosts. --host is for curl, browsers and
generated gRPC clients.`,
		Example: `  quorate certs init tls --host db1.example.com --host 10.0.0.1
  quorate certs init renewed --ca-dir tls --host db1.example.com`,
		Args: takes("DIR"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if args[0] == "" || order.CA == "" && cmd.Flags().Changed("ca-dir") {
				return usagef("the name of a directory is empty; see `quorate certs init --help`")
			}
			expiry, err := certs.Issue(args[0], order)
			if err != nil {
				return usagef("%w", err)
			}
			out := newPrinter(cmd, format)
			out.notef("wrote %s; the certificates are valid until %s", args[0], expiry.Format(time.DateOnly))
			out.notef("for each node    ca.pem, node.pem, node-key.pem")
			out.notef("for admins       ca.pem, admin.pem, admin-key.pem")
			out.notef("for services     ca.pem, and a token from `quorate token create`")
			if order.CA == "" {
				out.notef("to lock away     ca-key.pem, which issues more")
			}
			if out.isJSON {
				out.json(certsResult{ValidUntil: expiry.UTC().Truncate(time.Second)})
			}
			return out.flush()
		},
	}
	cmd.Flags().StringSliceVar(&order.Hosts, "host", nil, "a `name` or IP address of a node, besides localhost; may be repeated")
	cmd.Flags().StringVar(&order.CA, "ca-dir", "", "`directory` with the ca.pem and ca-key.pem to issue from (default a new CA)")
	addDuration(cmd, &order.Validity, "valid-for", "how long the certificates last (default two years)")
	addFormat(cmd, &format)
	return cmd
}

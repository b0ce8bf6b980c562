package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
)

func newHealthCommand() *cobra.Command {
	timeout := defaultTimeout
	var format string
	cmd := &cobra.Command{
		Use:   "health [ADDR]",
		Short: "Ask one node whether it is ready",
		Long: `Exit with 0 if a node has a leader and has caught up, and otherwise with 1, as a
container's health check must. It needs no credentials, even if the node has TLS.

ADDR is the node's gRPC address. The default is $` + variableOf("listen") + `, or ` + defaultAddress + `.`,
		Args: takes("[ADDR]"),
		RunE: func(cmd *cobra.Command, args []string) error {
			address := cmp.Or(os.Getenv(variableOf("listen")), defaultAddress)
			if len(args) > 0 {
				address = args[0]
			}
			if _, _, err := splitAddress("ADDR", address); err != nil {
				return err
			}
			if err := probeHealth(cmd.Context(), localAddress(address), timeout); err != nil {
				return err
			}
			out := newPrinter(cmd, format)
			out.result(healthResult{Ready: true}, "ready")
			return out.flush()
		},
	}
	addDuration(cmd, &timeout, "timeout", "how long to wait for an answer")
	addFormat(cmd, &format)
	return cmd
}

func probeHealth(ctx context.Context, address string, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	if err != nil {
		return err
	}
	defer conn.Close()
	switch res, err := healthpb.NewHealthClient(conn).Check(ctx, new(healthpb.HealthCheckRequest)); {
	case err != nil:
		return fmt.Errorf("%s does not answer (%s); check that `quorate serve` runs there", address, status.Convert(err).Message())
	case res.GetStatus() != healthpb.HealthCheckResponse_SERVING:
		return fmt.Errorf("%s is not ready: it is blank, has no leader, is catching up or is stopping; see `quorate cluster status`", address)
	}
	return nil
}

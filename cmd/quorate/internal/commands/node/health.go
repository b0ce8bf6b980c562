package node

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

	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// HealthCommand returns `quorate health`.
func HealthCommand() *cobra.Command {
	timeout := remote.DefaultTimeout
	cmd := &cobra.Command{
		Use:   "health [ADDR]",
		Short: "Ask one node whether it is ready",
		Long: `Exit with 0 if a node has a leader and has caught up, and otherwise with 1, as a
container's health check must. It needs no credentials, even if the node has TLS.

ADDR is the node's gRPC address. The default is $` + variableOf("listen") + `, or ` + remote.DefaultAddress + `.`,
		Args: param.Takes("[ADDR]"),
		RunE: func(cmd *cobra.Command, args []string) error {
			address := cmp.Or(os.Getenv(variableOf("listen")), remote.DefaultAddress)
			if len(args) > 0 {
				address = args[0]
			}
			if _, _, err := splitAddress("ADDR", address); err != nil {
				return err
			}
			if err := probeHealth(cmd.Context(), localAddress(address), timeout); err != nil {
				return err
			}
			out := output.New(cmd)
			out.Result(healthResult{Ready: true}, "ready")
			return out.Flush()
		},
	}
	param.AddDuration(cmd, &timeout, "timeout", "how long to wait for an answer")
	output.AddFlag(cmd)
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
		return fmt.Errorf("%s is not ready: it is blank, has no leader, is catching up, is stopping or has lost its files; see `quorate cluster status`", address)
	}
	return nil
}

// healthResult is the answer of a node that is ready. Any other is an error.
type healthResult struct {
	Ready bool `json:"ready"`
}

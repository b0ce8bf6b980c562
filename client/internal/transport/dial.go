package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Fixed windows save gRPC the pings with which it would size them. The stream's
// is also the most that a watch or listing buffers for a slow reader.
const (
	streamWindowBytes = 4 << 20
	connWindowBytes   = 16 << 20
)

// connection is a gRPC connection that never reconnects, so that gRPC's back-off
// cannot delay a failover.
type connection struct {
	*grpc.ClientConn
	socket    *countingConn
	handshake *handshake
	tenant    *atomic.Int64 // its id, once the first route has given it
}

// countingConn counts the bytes read, which tells a slow link from a dead one.
type countingConn struct {
	net.Conn
	bytesRead atomic.Int64
}

func (c *countingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.bytesRead.Add(int64(n))
	return n, err
}

// dial connects to a target's address. To gRPC, and so to TLS, the node has the endpoint's name.
func (r *Router) dial(ctx context.Context, t target, secret string) (connection, error) {
	tcp, err := r.dialSocket(ctx, t.address)
	if err != nil {
		return connection{}, err
	}
	socket, shaken, tenant := &countingConn{Conn: tcp}, new(handshake), new(atomic.Int64)
	var used atomic.Bool
	options := append(r.config.options(shaken, secret), tenantOptions(r.config.Tenant, secret, tenant)...)
	conn, err := grpc.NewClient("passthrough:///"+t.endpoint.name, append(options,
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) {
			if used.Swap(true) {
				return nil, errLost
			}
			return socket, nil
		}),
		grpc.WithDisableRetry(),
		grpc.WithStaticStreamWindowSize(streamWindowBytes),
		grpc.WithStaticConnWindowSize(connWindowBytes),
		grpc.WithDefaultCallOptions(
			grpc.MaxCallRecvMsgSize(pb.MaxFrameBytes),
			grpc.MaxCallSendMsgSize(pb.MaxFrameBytes),
		),
	)...)
	if err != nil {
		tcp.Close()
		return connection{}, err
	}
	return connection{conn, socket, shaken, tenant}, nil
}

func (r *Router) dialSocket(ctx context.Context, address string) (net.Conn, error) {
	if r.config.Dial != nil {
		return r.config.Dial(ctx, address)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

// close shuts the socket first, or gRPC would wait to say goodbye to a silent node.
func (c connection) close() {
	_ = c.socket.Close() // gRPC may have closed it already
	c.Close()
}

// Refusal returns the node's own error from a failed gRPC call, or nil if the
// failure came from the transport.
func Refusal(err error) *pb.Error {
	for _, detail := range status.Convert(err).Details() {
		if refusal, ok := detail.(*pb.Error); ok {
			return refusal
		}
	}
	return nil
}

// failure names the node and the root of what went wrong with it.
func failure(address string, err error) error {
	if sys, ok := errors.AsType[*os.SyscallError](err); ok {
		err = sys.Err
	} else if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	} else if errors.Is(err, io.EOF) {
		err = errLost
	} else if s, ok := status.FromError(err); ok {
		err = errors.New(s.Message())
	}
	return fmt.Errorf("%s: %w", address, err)
}

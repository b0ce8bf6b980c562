package etcdclient

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/client"
)

var (
	// reconnecting finds a restarted node long before the next fault.
	reconnecting = grpc.ConnectParams{
		Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 2, MaxDelay: 500 * time.Millisecond},
		MinConnectTimeout: 10 * time.Second,
	}
	// pinging notices a node that has vanished, as soon as gRPC allows.
	pinging = keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 10 * time.Second}
)

// Client keeps a connection to each node that it has called. It is safe for concurrent use.
type Client struct {
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Token, if any, goes with every call.
	Token string

	mu    sync.Mutex
	conns map[string]*grpc.ClientConn // by address
}

// RequireLeader returns a context whose calls fail at once on a node that knows no leader.
func RequireLeader(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(ctx, rpctypes.MetadataRequireLeaderKey, rpctypes.MetadataHasLeader)
}

// KV returns the KV service of the node at an address.
func (c *Client) KV(address string) (etcdserverpb.KVClient, error) {
	conn, err := c.connect(address)
	return etcdserverpb.NewKVClient(conn), err
}

// Close closes every connection.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.conns {
		conn.Close()
	}
}

func (c *Client) connect(address string) (*grpc.ClientConn, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if conn := c.conns[address]; conn != nil {
		return conn, nil
	}
	conn, err := grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithContextDialer(c.Dial),
		grpc.WithConnectParams(reconnecting), grpc.WithKeepaliveParams(pinging), grpc.WithUnaryInterceptor(c.invoke))
	if err != nil {
		return nil, err
	}
	if c.conns == nil {
		c.conns = map[string]*grpc.ClientConn{}
	}
	c.conns[address] = conn
	return conn, nil
}

func (c *Client) withToken(ctx context.Context) context.Context {
	if c.Token == "" {
		return ctx
	}
	return metadata.AppendToOutgoingContext(ctx, rpctypes.TokenFieldNameGRPC, c.Token)
}

// invoke makes a call, and sorts its error.
func (c *Client) invoke(ctx context.Context, method string, req, resp any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	var reached peer.Peer // stays empty if the call was never sent
	err := invoke(c.withToken(ctx), method, req, resp, conn, append(opts, grpc.Peer(&reached))...)
	switch {
	case err == nil:
		return nil
	case reached.Addr == nil, notApplied(err):
		return fmt.Errorf("%w: %w", client.ErrUnavailable, err)
	}
	switch status.Code(err) {
	case codes.Unknown, codes.Unavailable, codes.DeadlineExceeded, codes.Canceled, codes.Internal:
		return fmt.Errorf("%w: %w", client.ErrOutcomeUnknown, err)
	default:
		return err
	}
}

// notApplied reports whether a node has refused a call for now. gRPC's own Unavailable, for a
// connection that broke, promises nothing.
func notApplied(err error) bool {
	s := status.Convert(err)
	return errors.Is(err, rpctypes.ErrGRPCNoLeader) || errors.Is(err, rpctypes.ErrGRPCRequestTooManyRequests) ||
		s.Code() == codes.Unavailable && strings.HasPrefix(s.Message(), "quorate:")
}

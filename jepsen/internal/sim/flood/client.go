package flood

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// messageCalls is how many calls of a flood share a message.
	messageCalls = 512
	// backlogFloods is how many floods of idle deletes make a backlog. Each fills a log entry.
	backlogFloods = 16
)

// Client is one connection to one node.
type Client struct {
	ctx  context.Context
	conn *grpc.ClientConn
}

// Connect returns a client whose calls all end with ctx. secret is a tenant's, or empty.
func Connect(ctx context.Context, address, secret string, dial func(context.Context, string) (net.Conn, error)) (Client, error) {
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(dial), grpc.WithStaticStreamWindowSize(64<<10))
	if secret != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+secret)
	}
	return Client{ctx, conn}, err
}

// Close drops the connection, with all that is under way.
func (g Client) Close() { g.conn.Close() }

// Send sends a flood on a new stream, and reads nothing.
func (g Client) Send(f Flood) (pb.KVService_BatchClient, error) {
	stream, err := pb.NewKVServiceClient(g.conn).Batch(g.ctx)
	for sent := 0; err == nil && sent < f.calls; {
		var message pb.BatchRequest
		for ; sent < f.calls && len(message.Calls) < messageCalls; sent++ {
			call := f.call()
			call.Id = uint64(sent)
			message.Calls = append(message.Calls, call)
		}
		err = stream.Send(&message)
	}
	return stream, err
}

// Finish sends a flood, reads all replies, and returns how many were not errors.
func (g Client) Finish(f Flood) (served int, _ error) {
	stream, err := g.Send(f)
	for answered := 0; err == nil && answered < f.calls; {
		var res *pb.BatchResponse
		res, err = stream.Recv()
		for _, reply := range res.GetReplies() {
			if answered++; reply.GetError() == nil {
				served++
			}
		}
	}
	return served, err
}

// Stall asks for more than fits in the windows of a batch stream and a watch, and reads none of it.
func (g Client) Stall() error {
	if _, err := pb.NewWatchServiceClient(g.conn).Watch(g.ctx, &pb.WatchRequest{
		Range: pb.PrefixRange([]byte(largeKey)), Start: &pb.WatchRequest_CurrentState{CurrentState: true},
	}); err != nil {
		return err
	}
	if _, err := g.Finish(largeWrites); err != nil {
		return err
	}
	_, err := g.Send(largeReads)
	return err
}

// Backlog sends many floods at once, and repeats meanwhile until they are answered or it returns false.
func (g Client) Backlog(meanwhile func() bool) error {
	var flooding errgroup.Group
	var served, finished atomic.Int64
	for range backlogFloods {
		flooding.Go(func() error {
			defer finished.Add(1)
			n, err := g.Finish(idleDeletes)
			served.Add(int64(n))
			return err
		})
	}
	for more := true; more && finished.Load() < backlogFloods; {
		more = meanwhile()
	}
	if err := flooding.Wait(); err != nil {
		return fmt.Errorf("a greedy client failed: %w", err)
	}
	if served.Load() == 0 {
		return errors.New("none of a greedy client's writes was served")
	}
	return nil
}

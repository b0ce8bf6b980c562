package join

import (
	"context"
	"net"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/internal/locate"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Dial connects to another node's gRPC port. With TLS, it has shaken hands as a node.
type Dial func(ctx context.Context, address string) (net.Conn, error)

// listed is what one address has answered in a round.
type listed struct {
	*pb.DescribeResponse // nil if err is not
	address              string
	err                  error
	timedOut             bool
}

// call runs a function on a new connection, so that a host name is looked up again.
func (dial Dial) call(address string, use func(pb.ClusterServiceClient) error) error {
	conn, err := grpc.NewClient("passthrough:///"+address, grpc.WithContextDialer(dial), grpc.WithNoProxy(),
		grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return err
	}
	defer conn.Close()
	return use(pb.NewClusterServiceClient(conn))
}

// survey asks the nodes at some addresses who they are, all at once.
func (dial Dial) survey(ctx context.Context, addresses []string, limit time.Duration) []listed {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	var asking sync.WaitGroup
	nodes := make([]listed, len(addresses))
	for i, address := range addresses {
		asking.Go(func() {
			n := &nodes[i]
			n.address, n.err = address, dial.call(address, func(c pb.ClusterServiceClient) (err error) {
				n.DescribeResponse, err = c.Describe(ctx, new(pb.DescribeRequest))
				return err
			})
			n.timedOut = n.err != nil && ctx.Err() != nil
		})
	}
	asking.Wait()
	return nodes
}

// located returns the node with full addresses. One that is on all interfaces gets the listed host.
func (n listed) located() *pb.Member { return locate.Member(n.GetNode(), n.address) }

// reason says why the node has not answered, without what differs from one attempt to the next.
func (n listed) reason() string {
	if n.timedOut {
		return "no answer"
	}
	text := status.Convert(n.err).Message()
	if status.Code(n.err) == codes.Unavailable { // gRPC wraps the cause in its own words
		text = strings.Trim(text[strings.LastIndex(text, ": ")+1:], ` "`)
	}
	return text
}

package locate

import (
	"net"

	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Member returns a copy of what a node says of itself, with the hosts that it could not name taken from
// the endpoint at which it answered. That replaces its gRPC address whole, since the port may be forwarded.
func Member(described *pb.Member, endpoint string) *pb.Member {
	m := proto.CloneOf(described)
	if hostOf(m.GetAddress()) == "" {
		m.Address = endpoint
	}
	if host, port, err := net.SplitHostPort(m.GetPeerAddress()); err == nil && host == "" {
		m.PeerAddress = net.JoinHostPort(hostOf(endpoint), port)
	}
	return m
}

func hostOf(address string) string {
	host, _, _ := net.SplitHostPort(address)
	return host
}

package locate

import (
	"testing"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestOnlyAMissingHostIsTakenFromTheEndpoint(t *testing.T) {
	for _, tc := range []struct{ address, peerAddress, endpoint, want string }{
		{":7400", ":7401", "a:17400", "a:17400 a:7401"},
		{":7400", ":7401", "[::1]:7400", "[::1]:7400 [::1]:7401"},
		{"b:7400", "c:7401", "a:7400", "b:7400 c:7401"},
	} {
		described := &pb.Member{Address: tc.address, PeerAddress: tc.peerAddress}
		m := Member(described, tc.endpoint)
		if got := m.Address + " " + m.PeerAddress; got != tc.want || described.Address != tc.address {
			t.Errorf("%+v: got %s, and the original has %s", tc, got, described.Address)
		}
	}
}

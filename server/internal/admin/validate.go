package admin

import (
	"cmp"
	"net"
	"strings"

	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

const maxAddressBytes = 300

// CheckForm validates a request for Cluster.Form.
func CheckForm(req *pb.FormRequest) error {
	return cmp.Or(command.CheckFields(req), checkMembers(req.Founders))
}

// CheckJoin validates a request for Cluster.Join.
func CheckJoin(req *pb.JoinRequest) error {
	return cmp.Or(command.CheckFields(req), command.CheckName("cluster", req.ClusterId), checkMembers(req.Members))
}

// CheckMember validates a member, which may be nameless.
func CheckMember(m *pb.Member) error {
	return cmp.Or(command.CheckFields(m), CheckNode(m.GetId()), CheckNode(cmp.Or(m.GetName(), m.GetId())),
		checkAddress(m.GetAddress()), checkAddress(m.GetPeerAddress()))
}

// CheckNode validates a node's name or id.
func CheckNode(name string) error { return command.CheckName("node", name) }

func checkMembers(listed []*pb.Member) error {
	if len(listed) > raftstore.MaxMembers {
		return apierror.Invalid("%d members are too many: the limit is %d, and 3 or 5 are usual", len(listed), raftstore.MaxMembers)
	}
	for i, m := range listed {
		if err := cmp.Or(CheckMember(m), CheckNode(m.GetName())); err != nil {
			return err
		}
		for _, other := range listed[:i] {
			if other.Name == m.Name {
				return apierror.Invalid("two nodes are named %q; give each its own --name", m.Name)
			}
			if other.PeerAddress == m.PeerAddress {
				return apierror.Invalid("two nodes advertise %s; give each its own --advertise", m.PeerAddress)
			}
		}
	}
	return nil
}

// CheckAddresses validates the addresses of a cluster's voters.
func CheckAddresses(addresses []string) error {
	if len(addresses) > raftstore.MaxMembers {
		return apierror.Invalid("%d addresses are too many: the limit is %d, and 3 or 5 are usual", len(addresses), raftstore.MaxMembers)
	}
	for _, address := range addresses {
		if err := checkAddress(address); err != nil {
			return err
		}
	}
	return nil
}

func checkAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	unprintable := strings.ContainsFunc(address, func(r rune) bool { return r <= ' ' || r > '~' })
	if err != nil || host == "" || port == "" || unprintable || len(address) > maxAddressBytes {
		return apierror.Invalid("%.80q is not an address; write it as HOST:PORT", address)
	}
	return nil
}

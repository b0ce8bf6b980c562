package membership

import (
	"cmp"
	"log/slog"
	"net"
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// noMembers is the configuration of a node that has none yet.
type noMembers struct{}

func (noMembers) Members() []string                 { return nil }
func (noMembers) Server(string) (raft.Server, bool) { return raft.Server{}, false }

// manifest keeps an address book in memory.
type manifest struct {
	Manifest
	members map[string]Member
}

func (m manifest) Member(id string) Member { return cmp.Or(m.members[id], Member{ID: id}) }

func (m manifest) Update(member Member, _ []string) error {
	m.members[member.ID] = member
	return nil
}

func TestAMemberThatAnnouncesNoHostIsFoundWhereItCallsFrom(t *testing.T) {
	at := func(host string) Member {
		return Member{ID: "moved", Name: "n2", Address: host + ":1", PeerAddress: host + ":2"}
	}
	for known, want := range map[string]string{"10.0.0.1": "10.0.0.9", "by-name": "by-name"} {
		t.Run(known, func(t *testing.T) {
			b := NewAddressBook(Member{ID: "self"}, manifest{members: map[string]Member{}}, noMembers{}, slog.New(slog.DiscardHandler))
			if err := b.record(at(known)); err != nil {
				t.Fatal(err)
			}
			hello := &raftpb.Hello{Id: "moved", Address: ":1", PeerAddress: ":2"}
			b.CalledBy(hello, &net.TCPAddr{IP: net.IPv4(10, 0, 0, 9), Port: 54321})
			if got := b.PeerAddresses("moved"); !slices.Equal(got, []string{known + ":2", "10.0.0.9:2"}) {
				t.Fatalf("it is looked for at %v", got)
			}
			b.Reached(hello, "10.0.0.9:2")
			if got := b.Member("moved"); got != at(want) {
				t.Errorf("it is known as %+v", got)
			}
		})
	}
}

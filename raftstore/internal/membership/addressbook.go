package membership

import (
	"cmp"
	"encoding/json"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// Member is a node's identity and addresses.
type Member = storage.Member

// Manifest is where the address book is stored.
type Manifest interface {
	Cluster() string
	Member(id string) Member
	Update(member Member, current []string) error
	Join(cluster string, members []Member, founder bool) error
	Promised() string
	Promise(cluster string) error
}

// Configuration is Raft's list of members.
type Configuration interface {
	Members() []string
	Server(id string) (raft.Server, bool)
}

// AddressBook knows the members' names and addresses. Each node is the authority on itself, and
// tells the others as it connects. It implements peer.Directory, and is safe for concurrent use.
type AddressBook struct {
	own      Member // as configured
	manifest Manifest
	config   Configuration
	logger   *slog.Logger

	mu         sync.Mutex
	warned     time.Time
	calledFrom map[string]string // by id: where a member that announces no host has called from
}

// NewAddressBook returns the address book of the node own.
func NewAddressBook(own Member, manifest Manifest, config Configuration, logger *slog.Logger) *AddressBook {
	return &AddressBook{own: own, manifest: manifest, config: config, logger: logger, calledFrom: map[string]string{}}
}

// Self returns this node, with the addresses that it was started with.
func (b *AddressBook) Self() Member {
	self := b.own
	self.Name = b.Member(self.ID).Name
	return self
}

// Member returns what is known of a node: at least its id.
func (b *AddressBook) Member(id string) Member {
	known := b.manifest.Member(id)
	if known.Name == "" {
		server, _ := b.config.Server(id)
		first := known                                     // only this copy escapes to the heap
		_ = json.Unmarshal([]byte(server.Address), &first) // see serverAddress; a founder's is only its id
		known = first
	}
	if id == b.own.ID {
		return merge(known, b.own)
	}
	return known
}

// Members returns the voters and the learners, by name.
func (b *AddressBook) Members() (members []Member) {
	for _, id := range b.config.Members() {
		members = append(members, b.Member(id))
	}
	slices.SortFunc(members, func(x, y Member) int { return cmp.Compare(x.Name, y.Name) })
	return members
}

// Name returns what to call a node in a message.
func (b *AddressBook) Name(id string) string { return cmp.Or(b.Member(id).Name, id) }

// record stores what is new about a node.
func (b *AddressBook) record(said Member) error {
	return b.manifest.Update(merge(b.Member(said.ID), said), b.config.Members())
}

// Hello implements peer.Directory.
func (b *AddressBook) Hello() *raftpb.Hello {
	return &raftpb.Hello{
		Cluster: b.manifest.Cluster(), Id: b.own.ID, Name: b.Name(b.own.ID),
		Address: b.own.Address, PeerAddress: b.own.PeerAddress,
	}
}

// PeerAddresses implements peer.Directory.
func (b *AddressBook) PeerAddresses(id string) []string {
	known := b.Member(id).PeerAddress
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.DeleteFunc(slices.Compact([]string{known, b.calledFrom[id]}), func(address string) bool { return hostOf(address) == "" })
}

// Reached adopts the host that a node called from, if it answered only there. A host
// name stays: it may be slow to follow its node, but it outlasts the next move.
func (b *AddressBook) Reached(hello *raftpb.Hello, address string) {
	host := ""
	if known := b.Member(hello.Id).PeerAddress; known != address && (hostOf(known) == "" || net.ParseIP(hostOf(known)) != nil) {
		host = hostOf(address)
	}
	b.recordHello(hello, host)
}

// CalledBy keeps a caller's IP address as a second choice only, since it may be a gateway's.
func (b *AddressBook) CalledBy(hello *raftpb.Hello, from net.Addr) {
	b.recordHello(hello, "")
	if members := b.config.Members(); hostOf(hello.PeerAddress) == "" {
		b.mu.Lock()
		defer b.mu.Unlock()
		maps.DeleteFunc(b.calledFrom, func(id, _ string) bool { return !slices.Contains(members, id) })
		b.calledFrom[hello.Id] = withHost(hello.PeerAddress, hostOf(from.String()))
	}
}

func (b *AddressBook) recordHello(hello *raftpb.Hello, host string) {
	said := Member{ID: hello.Id, Name: hello.Name, Address: withHost(hello.Address, host), PeerAddress: withHost(hello.PeerAddress, host)}
	if err := b.record(said); err != nil {
		b.logger.Warn("cannot record a member's new address", "member", hello.Name, "error", err)
	}
}

// Rejected warns of a caller that dialled the wrong node, though not at each of its attempts.
func (b *AddressBook) Rejected(caller *raftpb.Hello) {
	if caller.Recipient == b.own.ID {
		return // this node is being made a member, and has not been told yet
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.warned) > timing.Warning {
		b.warned = time.Now()
		b.logger.Warn("a cluster expects another node at this address; start that one with its own data directory, or replace it with `quorate cluster add` or --join",
			"cluster", caller.Cluster, "expected", caller.Recipient, "this_node", b.own.ID)
	}
}

// serverAddress is the Raft address of a member that is added. It is never dialled: it
// tells the members that have not met the newcomer where it was at first.
func serverAddress(m Member) raft.ServerAddress {
	text, _ := json.Marshal(m) // strings always encode
	return raft.ServerAddress(text)
}

// merge returns what is known of a node, updated with what it has said of itself.
func merge(known, said Member) Member {
	address := func(known, said string) string {
		if hostOf(said) == "" && known != "" {
			return known
		}
		return said
	}
	known.Name = cmp.Or(said.Name, known.Name)
	known.Address, known.PeerAddress = address(known.Address, said.Address), address(known.PeerAddress, said.PeerAddress)
	return known
}

func hostOf(address string) string {
	host, _, _ := net.SplitHostPort(address)
	return host
}

// withHost returns an address with host filled in, if it has none.
func withHost(address, host string) string {
	if own, port, err := net.SplitHostPort(address); err == nil && own == "" {
		return net.JoinHostPort(host, port)
	}
	return address
}

package transport_test

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"

	"golang.org/x/net/dns/dnsmessage"
	"google.golang.org/grpc"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// nameServer is a DNS server on loopback that gives every name the same addresses.
type nameServer struct {
	address   string
	test      context.Context
	addresses atomic.Pointer[[]netip.Addr]
	silent    atomic.Bool
}

// currentNameServer is that of the test under way, which therefore cannot be parallel.
var currentNameServer atomic.Pointer[nameServer]

// dialNameServer takes the place of dialing the system's DNS servers.
func dialNameServer(context.Context, string, string) (net.Conn, error) {
	s := currentNameServer.Load()
	if s == nil {
		return nil, net.ErrClosed
	}
	conn, err := net.Dial("udp", s.address)
	if err == nil {
		context.AfterFunc(s.test, func() { conn.Close() }) // or an unanswered query would outlive the test
	}
	return conn, err
}

func startNameServer(t *testing.T) *nameServer {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	s := &nameServer{address: socket.LocalAddr().String(), test: t.Context()}
	s.answer()
	currentNameServer.Store(s)
	var serving sync.WaitGroup
	serving.Go(func() { s.serve(socket) })
	t.Cleanup(func() {
		check(t, socket.Close())
		serving.Wait()
	})
	return s
}

// answer sets the addresses. Without any, queries fail.
func (s *nameServer) answer(relays ...*relay) {
	var addresses []netip.Addr
	for _, r := range relays {
		addresses = append(addresses, netip.MustParseAddrPort(r.listener.Addr().String()).Addr())
	}
	s.addresses.Store(&addresses)
}

func (s *nameServer) serve(socket net.PacketConn) {
	buf := make([]byte, 1500)
	for {
		n, from, err := socket.ReadFrom(buf)
		if err != nil {
			return
		}
		var m dnsmessage.Message
		if m.Unpack(buf[:n]) != nil || s.silent.Load() {
			continue
		}
		m.Response, m.RecursionAvailable = true, true
		if addresses := *s.addresses.Load(); len(addresses) == 0 {
			m.RCode = dnsmessage.RCodeServerFailure
		} else if q := m.Questions[0]; q.Type == dnsmessage.TypeA {
			for _, address := range addresses {
				m.Answers = append(m.Answers, dnsmessage.Resource{
					Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}, Body: &dnsmessage.AResource{A: address.As4()},
				})
			}
		}
		if reply, err := m.Pack(); err == nil {
			_, _ = socket.WriteTo(reply, from) // a lost reply is asked for again
		}
	}
}

// relay is the way from one loopback address to a node.
type relay struct {
	listener net.Listener
	close    context.CancelFunc
	frozen   atomic.Bool  // it accepts connections, and passes nothing on
	lastSent atomic.Int64 // orders the relays by when they last passed on a put
}

// startRelays starts a relay to each node, at 127.0.0.1, 127.0.0.2 and so on, all on one port.
func startRelays(t *testing.T, nodes ...string) (port string, relays []*relay) {
	port = "0"
	for i, node := range nodes {
		listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.%d:%s", i+1, port))
		if err != nil {
			t.Skipf("this system lacks a loopback address: %v", err)
		}
		_, port, _ = net.SplitHostPort(listener.Addr().String())
		ctx, cancel := context.WithCancel(t.Context())
		r := &relay{listener: listener, close: cancel}
		var serving sync.WaitGroup
		serving.Go(func() { r.serve(ctx, node) })
		t.Cleanup(serving.Wait)
		relays = append(relays, r)
	}
	return port, relays
}

func (r *relay) serve(ctx context.Context, node string) {
	context.AfterFunc(ctx, func() { r.listener.Close() })
	var pumps sync.WaitGroup
	defer pumps.Wait()
	for {
		near, err := r.listener.Accept()
		if err != nil {
			return
		}
		far, err := net.Dial("tcp", node)
		if err != nil {
			near.Close()
			continue
		}
		context.AfterFunc(ctx, func() { near.Close() })
		pumps.Go(func() { r.pump(far, near) })
		pumps.Go(func() { r.pump(near, far) })
	}
}

func (r *relay) pump(to, from net.Conn) {
	defer to.Close()
	buf := make([]byte, 16<<10)
	for {
		n, err := from.Read(buf)
		if err != nil {
			return
		}
		if r.frozen.Load() {
			continue
		}
		if bytes.Contains(buf[:n], []byte(marker)) {
			r.lastSent.Store(puts.Add(1))
		}
		if _, err := to.Write(buf[:n]); err != nil {
			return
		}
	}
}

// marker is the key of every put, by which a relay knows one. puts counts them.
const marker = "the key of a put"

var puts atomic.Int64

// node accepts every put, and advertises no leader's address.
type node struct {
	pb.UnimplementedKVServiceServer
	leads bool
}

func startNode(t *testing.T, leads bool) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	server := grpc.NewServer()
	pb.RegisterKVServiceServer(server, node{leads: leads})
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return listener.Addr().String()
}

func (n node) Batch(stream pb.KVService_BatchServer) error {
	for batch := new(pb.BatchRequest); ; {
		response := &pb.BatchResponse{Route: &pb.Route{ClusterId: "c1", IsLeader: n.leads}}
		for _, call := range batch.Calls {
			response.Replies = append(response.Replies, &pb.Reply{Id: call.Id, Response: &pb.Reply_Put{Put: new(pb.PutResponse)}})
		}
		err := stream.Send(response)
		if err == nil {
			batch, err = stream.Recv()
		}
		if err != nil {
			return err
		}
	}
}

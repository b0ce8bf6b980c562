package peer

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// node is a Directory that has one address for everybody, and a Handler that echoes.
type node struct {
	*Network
	cluster, id, address, calls string

	met, handled atomic.Int64
	rejected     chan string
	held         chan struct{}  // hears of a call that says "hold", which is never answered
	unread       chan io.Reader // gets the body of an upload that says "give up"
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener
}

func dialTCP(ctx context.Context, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

func start(t *testing.T, cluster, id, calls string) *node {
	listener := listen(t)
	n := &node{
		cluster: cluster, id: id, address: listener.Addr().String(), calls: calls,
		rejected: make(chan string, 1), held: make(chan struct{}, 1), unread: make(chan io.Reader, 1),
	}
	n.Network = NewNetwork(id, n, dialTCP, timing.New(new(timing.Estimate)))
	n.Serve(listener, n)
	t.Cleanup(n.Close)
	return n
}

func (n *node) Hello() *raftpb.Hello             { return &raftpb.Hello{Cluster: n.cluster, Id: n.id} }
func (n *node) PeerAddresses(string) []string    { return strings.Fields(n.calls) }
func (n *node) Reached(*raftpb.Hello, string)    { n.met.Add(1) }
func (n *node) CalledBy(*raftpb.Hello, net.Addr) { n.met.Add(1) }
func (n *node) Rejected(caller *raftpb.Hello)    { n.rejected <- caller.Id }
func (n *node) ReadsOnly(*raftpb.Forward) bool   { return true }
func (n *node) HungUp(string)                    {}

func (n *node) Handle(ctx context.Context, from string, req *raftpb.Request, body io.Reader) *raftpb.Response {
	n.handled.Add(1)
	text := req.GetForward().GetBody()
	if string(text) == "give up" {
		n.unread <- body
	} else if body != nil {
		var err error
		if text, err = io.ReadAll(body); err != nil {
			text = []byte(err.Error())
		}
	}
	if string(text) == "hold" {
		n.held <- struct{}{}
		<-ctx.Done()
	}
	return &raftpb.Response{Body: append([]byte(from+": "), text...)}
}

func saying(text string) *raftpb.Request {
	return &raftpb.Request{Kind: &raftpb.Request_Forward{Forward: &raftpb.Forward{Body: []byte(text)}}}
}

func (n *node) say(ctx context.Context, text string) (string, error) {
	resp, err := n.Call(ctx, "callee", Control, saying(text))
	return string(resp.GetBody()), err
}

func expectNotSent(t *testing.T, caller *node, words string) {
	t.Helper()
	if _, err := caller.say(t.Context(), "hello"); !errors.Is(err, ErrNotSent) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want a call that was not sent, and %q", err, words)
	}
}

func TestOnlyTheMemberThatWasMeantIsCalled(t *testing.T) {
	for words, who := range map[string]struct{ cluster, id string }{
		"cluster init":    {"", "callee"},
		"a blank node":    {"", "wiped"},
		"another cluster": {"theirs", "callee"},
		"another member":  {"ours", "neighbour"},
	} {
		t.Run(words, func(t *testing.T) {
			stranger := start(t, who.cluster, who.id, "")
			caller := start(t, "ours", "caller", stranger.address)
			expectNotSent(t, caller, words)
			if got := <-stranger.rejected; got != "caller" {
				t.Errorf("the stranger was told of %q", got)
			}
			if caller.met.Load()+stranger.met.Load()+stranger.handled.Load() > 0 {
				t.Error("one took the other for a member")
			}
		})
	}
}

func TestAPortThatDoesNotSpeakTheProtocolIsNamed(t *testing.T) {
	for words, reply := range map[string]string{"not the peer port": "HTTP/1.1 400 Bad Request\r\n\r\n", "no answer to the handshake": ""} {
		t.Run(words, func(t *testing.T) {
			listener := listen(t)
			go func() {
				if conn, err := listener.Accept(); err == nil {
					defer conn.Close()
					_, _ = io.WriteString(conn, reply) // the caller's error shows how these went
					_, _ = io.Copy(io.Discard, conn)
				}
			}()
			expectNotSent(t, start(t, "ours", "caller", listener.Addr().String()), words)
		})
	}
}

func TestAMemberWithoutAnAddressIsNotCalled(t *testing.T) {
	expectNotSent(t, start(t, "ours", "caller", ""), "no address is known")
}

func TestACallOvertakesOneThatIsHeldWhichIsInDoubtWhenItsPeerGoes(t *testing.T) {
	callee := start(t, "ours", "callee", "")
	caller := start(t, "ours", "caller", callee.address)
	held := make(chan error, 1)
	go func() {
		_, err := caller.say(t.Context(), "hold")
		held <- err
	}()
	<-callee.held
	if got, err := caller.say(t.Context(), "hello"); err != nil || got != "caller: hello" || callee.met.Load() != 1 {
		t.Errorf("got %q and %v, on %d connections", got, err, callee.met.Load())
	}
	callee.Close()
	if err := <-held; err == nil || errors.Is(err, ErrNotSent) {
		t.Errorf("the call that had arrived: %v", err)
	}
}

func TestACallToAConnectedNodeArrivesBeforeAnybodyWaitsForIt(t *testing.T) {
	callee := start(t, "ours", "callee", "")
	caller := start(t, "ours", "caller", callee.address)
	if _, err := caller.say(t.Context(), "hello"); err != nil {
		t.Fatal(err)
	}
	pending := caller.Start("callee", Control, saying("hold"))
	<-callee.held
	callee.Close()
	if _, err := pending.Wait(t.Context()); errors.Is(err, ErrNotSent) {
		t.Errorf("the call that had arrived: %v", err)
	}
}

package peer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// greeting opens every connection, and names the protocol's version.
const greeting = "quorate-peer/1\n"

const maxHelloBytes = 4 << 10

var errOtherProtocol = errors.New("not the peer port of a compatible Quorate node")

// connect dials a node wherever it may be. If it fails, it says why at the first address.
func (n *Network) connect(ctx context.Context, id string, upload bool) (net.Conn, error) {
	var first error
	for _, address := range n.directory.PeerAddresses(id) {
		conn, err := n.connectAt(ctx, address, id, upload)
		if err == nil {
			return conn, nil
		}
		first = cmp.Or(first, err)
	}
	return nil, cmp.Or(first, fmt.Errorf("no address is known for node %s", id))
}

// connectAt dials an address, and makes sure that the node there is the one meant.
func (n *Network) connectAt(ctx context.Context, address, id string, upload bool) (net.Conn, error) {
	g, err := n.greet(ctx, address, id, upload, mismatch)
	if err != nil {
		return nil, err
	}
	if _, measured := n.timing.RoundTrip(id); !measured { // a later one may have waited for a paused peer
		n.timing.AddRoundTrip(id, g.roundTrip)
	}
	n.directory.Reached(g.theirs, address)
	return g.conn, nil
}

// ExpectBlank fails unless the node that answers at an address has an id, and is blank.
func (n *Network) ExpectBlank(ctx context.Context, address, id string) error {
	g, err := n.greet(ctx, address, id, false, func(_, theirs *raftpb.Hello) error {
		switch {
		case theirs.Id != id:
			return fmt.Errorf("another node (%q) answers there", theirs.Id)
		case theirs.Cluster != "":
			return errors.New("it has been a member, and is none now; to add it again, empty its data directory")
		}
		return nil
	})
	if err == nil {
		g.conn.Close()
	}
	return err
}

// greeted is a connection on which both nodes have introduced themselves.
type greeted struct {
	conn      net.Conn
	theirs    *raftpb.Hello
	roundTrip time.Duration
}

// greet dials an address, and exchanges hellos. It hangs up if they fail a check.
func (n *Network) greet(ctx context.Context, address, id string, upload bool, check func(ours, theirs *raftpb.Hello) error) (greeted, error) {
	ctx, cancel := context.WithTimeout(ctx, n.timing.Connect(id))
	defer cancel()
	conn, err := n.dial(ctx, address)
	if err != nil {
		return greeted{}, err
	}
	keep := context.AfterFunc(ctx, func() { conn.Close() })

	ours, theirs := n.directory.Hello(), new(raftpb.Hello)
	ours.Recipient, ours.Upload = id, upload
	began := time.Now()
	if err = sendHello(conn, ours); err == nil {
		err = receiveHello(conn, theirs)
	}
	if !keep() {
		err = errors.New("no answer to the handshake")
	}
	if err == nil {
		err = check(ours, theirs)
	}
	if err != nil {
		conn.Close()
		return greeted{}, fmt.Errorf("%s: %w", address, err)
	}
	return greeted{conn, theirs, time.Since(began)}, nil
}

// admit is the other side of connect. It introduces this node even to a caller
// that it turns away, which can then tell its operator why.
func (n *Network) admit(conn net.Conn) (*raftpb.Hello, error) {
	if err := conn.SetDeadline(time.Now().Add(n.timing.Connect(""))); err != nil {
		return nil, err
	}
	caller := new(raftpb.Hello)
	if err := receiveHello(conn, caller); err != nil {
		if errors.Is(err, errOtherProtocol) {
			greetOtherProtocol(conn)
		}
		return nil, err
	}
	ours := n.directory.Hello()
	if err := sendHello(conn, ours); err != nil {
		return nil, err
	}
	if err := mismatch(caller, ours); err != nil {
		n.directory.Rejected(caller)
		return nil, err
	}
	n.directory.CalledBy(caller, conn.RemoteAddr())
	return caller, conn.SetDeadline(time.Time{})
}

// greetOtherProtocol lets a caller of another protocol see that it has the wrong port. It reads
// on for a while: closing with bytes unread resets the connection, and may lose the greeting.
func greetOtherProtocol(conn net.Conn) {
	if _, err := io.WriteString(conn, greeting); err == nil {
		_, _ = io.CopyN(io.Discard, conn, maxHelloBytes) // until the caller hangs up
	}
}

// mismatch says why the node that answered is not the one that the caller wants.
func mismatch(caller, callee *raftpb.Hello) error {
	switch {
	case callee.Cluster == "" && callee.Id == caller.Recipient:
		return errors.New("the node is still blank; run `quorate cluster init` or `quorate cluster add` again to finish")
	case callee.Cluster == "":
		return errors.New("a blank node answers there, which cannot stand in for the member")
	case callee.Cluster != caller.Cluster:
		return fmt.Errorf("a node of another cluster (%q) answers there; if that one was restored or recovered, this cluster is the old one and must be stopped; otherwise start the member with its own data directory", callee.Cluster)
	case callee.Id != caller.Recipient:
		return fmt.Errorf("another member (%q) answers there; give each node its own address", callee.Id)
	}
	return nil
}

func sendHello(w io.Writer, hello *raftpb.Hello) error {
	buf, err := frame.Append([]byte(greeting), hello)
	if err == nil {
		_, err = w.Write(buf)
	}
	return err
}

func receiveHello(r io.Reader, hello *raftpb.Hello) error {
	var got [len(greeting)]byte
	if _, err := io.ReadFull(r, got[:]); err != nil {
		return err
	}
	if string(got[:]) != greeting {
		return errOtherProtocol
	}
	return frame.Read(r, hello, maxHelloBytes)
}

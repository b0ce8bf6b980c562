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
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	conn, err := n.dial(ctx, address)
	if err != nil {
		return nil, err
	}
	keep := context.AfterFunc(ctx, func() { conn.Close() })

	ours, theirs := n.directory.Hello(), new(raftpb.Hello)
	ours.Recipient, ours.Upload = id, upload
	if err = sendHello(conn, ours); err == nil {
		err = receiveHello(conn, theirs)
	}
	if !keep() {
		err = errors.New("no answer to the handshake")
	}
	if err == nil {
		err = mismatch(ours, theirs)
	}
	if err != nil {
		conn.Close()
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	n.directory.Reached(theirs, address)
	return conn, nil
}

// admit is the other side of connect. It introduces this node even to a caller
// that it turns away, which can then tell its operator why.
func (n *Network) admit(conn net.Conn) (*raftpb.Hello, error) {
	if err := conn.SetDeadline(time.Now().Add(connectTimeout)); err != nil {
		return nil, err
	}
	caller := new(raftpb.Hello)
	if err := receiveHello(conn, caller); err != nil {
		if errors.Is(err, errOtherProtocol) {
			greetStranger(conn)
		}
		return nil, err
	}
	ours := n.directory.Hello()
	if err := sendHello(conn, ours); err != nil {
		return nil, err
	}
	if err := mismatch(caller, ours); err != nil {
		n.directory.Mistaken(caller)
		return nil, err
	}
	n.directory.CalledBy(caller, conn.RemoteAddr())
	return caller, conn.SetDeadline(time.Time{})
}

// greetStranger lets a caller of another protocol see that it has the wrong port. It reads
// on for a while: closing with bytes unread resets the connection, and may lose the greeting.
func greetStranger(conn net.Conn) {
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

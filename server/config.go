package server

import (
	"log/slog"
	"net"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

// Config describes a node. DataDir, Listener and PeerListener are required.
type Config struct {
	// DataDir is where the node keeps everything. It is created if need be.
	DataDir string
	// Name is what people call the node. If empty, it is named as it joins a cluster.
	Name string
	// Listener takes gRPC clients, and PeerListener other nodes. The node closes both.
	Listener, PeerListener net.Listener
	// Advertise and PeerAdvertise are where others reach those listeners, as
	// host:port. Each defaults to its listener's address or, if that is on all
	// interfaces, to the host by which the node was made a member.
	Advertise, PeerAdvertise string
	// HTTPListener, unless nil, takes HTTP clients. The node closes it.
	HTTPListener net.Listener
	// Pprof serves Go's profiles to them, under /debug/pprof/.
	Pprof bool
	// MemcachedListener, unless nil, takes memcached clients. The node closes it.
	MemcachedListener net.Listener
	// MemcachedPrefix is what their keys are kept under. It defaults to "memcached/".
	MemcachedPrefix string
	// MemcachedToken is the secret of the token whose rights they all have. It is
	// required with TLSDir. Their port is never encrypted.
	MemcachedToken string
	// TLSDir, unless empty, holds ca.pem, node.pem and node-key.pem, which may be replaced
	// while the node runs. The other ports then speak TLS, peers must be nodes, and
	// clients need an admin's certificate or a token.
	TLSDir string
	// Logger is quiet while all is well. It defaults to slog.Default.
	Logger *slog.Logger
	// Faults is for tests. Nothing in it can be reached over the network.
	Faults raftstore.Faults
}

// check refuses a config that no node could run with. Like a bad Name, that is an
// invalid request, which the command line reports as bad usage.
func (c Config) check() error {
	var problem string
	switch {
	case c.DataDir == "":
		problem = "there is no data directory; set Config.DataDir"
	case c.Listener == nil || c.PeerListener == nil:
		problem = "a node listens for clients and for other nodes; set Config.Listener and Config.PeerListener"
	case c.TLSDir != "" && c.MemcachedListener != nil && c.MemcachedToken == "":
		problem = "memcached clients cannot log in, so with TLS their port needs a token to act under; pass --memcached-token-file"
	default:
		return nil
	}
	return &pb.Error{Code: pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, Message: problem}
}

func (c Config) closeListeners() {
	for _, listener := range []net.Listener{c.Listener, c.PeerListener, c.HTTPListener, c.MemcachedListener} {
		if listener != nil {
			listener.Close()
		}
	}
}

// reachedAt returns a listener's address, without the host if it is on all interfaces.
func reachedAt(listener net.Listener) string {
	address := listener.Addr().String()
	if host, port, err := net.SplitHostPort(address); err == nil && net.ParseIP(host).IsUnspecified() {
		return ":" + port
	}
	return address
}

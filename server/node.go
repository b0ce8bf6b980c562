package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/core"
	"github.com/quorate-kv/quorate/server/internal/grpcdoor"
	"github.com/quorate-kv/quorate/server/internal/httpdoor"
	"github.com/quorate-kv/quorate/server/internal/memcachedoor"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// shutdownGrace is how long requests under way have to finish.
const shutdownGrace = 2 * time.Second

// Config describes a node.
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

// Node is a running node.
type Node struct {
	core      *core.Core
	door      *grpcdoor.Door
	http      *httpdoor.Door     // nil if off
	memcached *memcachedoor.Door // nil if off
	tls       *tlsport.Keeper    // nil if off
	logger    *slog.Logger
	closing   sync.Once
}

// Start opens the data directory and starts to serve.
func Start(cfg Config) (*Node, error) {
	n := &Node{logger: cmp.Or(cfg.Logger, slog.Default())}
	if err := n.open(cfg); err != nil {
		for _, listener := range []net.Listener{cfg.Listener, cfg.PeerListener, cfg.HTTPListener, cfg.MemcachedListener} {
			if listener != nil {
				listener.Close()
			}
		}
		return nil, err
	}
	n.door = grpcdoor.Open(n.core, cfg.Listener, n.tls)
	if cfg.HTTPListener != nil {
		n.http = httpdoor.Open(n.core, httpdoor.Config{
			Listener: cfg.HTTPListener, TLS: n.tls, Advertise: cfg.Advertise, Pprof: cfg.Pprof, Logger: n.logger,
		})
	}
	if cfg.MemcachedListener != nil {
		ctx := context.Background()
		if cfg.MemcachedToken != "" {
			ctx = core.WithToken(ctx, cfg.MemcachedToken)
		}
		var err error
		if n.memcached, err = memcachedoor.Open(ctx, n.core, cfg.MemcachedListener, cfg.MemcachedPrefix); err != nil {
			return nil, errors.Join(err, n.Close())
		}
	}
	return n, nil
}

// open starts what lies behind the doors.
func (n *Node) open(cfg Config) (err error) {
	replica := raftstore.Config{
		Dir: cfg.DataDir, Name: cfg.Name, Listener: cfg.PeerListener, Logger: n.logger, Faults: cfg.Faults,
		Address:     cmp.Or(cfg.Advertise, reachedAt(cfg.Listener)),
		PeerAddress: cmp.Or(cfg.PeerAdvertise, reachedAt(cfg.PeerListener)),
	}
	if cfg.TLSDir == "" {
		n.core, err = core.Open(replica)
		return err
	}
	if cfg.MemcachedListener != nil && cfg.MemcachedToken == "" {
		return errors.New("memcached clients cannot log in, so with TLS their port needs a token to act under; pass --memcached-token-file")
	}
	if n.tls, err = tlsport.Open(cfg.TLSDir, n.logger); err != nil {
		return err
	}
	replica.Listener, replica.Secure = n.tls.ListenForPeers(cfg.PeerListener), n.tls.CallPeer
	if n.core, err = core.Open(replica); err != nil {
		n.tls.Close()
		return err
	}
	n.core.Guard()
	return nil
}

// reachedAt returns a listener's address, without the host if it is on all interfaces.
func reachedAt(listener net.Listener) string {
	address := listener.Addr().String()
	if host, port, err := net.SplitHostPort(address); err == nil && net.ParseIP(host).IsUnspecified() {
		return ":" + port
	}
	return address
}

// ClusterID returns the id of the node's cluster, or "" while it is blank.
func (n *Node) ClusterID() string { return n.core.Route().ClusterId }

// Done is closed when the node has stopped, by failure or by Close.
func (n *Node) Done() <-chan struct{} { return n.core.Done() }

// Err returns why the node failed, or nil if it has not.
func (n *Node) Err() error { return n.core.Err() }

// Shutdown stops the node gracefully: it hands over leadership, lets the requests
// under way finish, and closes. That takes a few seconds at most.
func (n *Node) Shutdown(ctx context.Context) error {
	if err := n.core.Drain(ctx); err != nil {
		n.logger.Info("stopping without handing over leadership", "reason", err)
	}
	return n.close(shutdownGrace)
}

// Close stops the node at once. Nothing that was acknowledged is lost.
func (n *Node) Close() error { return n.close(0) }

func (n *Node) close(grace time.Duration) (err error) {
	n.closing.Do(func() {
		if n.memcached != nil {
			n.memcached.Close(grace)
		}
		if n.http != nil {
			n.http.Close(grace)
			defer n.http.Wait()
		}
		n.door.Close(grace)
		err = n.core.Close()
		n.door.Wait()
		if n.tls != nil {
			n.tls.Close()
		}
	})
	return err
}

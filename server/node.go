package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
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

// Start opens the data directory and starts to serve. If it fails, it closes the listeners.
func Start(cfg Config) (*Node, error) {
	n := &Node{logger: cmp.Or(cfg.Logger, slog.Default())}
	if err := n.open(cfg); err != nil {
		cfg.closeListeners()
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
	if err := cfg.check(); err != nil {
		return err
	}
	replica := raftstore.Config{
		Dir: cfg.DataDir, Name: cfg.Name, Listener: cfg.PeerListener, Logger: n.logger, Faults: cfg.Faults,
		Address:     cmp.Or(cfg.Advertise, reachedAt(cfg.Listener)),
		PeerAddress: cmp.Or(cfg.PeerAdvertise, reachedAt(cfg.PeerListener)),
	}
	if cfg.TLSDir == "" {
		n.core, err = core.Open(replica)
		return err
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

package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi"
	"github.com/quorate-kv/quorate/server/internal/api/grpcapi"
	"github.com/quorate-kv/quorate/server/internal/api/httpapi"
	"github.com/quorate-kv/quorate/server/internal/api/memcache"
	"github.com/quorate-kv/quorate/server/internal/audit"
	"github.com/quorate-kv/quorate/server/internal/core"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// shutdownGrace is how long requests under way have to finish.
const shutdownGrace = 2 * time.Second

// Node is a running node.
type Node struct {
	core      *core.Core
	grpc      *grpcapi.Server
	http      *httpapi.Server  // nil if off
	memcached *memcache.Server // nil if off
	etcd      *etcdapi.Server  // nil if off
	tls       *tlsport.Manager // nil if off
	audit     *audit.Log       // nil if off
	output    output
	logger    *slog.Logger // writes to output
	closing   sync.Once

	memcachedToken *memcachedToken
}

// Start opens the data directory and starts to serve. If it fails, it closes the listeners.
func Start(cfg Config) (*Node, error) {
	n := &Node{output: newOutput(cfg.Logger), audit: audit.New(cfg.AuditLog)}
	n.logger = slog.New(n.output.Handler)
	if err := n.open(cfg); err != nil {
		cfg.closeListeners()
		n.output.close()
		return nil, err
	}
	n.grpc = grpcapi.Open(n.core, cfg.Listener, n.tls)
	if cfg.HTTPListener != nil {
		n.http = httpapi.Open(n.core, httpapi.Config{
			Listener: cfg.HTTPListener, TLS: n.tls, Advertise: cfg.Advertise, Pprof: cfg.Pprof, Logger: n.logger,
		})
	}
	if cfg.EtcdListener != nil {
		n.etcd = etcdapi.Open(n.core, etcdapi.Config{Listener: cfg.EtcdListener, TLS: n.tls, Advertise: cfg.etcdAddress(), Logger: n.logger})
	}
	if cfg.MemcachedListener != nil {
		if err := n.openMemcached(cfg); err != nil {
			return nil, errors.Join(err, n.Close())
		}
	}
	return n, nil
}

func (n *Node) openMemcached(cfg Config) (err error) {
	if n.memcached, err = memcache.Open(n.memcachedToken, n.core, cfg.MemcachedListener, cfg.MemcachedPrefix); err == nil && n.memcachedToken.file != nil {
		n.memcached.Go(func(ctx context.Context) { n.memcachedToken.follow(ctx, n.core) })
	}
	return err
}

// open starts the core, and TLS if it is on.
func (n *Node) open(cfg Config) (err error) {
	if err := cfg.check(); err != nil {
		return err
	}
	if n.memcachedToken, err = newMemcachedToken(cfg, n.logger); err != nil {
		return err
	}
	backups, err := cfg.backups()
	if err != nil {
		return err
	}
	replica := raftstore.Config{
		Dir: cfg.DataDir, LogStore: cfg.LogStore, Name: cfg.Name, Listener: cfg.PeerListener, Logger: n.logger, Faults: cfg.Faults,
		Address:     cmp.Or(cfg.Advertise, reachedAt(cfg.Listener)),
		PeerAddress: cmp.Or(cfg.PeerAdvertise, reachedAt(cfg.PeerListener)),
	}
	if cfg.TLSDir != "" {
		if n.tls, err = tlsport.Open(cfg.TLSDir, n.logger); err != nil {
			return err
		}
		replica.Listener, replica.Secure = n.tls.ListenForPeers(cfg.PeerListener), n.tls.CallPeer
	}
	n.core, err = core.Open(core.Config{
		Store: replica, RequireCredential: n.tls != nil, BudgetBytes: cfg.ClientMemoryBytes, EtcdAddress: cfg.etcdAddress(), DroppedLogLines: n.output.Dropped,
		Metrics: n.metrics(backups), Release: cfg.Release, Join: cfg.Join, Dial: cfg.dial(n.tls), Audit: n.audit, Backups: backups,
	})
	if err != nil && n.tls != nil {
		n.tls.Close()
	}
	return err
}

// ClusterID returns the id of the node's cluster, or "" while it is blank.
func (n *Node) ClusterID() string { return n.core.Route().ClusterId }

// Done is closed when the node has stopped, by failure or by Close.
func (n *Node) Done() <-chan struct{} { return n.core.Done() }

// Err returns why the node failed, or nil if it has not.
func (n *Node) Err() error { return n.core.Err() }

// ClientMemoryUsed returns how much of [Config.ClientMemoryBytes] is in use.
func (n *Node) ClientMemoryUsed() int64 { return n.core.Budget().Used() }

// Shutdown stops the node gracefully: it transfers leadership, lets the requests
// under way finish, and closes. That takes a few seconds at most.
func (n *Node) Shutdown(ctx context.Context) error {
	if err := n.core.Drain(ctx); err != nil {
		n.logger.Info("stopping without transferring leadership", "reason", err)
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
		if n.etcd != nil {
			n.etcd.Close(grace)
			defer n.etcd.Wait()
		}
		if n.http != nil {
			n.http.Close(grace)
			defer n.http.Wait()
		}
		n.grpc.Close(grace)
		err = n.core.Close()
		n.grpc.Wait()
		if n.tls != nil {
			n.tls.Close()
		}
		n.audit.Flush(logFlushLimit)
		n.output.close()
	})
	return err
}

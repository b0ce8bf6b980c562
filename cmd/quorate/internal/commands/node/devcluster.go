package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"sync"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/daemon"
	"github.com/quorate-kv/quorate/server"
)

// devCluster is the nodes of `quorate dev`.
type devCluster struct {
	ctx             context.Context // ends when any node stops
	cancel          context.CancelFunc
	logger          *slog.Logger
	logLevel        slog.LevelVar
	nodes           []*server.Node
	endpoints, etcd []string
	web, memcached  string // of the first node
	watchers        sync.WaitGroup
}

func newDevCluster(ctx context.Context, logs *daemon.Log) *devCluster {
	d := new(devCluster)
	d.ctx, d.cancel = context.WithCancel(ctx)
	d.logger = logs.Open(daemon.TextLog, &d.logLevel)
	d.silence()
	return d
}

// silence turns off the log of the nodes, which miss each other as they start and stop one by one.
func (d *devCluster) silence() { d.logLevel.Set(math.MaxInt) }

func (d *devCluster) start(cfg server.Config, at addresses) error {
	cfg.Logger = d.logger.With("node", cfg.Name)
	node, err := startNode(&cfg, at)
	if err != nil {
		return err
	}
	d.nodes, d.endpoints = append(d.nodes, node), append(d.endpoints, localAddress(cfg.Listener.Addr().String()))
	d.web = cmp.Or(d.web, localAddress(cfg.HTTPListener.Addr().String()))
	if cfg.MemcachedListener != nil {
		d.memcached = localAddress(cfg.MemcachedListener.Addr().String())
	}
	if cfg.EtcdListener != nil {
		d.etcd = append(d.etcd, localAddress(cfg.EtcdListener.Addr().String()))
	}
	d.watchers.Go(func() {
		<-node.Done()
		d.cancel()
	})
	return nil
}

// form returns once the cluster takes writes, or d.ctx has ended.
func (d *devCluster) form() error {
	c, err := client.New(client.Config{Endpoints: d.endpoints})
	if err != nil {
		return err
	}
	defer c.Close()
	_, err = c.InitCluster(d.ctx, client.InitClusterRequest{})
	if errors.Is(err, context.Canceled) {
		return nil
	}
	d.logLevel.Set(slog.LevelWarn)
	return err
}

// close stops every node, and returns the first failure.
func (d *devCluster) close() (err error) {
	d.silence()
	d.cancel()
	for _, node := range d.nodes {
		closeErr := node.Close()
		if failure := cmp.Or(node.Err(), closeErr); failure != nil && err == nil {
			err = fmt.Errorf("a node failed: %w", failure)
		}
	}
	d.watchers.Wait()
	return err
}

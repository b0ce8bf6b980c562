package core

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admin"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/audit"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/backup"
	"github.com/quorate-kv/quorate/server/internal/coherence"
	"github.com/quorate-kv/quorate/server/internal/featurelevel"
	"github.com/quorate-kv/quorate/server/internal/forward"
	"github.com/quorate-kv/quorate/server/internal/join"
	"github.com/quorate-kv/quorate/server/internal/leader"
	"github.com/quorate-kv/quorate/server/internal/monitor"
	"github.com/quorate-kv/quorate/server/internal/replica"
	"github.com/quorate-kv/quorate/server/internal/watch"
)

// Config describes a Core.
type Config struct {
	// Store describes the node's replica. Open fills in its Machine, Lead, Answer, Meter and AllowSegments.
	Store raftstore.Config
	// RequireCredential refuses callers that show none, who are otherwise taken for admins.
	RequireCredential bool
	// BudgetBytes, unless 0, bounds what the node holds on its clients' behalf.
	BudgetBytes int64
	// EtcdAddress is where the node speaks etcd's API, if it does. It tells the members that ask.
	EtcdAddress string
	// DroppedLogLines, unless nil, tells the metrics how many lines the node's log output has lost.
	DroppedLogLines func() uint64
	// Metrics are those of the node's other parts.
	Metrics []prometheus.Collector
	// Release is what the node tells the members that ask which release it runs.
	Release string
	// Join, unless empty, has the gRPC addresses of all voters. The node calls them through Dial
	// until it is a member.
	Join []string
	Dial join.Dial
	// Audit, unless nil, is told of admins' actions and of denials.
	Audit *audit.Log
	// Backups, unless nil, is run until the node stops.
	Backups *backup.Schedule
}

// Core serves the requests of one node. It is safe for concurrent use.
type Core struct {
	store   *raftstore.Store
	machine *fsm.Machine

	auth      *auth.Authenticator
	admission *admission.Controller
	replica   *replica.Replica
	churn     replica.Churn
	watches   *watch.Hub
	cluster   *admin.Cluster
	joiner    *join.Joiner
	monitor   *monitor.Monitor
	slow      monitor.SlowLog
	audit     *audit.Log

	spareCalls callPool

	// These answer the other nodes' questions.
	checker *admin.Checker
	opened  atomic.Pointer[raftstore.Store] // nil until store is set
	etcd    *admin.Addresses
	release string

	// serving ends when the node starts to shut down.
	serving context.Context
	drain   context.CancelFunc
	tasks   sync.WaitGroup
}

// Open starts a node's replica, and the work that it does in the background.
func Open(cfg Config) (_ *Core, err error) {
	if err := admin.CheckNode(cfg.Store.Name); cfg.Store.Name != "" && err != nil {
		cfg.Store.Listener.Close()
		return nil, err
	}
	// The store may call these parts before it has opened, so none of them is given the store.
	c := &Core{machine: fsm.New(), checker: admin.NewChecker(), etcd: admin.NewAddresses(cfg.EtcdAddress)}
	c.release, c.audit, c.joiner, c.slow.Logger = cfg.Release, cfg.Audit, join.New(cfg.Join, cfg.Dial), cmp.Or(cfg.Store.Logger, slog.Default())
	c.serving, c.drain = context.WithCancel(context.Background())
	caches := coherence.NewCoordinator(c.machine)
	c.admission = admission.New(c.serving, admission.NewBudget(cmp.Or(cfg.BudgetBytes, admission.DefaultBudgetBytes)))
	c.monitor = monitor.New(c.machine, c.admission, caches, cfg.DroppedLogLines)
	c.monitor.Export(cfg.Metrics...)

	cfg.Store.Machine, cfg.Store.Answer, cfg.Store.Meter = c.churn.Observe(c.checker.Observe(c.machine)), c.answerPeer, c.monitor.Meter()
	cfg.Store.Lead = func(term *raftstore.Reign) raftstore.Work {
		return leader.Lead(term, c.machine, caches, c.admission.Scheduler)
	}
	cfg.Store.ReadOnly = []raftstore.Op{forward.OpRead}
	cfg.Store.AllowSegments = func(unapplied [][]byte) (bool, error) { return featurelevel.AllowSegments(c.machine, unapplied) }
	if c.store, err = raftstore.Open(cfg.Store); err != nil {
		c.drain()
		return nil, err
	}

	c.opened.Store(c.store)
	c.auth = auth.New(c.machine, c.store, cfg.RequireCredential)
	c.replica = replica.New(c.store, c.machine, c.admission.Scheduler)
	c.watches = watch.NewHub(c.machine, c.Draining())
	c.cluster = admin.NewCluster(c.store, c.machine, c.checker)
	c.tasks.Go(func() { leader.RunExpiry(c.serving, c.store, c.machine) })
	c.tasks.Go(func() { c.monitor.Run(c.serving) })
	c.tasks.Go(func() { c.checker.Run(c.serving, c.store, cfg.Store.Logger) })
	c.tasks.Go(func() { c.watches.Run(c.serving, c.store) })
	c.tasks.Go(func() { c.admission.ShareRates(c.serving, c.askRateUse) })
	c.tasks.Go(func() { c.joiner.Run(c.serving, c.cluster, cfg.Store.Logger) })
	if cfg.Backups != nil {
		c.tasks.Go(func() { cfg.Backups.Run(c.serving, c.Admin().backupSource(), cfg.Store.Logger) })
	}
	return c, nil
}

// answerPeer answers a question that a node has for every member.
func (c *Core) answerPeer(op raftstore.Op, body []byte) ([]byte, error) {
	switch op {
	case forward.OpStats:
		return c.monitor.Report(body)
	case forward.OpDigests:
		return c.checker.Digests()
	case forward.OpRateUse:
		return c.admission.RateUse(), nil
	case forward.OpSupport:
		store := c.opened.Load()
		return featurelevel.Support(store != nil && store.Founder())
	case forward.OpEtcdAddress:
		return c.etcd.Own(), nil
	case forward.OpRelease:
		return []byte(c.release), nil
	}
	return nil, fmt.Errorf("%w: it runs an older release", raftstore.ErrUnavailable)
}

// Drain transfers leadership, then refuses new requests and ends streams.
// Requests under way finish.
func (c *Core) Drain(ctx context.Context) error {
	defer c.drain()
	return c.store.Resign(ctx)
}

// Draining is closed once the core refuses new requests.
func (c *Core) Draining() <-chan struct{} { return c.serving.Done() }

// Close stops the replica.
func (c *Core) Close() error {
	c.drain()
	err := c.store.Close()
	c.tasks.Wait()
	return err
}

// Done is closed when the replica has failed or been closed.
func (c *Core) Done() <-chan struct{} { return c.store.Done() }

// Err returns why the replica failed, or nil.
func (c *Core) Err() error { return c.store.Err() }

package core

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/stats"
)

// Core serves requests from one node's replica.
type Core struct {
	store      *raftstore.Store
	machine    *fsm.Machine
	admission  admission
	hub        *hub
	stats      *stats.Recorder
	metrics    *metrics
	auditor    *auditor
	lastLeader *leader // only lead uses it
	cacheWaits cacheWaits
	guarded    bool // every caller needs a credential
	logger     *slog.Logger

	// serving ends when the node starts to shut down.
	serving context.Context
	drain   context.CancelFunc
	tasks   sync.WaitGroup
}

// audited is the state machine, with an auditor told of each entry.
type audited struct {
	*fsm.Machine
	auditor *auditor
}

func (r audited) Apply(index uint64, now int64, commands [][]byte) ([][]byte, error) {
	before := r.Time()
	results, err := r.Machine.Apply(index, now, commands)
	r.auditor.applied(r.Machine, before, now)
	return results, err
}

// Open starts a replica. It fills in cfg's Machine, Lead, Answer and Meter.
func Open(cfg raftstore.Config) (*Core, error) {
	if err := validName("node", cfg.Name); cfg.Name != "" && err != nil {
		cfg.Listener.Close()
		return nil, err
	}
	machine := fsm.New()
	c := &Core{machine: machine, hub: newHub(machine), stats: stats.NewRecorder(), auditor: newAuditor(), logger: cfg.Logger}
	c.metrics = newMetrics(c.stats)
	cfg.Machine, cfg.Lead, cfg.Answer, cfg.Meter = audited{machine, c.auditor}, c.lead, c.answerPeer, c.metrics
	store, err := raftstore.Open(cfg)
	if err != nil {
		return nil, err
	}
	c.store = store
	c.serving, c.drain = context.WithCancel(context.Background())
	c.tasks.Go(c.expire)
	c.tasks.Go(c.tickStats)
	c.tasks.Go(c.audit)
	c.tasks.Go(func() { c.hub.dispatch(c.serving, store) })
	c.tasks.Go(func() { c.hub.supervise(c.serving, store) })
	return c, nil
}

// Drain hands over leadership, then refuses new requests and ends streams.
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

// request is what a client sent.
type request interface {
	proto.Message
	GetHeader() *pb.RequestHeader
}

// accept checks a request and its caller, and puts the caller's credential on the command.
func (c *Core) accept(ctx context.Context, req request, cmd *logv1.Command) (caller, error) {
	who, err := c.authenticate(ctx)
	if err == nil {
		err = cmp.Or(understood(req), validate(req.GetHeader(), cmd))
	}
	if err == nil {
		err = who.permit(cmd)
	}
	cmd.Credential = who.credential()
	return who, err
}

// run is the way of every unary request.
func (c *Core) run(ctx context.Context, req request, cmd *logv1.Command) (res *logv1.Result, err error) {
	h, began := req.GetHeader(), arrival(ctx)
	who, err := c.accept(ctx, req, cmd)
	if err == nil {
		res, err = c.serve(ctx, h, cmd)
		who.conceal(res)
	}
	c.count(h, cmd, time.Since(began), res, err)
	return res, err
}

func (c *Core) serve(ctx context.Context, h *pb.RequestHeader, cmd *logv1.Command) (*logv1.Result, error) {
	if err := c.admit(&c.admission.calls, maxCalls, 1, "requests are under way"); err != nil {
		return nil, err
	}
	defer c.admission.calls.Add(-1)

	if writes(cmd) || h.GetRequestId() != nil && fsm.OnlyConfirms(cmd) {
		return c.write(ctx, h, cmd)
	}
	return c.read(ctx, h, cmd)
}

// conclude turns a refusal into an error and, at consistency all, waits for every voter.
// It returns the result with either error, for the statistics.
func (c *Core) conclude(ctx context.Context, res *logv1.Result, everywhere bool) (*logv1.Result, error) {
	if res.Error != nil {
		// These two are not remembered, so they speak only of this attempt.
		if code := res.Error.Code; code != pb.ErrorCode_ERROR_CODE_DENIED && code != pb.ErrorCode_ERROR_CODE_OVERLOADED {
			res.Error.Header = c.header(res)
		}
		return res, res.Error
	}
	if everywhere {
		return res, c.awaitVoters(ctx, res)
	}
	return res, nil
}

func (c *Core) header(res *logv1.Result) *pb.ResponseHeader {
	return &pb.ResponseHeader{Version: res.Version, Session: sessionToken(c.store.ClusterID(), res.Index), TimeUs: res.TimeUs}
}

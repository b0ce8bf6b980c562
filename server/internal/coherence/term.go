package coherence

import (
	"cmp"
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/coherence/directory"
)

const (
	// maxPollWait is how long a poll waits for a notice.
	maxPollWait = time.Second
	// maxRenewalWait is how long a renewal waits for the answers that its cache owes.
	maxRenewalWait = 250 * time.Millisecond
)

// CheckTTL refuses a TTL that a cache may not be opened with.
func CheckTTL(ms int64) error {
	if ms < pb.MinCacheTTLMillis || ms > pb.MaxCacheTTLMillis {
		return apierror.Invalid("the cache's TTL is %d ms, and must be %d to %d ms, since writes may have to wait that long",
			ms, pb.MinCacheTTLMillis, pb.MaxCacheTTLMillis)
	}
	return nil
}

// Log is the Raft log, as its leader has it during one term.
type Log interface {
	// Term returns the Raft term, and Now the cluster time.
	Term() uint64
	Now() int64
	// Err is nil while this node leads in the term.
	Err() error
	// Within returns a context that ends with ctx or with the leadership.
	Within(ctx context.Context) (context.Context, context.CancelFunc)
	// Interrupted returns the error of a wait under such a context.
	Interrupted(why string) error
	// SettleLevel returns nil once the cluster has its feature level, and any command may be logged.
	SettleLevel(ctx context.Context) error
	// Flush waits until all that was proposed before has been answered, and reports false if ctx ends first.
	Flush(ctx context.Context) bool
	// Commit logs a command that changes no key, and waits for it. A refusal is an error.
	Commit(cmd *logv1.Command) (*logv1.Result, error)
}

// Term keeps the caches coherent while this node leads.
type Term struct {
	node      *Coordinator
	log       Log
	directory *directory.Directory
}

// IfNoCaches calls propose, and reports true, if there are no caches. Propose must queue
// its write for the log without waiting.
func (t *Term) IfNoCaches(propose func()) bool { return t.directory.IfNoCaches(propose) }

// Invalidate waits until no cache can answer for the keys that an encoded command may change.
// None is granted them until done is called, which must be once the command has been applied,
// or never will be in this term.
func (t *Term) Invalidate(ctx context.Context, encoded []byte) (done func(), err error) {
	cmd := new(logv1.Command)
	if err := proto.Unmarshal(encoded, cmd); err != nil {
		return nil, err
	}
	began := time.Now()
	ctx, cancel := t.log.Within(ctx)
	defer cancel()
	write, err := t.directory.Clear(ctx, t.footprint(cmd))
	if err != nil {
		return nil, t.log.Interrupted("a cache of the key has not answered yet")
	}
	if write.Waited {
		t.node.countWait(cmd.GetTenant(), write.Notices, time.Since(began))
	}
	return func() { t.done(write, cmd) }, nil
}

// Uncached is Invalidate for those of some commands that it would not hold back. It returns their
// positions, and takes no line away for the others.
func (t *Term) Uncached(commands [][]byte) (cleared []int, done func(), err error) {
	var d wire.Decoder
	decoded := make([]logv1.Command, len(commands))
	for i, encoded := range commands {
		if err := d.Command(encoded, &decoded[i]); err != nil {
			return nil, nil, err
		}
	}
	var writes []*directory.Write
	for i := range decoded {
		if write := t.directory.TryClear(t.footprint(&decoded[i])); write != nil {
			cleared, writes = append(cleared, i), append(writes, write)
		}
	}
	return cleared, func() {
		for i, write := range writes {
			t.done(write, &decoded[cleared[i]])
		}
	}, nil
}

// done must follow a write that was cleared, once it has been applied or never will be.
func (t *Term) done(write *directory.Write, cmd *logv1.Command) {
	write.Done()
	if cmd.GetRemoveTenant() != "" { // its caches have ended, and no expiry will say so
		t.ForgetEnded()
	}
}

// footprint returns what a command may change, expiry aside.
func (t *Term) footprint(cmd *logv1.Command) directory.Footprint {
	class := command.Classify(cmd)
	f := directory.Footprint{Tenant: cmd.Tenant, Lease: class.RevokedLease}
	for access := range class.Accesses() {
		if access.Writes() {
			f.Keys = append(f.Keys, access.Range())
		}
	}
	// Only a cache's owner can give up its line.
	if line := cmd.ReleasedLine; line != nil && t.checkCache(line.Cache, command.SenderOf(cmd)) == nil {
		f.Released = line
	}
	return f
}

// ForgetEnded lets go the writes that wait for a cache which the log has ended.
func (t *Term) ForgetEnded() { t.directory.Keep(t.node.isOpen) }

func (t *Term) checkCache(id int64, from command.Sender) error {
	return t.node.machine.Keyspace(from.Tenant).CheckCache(id, from.Credential, from.Rotation)
}

// Open registers a cache.
func (t *Term) Open(ctx context.Context, from command.Sender, req *pb.OpenCacheRequest) (*pb.OpenCacheResponse, error) {
	if err := t.log.SettleLevel(ctx); err != nil {
		return nil, err
	}
	defer t.ForgetEnded() // it may lapse before the directory has listed it
	id, err := t.directory.Open(directory.Scope{Tenant: from.Tenant, Prefix: string(req.Prefix)}, func() (int64, error) {
		// The directory knows nothing of the writes from before a first cache, which this command could overtake.
		if !t.log.Flush(ctx) {
			return 0, t.log.Interrupted("earlier writes are still waiting for the log")
		}
		res, err := t.log.Commit(from.Sign(&logv1.Command{Kind: &logv1.Command_OpenCache{OpenCache: req}}))
		return res.GetCache(), err
	})
	return &pb.OpenCacheResponse{Cache: id}, err
}

// Renew restarts a cache's TTL, once the cache has answered its notices.
func (t *Term) Renew(ctx context.Context, from command.Sender, req *pb.RenewCacheRequest) (*pb.RenewCacheResponse, error) {
	// Counted from here, it cannot hold a write that comes later for more than its TTL.
	renew := &logv1.RenewCache{Id: req.Cache, FromUs: t.log.Now()}
	if err := t.checkCache(req.Cache, from); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, maxRenewalWait)
	defer cancel()
	if err := t.directory.Settled(ctx, req.Cache); err != nil {
		return nil, cmp.Or(t.log.Err(), err)
	}
	_, err := t.log.Commit(from.Sign(&logv1.Command{Kind: &logv1.Command_RenewCache{RenewCache: renew}}))
	return new(pb.RenewCacheResponse), err
}

// Close ends a cache.
func (t *Term) Close(_ context.Context, from command.Sender, req *pb.CloseCacheRequest) (*pb.CloseCacheResponse, error) {
	if err := t.checkCache(req.Cache, from); err != nil {
		return nil, err
	}
	defer t.ForgetEnded()
	_, err := t.log.Commit(from.Sign(&logv1.Command{Kind: &logv1.Command_CloseCache{CloseCache: req.Cache}}))
	return new(pb.CloseCacheResponse), err
}

// Fill grants a cache the line for a key, if it can. It does not read the key.
func (t *Term) Fill(ctx context.Context, from command.Sender, req *pb.FillCacheRequest) (*pb.FillCacheResponse, error) {
	if err := t.checkCache(req.Cache, from); err != nil {
		return nil, err
	}
	if err := t.directory.PinClock(t.logTime); err != nil {
		return nil, err
	}
	ctx, cancel := t.log.Within(ctx)
	defer cancel()
	line, shared, err := t.directory.Grant(ctx, req.Cache, string(req.Key))
	if ctx.Err() != nil || t.log.Err() != nil { // a write in doubt has stopped counting as under way
		return nil, t.log.Interrupted("a write to the key is still under way")
	}
	return &pb.FillCacheResponse{Line: line, Shared: shared}, err
}

// logTime leaves only this leader's time stamp in the log.
func (t *Term) logTime() error {
	_, err := t.log.Commit(command.NoOp())
	return err
}

// Poll takes a cache's answers, and returns its next notices.
func (t *Term) Poll(ctx context.Context, from command.Sender, req *pb.PollCacheRequest) (*pb.PollCacheResponse, error) {
	if err := t.checkCache(req.Cache, from); err != nil {
		return nil, err
	}
	ctx, cancel := t.log.Within(ctx)
	defer cancel()
	ctx, stop := context.WithTimeout(ctx, maxPollWait)
	defer stop()
	resp, err := t.directory.Poll(ctx, req)
	return resp, cmp.Or(t.log.Err(), err)
}

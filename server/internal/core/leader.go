package core

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/directory"
)

// What nodes ask of each other. The numbers are part of the protocol between them.
const (
	// Work for the leader that takes a logv1.Command and returns a logv1.Result.
	opWrite  raftstore.Op = 1
	opRead   raftstore.Op = 2
	opExpire raftstore.Op = 3

	// Errands for the leader, each named for its call in the API.
	opAddMember      raftstore.Op = 16
	opRemoveMember   raftstore.Op = 17
	opTransferLeader raftstore.Op = 18
	opOpenCache      raftstore.Op = 19
	opRenewCache     raftstore.Op = 20
	opCloseCache     raftstore.Op = 21
	opFillCache      raftstore.Op = 22
	opPollCache      raftstore.Op = 23

	// Questions for every member.
	opStats   raftstore.Op = 64 // takes a pb.StatsRequest, and returns a nodeReport
	opDigests raftstore.Op = 65 // returns the auditor's digests
	opSupport raftstore.Op = 66 // returns a logv1.Support
)

// answerPeer answers a question that a node has for every member. The store may not be set yet.
func (c *Core) answerPeer(op raftstore.Op, body []byte) ([]byte, error) {
	switch op {
	case opStats:
		return c.report(body)
	case opDigests:
		return c.auditor.answer()
	case opSupport:
		return proto.Marshal(&logv1.Support{FeatureLevel: fsm.MaxFeatureLevel()})
	}
	return nil, fmt.Errorf("%w: it runs an older release", raftstore.ErrUnavailable)
}

// leader is the part of the core that works for every node, during one term.
type leader struct {
	reign   *raftstore.Reign
	machine *fsm.Machine
	caches  *directory.Directory
	waits   *cacheWaits
}

func (c *Core) lead(reign *raftstore.Reign) raftstore.Work {
	l := &leader{reign: reign, machine: c.machine, waits: &c.cacheWaits}
	// A leader that stood aside for a hung disk can resume its term. The caches know a
	// directory by its term, so there must be only one.
	if last := c.lastLeader; last != nil && last.reign.Term() == reign.Term() {
		l.caches = last.caches
		l.caches.Keep(l.openCaches)
	} else {
		l.caches = directory.New(reign.Term(), c.machine, l.openCaches())
	}
	c.lastLeader = l
	return l.work
}

func (l *leader) work(ctx context.Context, op raftstore.Op, body []byte) ([]byte, error) {
	switch op {
	case opWrite:
		return l.write(ctx, body)
	case opRead:
		return l.read(body)
	case opExpire:
		return l.expire(body)
	case opAddMember:
		return runErrand(ctx, body, l.addMember)
	case opRemoveMember:
		return runErrand(ctx, body, l.removeMember)
	case opTransferLeader:
		return runErrand(ctx, body, l.transferLeader)
	case opOpenCache:
		return runErrand(ctx, body, l.openCache)
	case opRenewCache:
		return runErrand(ctx, body, l.renewCache)
	case opCloseCache:
		return runErrand(ctx, body, l.closeCache)
	case opFillCache:
		return runErrand(ctx, body, l.fillCache)
	case opPollCache:
		return runErrand(ctx, body, l.pollCache)
	}
	return nil, fmt.Errorf("%w: the leader runs an older release", raftstore.ErrUnavailable)
}

func (l *leader) read(command []byte) ([]byte, error) {
	cmd := new(logv1.Command)
	if err := proto.Unmarshal(command, cmd); err != nil {
		return nil, err
	}
	res, _ := l.machine.Read(l.reign.Store().Now(), cmd)
	return proto.Marshal(res)
}

// onLeader has the leader run an encoded command.
func (c *Core) onLeader(ctx context.Context, op raftstore.Op, command []byte) (*logv1.Result, error) {
	answer, err := c.store.OnLeader(ctx, op, command)
	if err != nil {
		return nil, err
	}
	res := new(logv1.Result)
	return res, proto.Unmarshal(answer, res)
}

// submit has the leader run a command that has no request id.
func (c *Core) submit(ctx context.Context, op raftstore.Op, cmd *logv1.Command) (*logv1.Result, error) {
	command, err := proto.Marshal(cmd)
	if err != nil {
		return nil, err
	}
	return c.onLeader(ctx, op, command)
}

package etcdapi

import (
	"context"
	"strconv"
	"sync"
	"sync/atomic"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/grpc"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/lockpb"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// service implements etcd's services, but for those of [locks].
type service struct {
	core    *core.Core
	view    core.View
	runner  *core.Runner
	secure  bool            // whether the port has TLS, and callers need a credential
	running context.Context // ends when the server gives up the calls under way
	tasks   *sync.WaitGroup // for goroutines that outlive their handler

	memberID  uint64
	clusterID atomic.Uint64 // 0 while the node is blank
	started   atomic.Bool   // whether the cluster's version is known to be above 0

	unimplemented
}

func (s *service) register(server grpc.ServiceRegistrar) {
	r := registrar{server, s}
	etcdserverpb.RegisterKVServer(r, s)
	etcdserverpb.RegisterWatchServer(r, s)
	etcdserverpb.RegisterLeaseServer(r, s)
	etcdserverpb.RegisterClusterServer(r, s)
	etcdserverpb.RegisterMaintenanceServer(r, s)
	etcdserverpb.RegisterAuthServer(r, s)
	lockpb.Register(r, locks{s}, locks{s})
}

func (s *service) hold(ctx context.Context) admission.Hold {
	return s.core.Budget().Hold(s.core.Flow(ctx))
}

// numberOf returns the id of a node or cluster, which is 16 hexadecimal digits, as a number.
func numberOf(id string) uint64 {
	n, _ := strconv.ParseUint(id, 16, 64) // a blank node's cluster is 0
	return n
}

func (s *service) header(revision int64) *etcdserverpb.ResponseHeader {
	cluster := s.clusterID.Load()
	if cluster == 0 {
		cluster = numberOf(s.core.Route().ClusterId)
		s.clusterID.Store(cluster)
	}
	return &etcdserverpb.ResponseHeader{ClusterId: cluster, MemberId: s.memberID, Revision: max(revision, 1), RaftTerm: s.view.Term()}
}

func (s *service) version() int64 {
	_, version := s.view.Position()
	return version
}

// localHeader is for a response that does not come from a command.
func (s *service) localHeader() *etcdserverpb.ResponseHeader { return s.header(s.version()) }

// start moves an empty cluster to version 1. An empty etcd is there, and Kubernetes takes 0 for
// an error. Quorate's own first write is version 1, so only a call of this API does it.
func (s *service) start(ctx context.Context) error {
	if s.started.Load() {
		return nil
	}
	if s.version() > 0 {
		s.started.Store(true)
		return nil
	}
	// A node that is only behind must not write: its cluster may be at feature level 0.
	res, err := s.runner.Read(ctx, pb.Consistency_CONSISTENCY_QUORUM, transaction(new(pb.Txn)))
	if err != nil || res.Version > 0 {
		return err
	}
	if _, err = s.runner.Write(ctx, &logv1.Command{Kind: &logv1.Command_RaiseVersion{RaiseVersion: 1}}); err == nil {
		_, err = s.view.SyncVersion(ctx) // so that a serializable read finds it too
	}
	return err
}

func (s *service) read(ctx context.Context, serializable bool, cmd *logv1.Command) (*logv1.Result, error) {
	if err := s.start(ctx); err != nil {
		return nil, err
	}
	level := pb.Consistency_CONSISTENCY_QUORUM
	if serializable {
		level = pb.Consistency_CONSISTENCY_EVENTUAL
	}
	cmd.MaxResultBytes = maxResponseBytes
	return s.runner.Read(ctx, level, cmd)
}

func (s *service) write(ctx context.Context, cmd *logv1.Command) (*logv1.Result, error) {
	if err := s.start(ctx); err != nil {
		return nil, err
	}
	return s.runner.Write(ctx, cmd)
}

func transaction(txn *pb.Txn) *logv1.Command {
	return &logv1.Command{Kind: &logv1.Command_Txn{Txn: txn}}
}

func single(op *pb.Operation) *logv1.Command { return transaction(&pb.Txn{Then: []*pb.Operation{op}}) }

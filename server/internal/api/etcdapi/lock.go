package etcdapi

import (
	"bytes"
	"context"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/lockpb"
)

// These have etcd's codes and words.
var (
	errNoLeaderKey = status.Error(codes.Unknown, `"leader" field must be provided`)
	errNotElected  = status.Error(codes.Unknown, "election: not leader")
	errNoneElected = status.Error(codes.Unknown, "election: no leader")
)

// locks implements the Lock and Election services.
type locks struct{ *service }

func (s locks) lockHeader(revision int64) *lockpb.Header {
	h := s.header(revision)
	return &lockpb.Header{ClusterId: h.ClusterId, MemberId: h.MemberId, Revision: h.Revision, RaftTerm: h.RaftTerm}
}

func (s locks) Lock(ctx context.Context, req *lockpb.LockRequest) (*lockpb.LockResponse, error) {
	own, version, err := s.acquire(ctx, req.Name, nil, req.Lease)
	if err != nil {
		return nil, err
	}
	return &lockpb.LockResponse{Header: s.lockHeader(version), Key: own.Key}, nil
}

func (s locks) Unlock(ctx context.Context, req *lockpb.UnlockRequest) (*lockpb.HeaderResponse, error) {
	resp, err := s.DeleteRange(ctx, &etcdserverpb.DeleteRangeRequest{Key: req.Key})
	if err != nil {
		return nil, err
	}
	return &lockpb.HeaderResponse{Header: s.lockHeader(resp.Header.Revision)}, nil
}

func (s locks) Campaign(ctx context.Context, req *lockpb.CampaignRequest) (*lockpb.CampaignResponse, error) {
	own, version, err := s.acquire(ctx, req.Name, req.Value, req.Lease)
	if err != nil {
		return nil, err
	}
	leader := &lockpb.LeaderKey{Name: req.Name, Key: own.Key, Rev: own.CreateVersion, Lease: own.Lease}
	return &lockpb.CampaignResponse{Header: s.lockHeader(version), Leader: leader}, nil
}

func (s locks) Proclaim(ctx context.Context, req *lockpb.ProclaimRequest) (*lockpb.HeaderResponse, error) {
	leader := req.Leader
	switch {
	case leader == nil:
		return nil, errNoLeaderKey
	case leader.Rev < 1: // which an absent key would match
		return nil, errNotElected
	}
	lifetime := &pb.Lifetime{Kind: &pb.Lifetime_KeepDeadline{KeepDeadline: true}}
	put := &pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: leader.Key, Value: req.Value, Lifetime: lifetime}}}
	res, err := s.write(ctx, transaction(&pb.Txn{Conditions: createdAt(leader.Key, leader.Rev), Then: []*pb.Operation{put}}))
	switch {
	case err != nil:
		return nil, err
	case res.Failed != nil:
		return nil, errNotElected
	}
	return &lockpb.HeaderResponse{Header: s.lockHeader(res.Version)}, nil
}

func (s locks) Resign(ctx context.Context, req *lockpb.ResignRequest) (*lockpb.HeaderResponse, error) {
	if req.Leader == nil {
		return nil, errNoLeaderKey
	}
	res, err := s.write(ctx, runIf(createdAt(req.Leader.Key, req.Leader.Rev), deleteKey(req.Leader.Key)))
	if err != nil {
		return nil, err
	}
	return &lockpb.HeaderResponse{Header: s.lockHeader(res.Version)}, nil
}

func (s locks) Leader(ctx context.Context, req *lockpb.LeaderRequest) (*lockpb.LeaderResponse, error) {
	leader, version, err := s.elected(ctx, req.Name)
	switch {
	case err != nil:
		return nil, err
	case leader == nil:
		return nil, errNoneElected
	}
	return s.leaderResponse(leader, version), nil
}

// elected returns the entry of an election's leader, or nil, and the version that it has read.
func (s locks) elected(ctx context.Context, name []byte) (leader *pb.Entry, version int64, err error) {
	res, err := s.read(ctx, false, single(byAge(name, 0)))
	if err != nil || len(res.Results[0].Entries) == 0 {
		return nil, res.GetVersion(), err
	}
	return res.Results[0].Entries[0], res.Version, nil
}

func (s locks) leaderResponse(e *pb.Entry, version int64) *lockpb.LeaderResponse {
	kv := &lockpb.KeyValue{Key: e.Key, Value: e.Value, CreateRevision: e.CreateVersion, ModRevision: e.Version, Version: e.Writes, Lease: e.Lease}
	return &lockpb.LeaderResponse{Header: s.lockHeader(version), Kv: kv}
}

func (s locks) Observe(req *lockpb.LeaderRequest, stream lockpb.ElectionService_ObserveServer) error {
	var last *pb.Entry
	announce := func(e *pb.Entry, version int64) error {
		if e == nil || e.Version == last.GetVersion() && bytes.Equal(e.Key, last.Key) {
			return nil
		}
		last = e
		return stream.Send(s.leaderResponse(e, version))
	}
	for ctx := stream.Context(); ; {
		leader, version, err := s.elected(ctx, req.Name)
		if err == nil {
			err = announce(leader, version)
		}
		if err != nil {
			return err
		}
		if err := s.watchUntil(ctx, queueOf(req.Name), version, func(e *pb.Event) error {
			switch {
			case leader != nil && !bytes.Equal(e.Entry.Key, leader.Key):
				return nil
			case e.Type != pb.EventType_EVENT_TYPE_PUT:
				return errSeen
			}
			leader = e.Entry
			return announce(leader, leader.Version)
		}); err != nil {
			return err
		}
	}
}

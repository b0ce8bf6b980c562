package etcdapi

import (
	"cmp"
	"context"
	"net"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/fsm"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// etcdVersion is the release of etcd whose API is served. Clients choose their features by it.
const etcdVersion = "3.7.0"

func (s *service) MemberList(ctx context.Context, req *etcdserverpb.MemberListRequest) (*etcdserverpb.MemberListResponse, error) {
	if req.Linearizable {
		if _, err := s.view.SyncVersion(ctx); err != nil {
			return nil, err
		}
	}
	var (
		addresses map[string]string
		asking    errgroup.Group // at once, since each waits for a member that is silent
	)
	asking.Go(func() (err error) {
		addresses, err = s.view.EtcdAddresses(ctx)
		return err
	})
	cluster, err := s.core.Status(ctx, new(pb.StatusRequest))
	if err := cmp.Or(err, asking.Wait()); err != nil {
		return nil, err
	}
	resp := &etcdserverpb.MemberListResponse{Header: s.localHeader()}
	for _, m := range cluster.Members {
		member := &etcdserverpb.Member{
			ID: numberOf(m.Member.Id), Name: m.Member.Name, PeerURLs: []string{s.url(m.Member.PeerAddress)}, IsLearner: m.Role == pb.Role_ROLE_LEARNER,
		}
		if host, port, err := net.SplitHostPort(addresses[m.Member.Id]); err == nil {
			if host == "" { // it listens on all interfaces
				host, _, _ = net.SplitHostPort(m.Member.Address)
			}
			member.ClientURLs = []string{s.url(net.JoinHostPort(host, port))}
		}
		resp.Members = append(resp.Members, member)
	}
	return resp, nil
}

func (s *service) url(address string) string {
	if s.secure {
		return "https://" + address
	}
	return "http://" + address
}

func (s *service) Status(ctx context.Context, _ *etcdserverpb.StatusRequest) (*etcdserverpb.StatusResponse, error) {
	cluster, usage, err := s.health(ctx)
	if err != nil {
		return nil, err
	}
	applied, _ := s.view.Position()
	size := usage.Bytes + usage.HistoryBytes
	resp := &etcdserverpb.StatusResponse{
		Header: s.localHeader(), Version: etcdVersion, StorageVersion: etcdVersion, DowngradeInfo: new(etcdserverpb.DowngradeInfo),
		DbSize: size, DbSizeInUse: size, DbSizeQuota: usage.QuotaBytes,
		RaftIndex: applied, RaftAppliedIndex: applied, RaftTerm: s.view.Term(),
	}
	for _, m := range cluster.Members {
		id := numberOf(m.Member.Id)
		if m.Role == pb.Role_ROLE_LEADER {
			resp.Leader = id
		}
		if id == s.memberID {
			resp.IsLearner, resp.RaftIndex = m.Role == pb.Role_ROLE_LEARNER, applied+m.Lag
		}
	}
	if resp.Leader == 0 {
		resp.Errors = append(resp.Errors, rpctypes.ErrNoLeader.Error())
	}
	for _, alarm := range s.alarms(cluster, usage) {
		resp.Errors = append(resp.Errors, alarm.String())
	}
	return resp, nil
}

// health returns how the members are, and what the caller's tenant holds.
func (s *service) health(ctx context.Context) (*pb.StatusResponse, fsm.Usage, error) {
	usage, err := s.view.Usage(ctx)
	if err != nil {
		return nil, usage, err
	}
	cluster, err := s.core.Status(ctx, new(pb.StatusRequest))
	return cluster, usage, err
}

func (s *service) alarms(cluster *pb.StatusResponse, usage fsm.Usage) (alarms []*etcdserverpb.AlarmMember) {
	if usage.QuotaBytes-usage.Bytes < min(pb.MaxLargeValueBytes, usage.QuotaBytes/20) {
		alarms = append(alarms, &etcdserverpb.AlarmMember{MemberID: s.memberID, Alarm: etcdserverpb.AlarmType_NOSPACE})
	}
	for _, m := range cluster.Members {
		if m.Diverged {
			alarms = append(alarms, &etcdserverpb.AlarmMember{MemberID: numberOf(m.Member.Id), Alarm: etcdserverpb.AlarmType_CORRUPT})
		}
	}
	return alarms
}

// Alarm reports what holds at the moment. An alarm ends with its cause, so there is none to disarm.
func (s *service) Alarm(ctx context.Context, req *etcdserverpb.AlarmRequest) (*etcdserverpb.AlarmResponse, error) {
	if req.Action == etcdserverpb.AlarmRequest_ACTIVATE {
		return nil, status.Error(codes.Unimplemented, "quorate: an alarm cannot be raised by hand; to refuse new data, use `quorate cluster set quota`")
	}
	cluster, usage, err := s.health(ctx)
	if err != nil {
		return nil, err
	}
	resp := &etcdserverpb.AlarmResponse{Header: s.localHeader()}
	for _, alarm := range s.alarms(cluster, usage) {
		if req.Action == etcdserverpb.AlarmRequest_GET && (req.Alarm == etcdserverpb.AlarmType_NONE || req.Alarm == alarm.Alarm) {
			resp.Alarms = append(resp.Alarms, alarm)
		}
	}
	return resp, nil
}

// Defragment has nothing to do: no file keeps the space of deleted keys.
func (s *service) Defragment(ctx context.Context, _ *etcdserverpb.DefragmentRequest) (*etcdserverpb.DefragmentResponse, error) {
	if err := s.core.Authorize(ctx, auth.AnyCaller()); err != nil {
		return nil, err
	}
	return &etcdserverpb.DefragmentResponse{Header: s.localHeader()}, nil
}

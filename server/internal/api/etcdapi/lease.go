package etcdapi

import (
	"context"
	"errors"
	"io"
	"sync"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

const (
	millisPerSecond = 1000
	// minLeaseSeconds is what etcd, by default, raises a shorter TTL to.
	minLeaseSeconds = 2
	// maxRenewals is how many renewals of one stream are under way at once. Each is a commit, so
	// in turn they would let a client's many leases run out.
	maxRenewals = 256
	// renewalBytes is for the goroutine of a renewal, which holds nothing in the core between attempts.
	renewalBytes = 8 << 10
)

func (s *service) LeaseGrant(ctx context.Context, req *etcdserverpb.LeaseGrantRequest) (*etcdserverpb.LeaseGrantResponse, error) {
	if req.TTL > pb.MaxTTLMillis/millisPerSecond {
		return nil, rpctypes.ErrGRPCLeaseTTLTooLarge
	}
	ttl := max(req.TTL, minLeaseSeconds)
	res, err := s.write(ctx, &logv1.Command{ChosenLease: req.ID, Kind: &logv1.Command_GrantLease{GrantLease: ttl * millisPerSecond}})
	if err != nil {
		return nil, err
	}
	return &etcdserverpb.LeaseGrantResponse{Header: s.header(res.Version), ID: res.Lease.Id, TTL: ttl}, nil
}

func (s *service) LeaseRevoke(ctx context.Context, req *etcdserverpb.LeaseRevokeRequest) (*etcdserverpb.LeaseRevokeResponse, error) {
	res, err := s.write(ctx, &logv1.Command{Kind: &logv1.Command_RevokeLease{RevokeLease: req.ID}})
	if err != nil {
		return nil, err
	}
	return &etcdserverpb.LeaseRevokeResponse{Header: s.header(res.Version)}, nil
}

func (s *service) LeaseTimeToLive(ctx context.Context, req *etcdserverpb.LeaseTimeToLiveRequest) (*etcdserverpb.LeaseTimeToLiveResponse, error) {
	res, err := s.read(ctx, false, &logv1.Command{AllKeys: req.Keys, Kind: &logv1.Command_InspectLease{InspectLease: req.ID}})
	if h := s.leaseMissing(err); h != nil {
		return &etcdserverpb.LeaseTimeToLiveResponse{Header: h, ID: req.ID, TTL: -1}, nil
	} else if err != nil {
		return nil, err
	}
	resp := &etcdserverpb.LeaseTimeToLiveResponse{
		Header: s.header(res.Version), ID: req.ID, TTL: res.Lease.TtlLeftMs / millisPerSecond, GrantedTTL: res.Lease.TtlMs / millisPerSecond,
	}
	if req.Keys {
		resp.Keys = res.Lease.Keys
	}
	return resp, nil
}

// leaseMissing returns the header for a refusal that says that there is no such lease, or nil.
func (s *service) leaseMissing(err error) *etcdserverpb.ResponseHeader {
	if refusal, _ := errors.AsType[*pb.Error](err); refusal.GetCode() == pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND {
		return s.header(max(refusal.GetHeader().GetVersion(), s.version()))
	}
	return nil
}

func (s *service) LeaseLeases(ctx context.Context, _ *etcdserverpb.LeaseLeasesRequest) (*etcdserverpb.LeaseLeasesResponse, error) {
	res, err := s.read(ctx, false, &logv1.Command{Kind: &logv1.Command_ListLeases{}})
	if err != nil {
		return nil, err
	}
	resp := &etcdserverpb.LeaseLeasesResponse{Header: s.header(res.Version)}
	for _, lease := range res.Leases {
		resp.Leases = append(resp.Leases, &etcdserverpb.LeaseStatus{ID: lease.Id})
	}
	return resp, nil
}

// renewal is the outcome of one request to keep a lease alive.
type renewal struct {
	resp *etcdserverpb.LeaseKeepAliveResponse
	err  error
}

// LeaseKeepAlive renews several leases at once, and answers in the order of the requests.
func (s *service) LeaseKeepAlive(stream etcdserverpb.Lease_LeaseKeepAliveServer) error {
	var renewing sync.WaitGroup
	defer renewing.Wait()
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	requests, ended := receive(ctx, s.tasks, stream.Recv)

	var queue []chan renewal
	room := s.hold(ctx) // for each renewal but one, which the stream's own cost covers
	defer room.Release()
	for ended != nil || len(queue) > 0 {
		next, oldest := requests, chan renewal(nil)
		if len(queue) == maxRenewals || room.Grow(admission.Work, len(queue)*renewalBytes-room.Bytes()) != nil {
			next = nil
		}
		if len(queue) > 0 {
			oldest = queue[0]
		}
		select {
		case req := <-next:
			done := make(chan renewal, 1)
			queue = append(queue, done)
			renewing.Go(func() { done <- s.renew(ctx, req.ID) })
		case r := <-oldest:
			room.Shrink(renewalBytes)
			if queue = queue[1:]; r.err == nil {
				r.err = stream.Send(r.resp)
			}
			if r.err != nil {
				return r.err
			}
		case err := <-ended:
			if ended = nil; !errors.Is(err, io.EOF) {
				return err
			}
		case <-s.core.Draining():
			return apierror.Stopping()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (s *service) renew(ctx context.Context, id int64) renewal {
	res, err := s.write(ctx, &logv1.Command{Kind: &logv1.Command_RenewLease{RenewLease: id}})
	switch h := s.leaseMissing(err); {
	case h != nil:
		return renewal{resp: &etcdserverpb.LeaseKeepAliveResponse{Header: h, ID: id}}
	case err != nil:
		return renewal{err: err}
	}
	// A TTL of 0 means that the lease is gone, and another API may have granted less than a second.
	return renewal{resp: &etcdserverpb.LeaseKeepAliveResponse{Header: s.header(res.Version), ID: id, TTL: max(res.Lease.TtlMs/millisPerSecond, 1)}}
}

// receive reads a stream on a goroutine of its own, so that its handler can wait for other things
// too. Only the handler's return ends a Recv, so the server waits for that goroutine.
func receive[Request any](ctx context.Context, tasks *sync.WaitGroup, recv func() (*Request, error)) (_ <-chan *Request, ended <-chan error) {
	requests, failed := make(chan *Request), make(chan error, 1)
	tasks.Go(func() {
		for {
			req, err := recv()
			if err != nil {
				failed <- err
				return
			}
			select {
			case requests <- req:
			case <-ctx.Done():
				return
			}
		}
	})
	return requests, failed
}

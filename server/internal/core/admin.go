package core

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/fair"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admin"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/backup"
	"github.com/quorate-kv/quorate/server/internal/featurelevel"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// Admin serves the requests that only admins may make.
type Admin struct{ core *Core }

// Admin returns the part of the core that admins talk to.
func (c *Core) Admin() Admin { return Admin{c} }

// accept is Core.accept in the reserved lane, except that a caller who lacks what is needed is denied
// whatever it has sent. The zero need is that of a request for admins.
func (a Admin) accept(ctx context.Context, r request) (accepted, error) {
	if err := a.core.Authorize(ctx, r.need); err != nil {
		return accepted{}, err
	}
	r.lane = fair.Reserved
	return a.core.accept(ctx, r)
}

// audited runs an action, and gives its outcome to the audit log. The caller is named first, since
// the action may revoke its token.
func audited[Resp any](ctx context.Context, a Admin, req proto.Message, act func() (Resp, error)) (resp Resp, err error) {
	by := "node"
	if !auth.FromNode(ctx) {
		caller, err := a.core.Identify(ctx)
		if err != nil {
			return resp, err
		}
		by = caller.Name()
	}
	resp, err = act()
	a.core.audit.Action(ctx, by, req, err)
	return resp, err
}

// serve is Core.serveOne for an action that the audit log records.
func (a Admin) serve(ctx context.Context, req message, cmd *logv1.Command) (*logv1.Result, error) {
	return audited(ctx, a, req, func() (*logv1.Result, error) { return a.core.serveOne(ctx, req, cmd) })
}

// acceptUpToDate is accept after a ReadIndex round, for a request that is no command. The state
// machine never sees its credential, so this is where a token that has been revoked is refused.
// It does not wait for a new cluster's first command, which may need a member removed first.
func (a Admin) acceptUpToDate(ctx context.Context, r request) (accepted, error) {
	if err := a.core.Authorize(ctx, r.need); err != nil {
		return accepted{}, err
	}
	if _, err := a.core.store.Sync(ctx); err != nil {
		return accepted{}, apierror.FromRead(err)
	}
	return a.accept(ctx, r)
}

// Describe says who this node is.
func (a Admin) Describe(ctx context.Context, _ *pb.DescribeRequest) (*pb.DescribeResponse, error) {
	if !auth.FromNode(ctx) {
		if err := a.core.Authorize(ctx, auth.Admin()); err != nil {
			return nil, err
		}
	}
	return a.core.cluster.Describe(), nil
}

// Form makes a blank node a founding member.
func (a Admin) Form(ctx context.Context, req *pb.FormRequest) (*pb.FormResponse, error) {
	return audited(ctx, a, req, func() (*pb.FormResponse, error) {
		if _, err := a.accept(ctx, request{invalid: admin.CheckForm(req)}); err != nil {
			return nil, err
		}
		return a.core.cluster.Form(req)
	})
}

// Join tells the node its cluster, and where the members are.
func (a Admin) Join(ctx context.Context, req *pb.JoinRequest) (*pb.JoinResponse, error) {
	return audited(ctx, a, req, func() (*pb.JoinResponse, error) {
		if _, err := a.accept(ctx, request{invalid: admin.CheckJoin(req)}); err != nil {
			return nil, err
		}
		return a.core.cluster.Join(req)
	})
}

// forwardForAdmin accepts a request, and has the leader answer it.
func forwardForAdmin[Resp any, P forward.Message[Resp]](ctx context.Context, a Admin, invalid error, op raftstore.Op, req proto.Message) (P, error) {
	return audited(ctx, a, req, func() (P, error) {
		ctx := ctx
		if auth.FromNode(ctx) && op == forward.OpAdmit {
			ctx = auth.WithAdminCertificate(ctx)
		}
		ticket, err := a.acceptUpToDate(ctx, request{invalid: invalid, takes: admission.Calls})
		if err != nil {
			return nil, err
		}
		defer ticket.Release()
		return forward.Request[Resp, P](ctx, a.core.store, op, command.Sender{}, req)
	})
}

// AddMember takes a node one step into the cluster.
func (a Admin) AddMember(ctx context.Context, req *pb.AddMemberRequest) (*pb.AddMemberResponse, error) {
	return forwardForAdmin[pb.AddMemberResponse](ctx, a, admin.CheckMember(req.Member), forward.OpAddMember, req)
}

// Admit takes a node that has asked for it one step into the cluster. A node's certificate may call it.
func (a Admin) Admit(ctx context.Context, req *pb.AdmitRequest) (*pb.AdmitResponse, error) {
	return forwardForAdmin[pb.AdmitResponse](ctx, a, admin.CheckMember(req.Member), forward.OpAdmit, req)
}

// RemoveMember takes a node out of the cluster.
func (a Admin) RemoveMember(ctx context.Context, req *pb.RemoveMemberRequest) (*pb.RemoveMemberResponse, error) {
	return forwardForAdmin[pb.RemoveMemberResponse](ctx, a, admin.CheckNode(req.Id), forward.OpRemoveMember, req)
}

// TransferLeader transfers leadership to a voter.
func (a Admin) TransferLeader(ctx context.Context, req *pb.TransferLeaderRequest) (*pb.TransferLeaderResponse, error) {
	return forwardForAdmin[pb.TransferLeaderResponse](ctx, a, admin.CheckNode(req.Id), forward.OpTransferLeader, req)
}

// StateHash hashes this node's state. It reads all of it, so it counts as a listing.
func (a Admin) StateHash(ctx context.Context, _ *pb.StateHashRequest) (*pb.StateHashResponse, error) {
	ticket, err := a.accept(ctx, request{takes: admission.Listings})
	if err != nil {
		return nil, err
	}
	defer ticket.Release()
	resp := new(pb.StateHashResponse)
	if err := a.core.admission.RunLong(ctx, ticket.flow, func() { resp.Index, resp.Hash = a.core.machine.Hash() }); err != nil {
		return nil, err
	}
	return resp, nil
}

// Backup sends a backup file in pieces, until the node stops.
func (a Admin) Backup(ctx context.Context, req *pb.BackupRequest, send func(*pb.BackupResponse) error) error {
	_, err := audited(ctx, a, req, func() (struct{}, error) { return struct{}{}, a.backUp(ctx, send) })
	return err
}

// backupSource lets the node's own schedule take backups as an admin would.
func (a Admin) backupSource() backup.Source {
	return backup.Source{ClusterID: a.core.store.ClusterID, Backup: func(ctx context.Context, send func(*pb.BackupResponse) error) error {
		return a.backUp(auth.WithAdminCertificate(ctx), send)
	}}
}

func (a Admin) backUp(ctx context.Context, send func(*pb.BackupResponse) error) error {
	ticket, err := a.acceptUpToDate(ctx, request{need: auth.ToBackUp(), takes: admission.Backups})
	if err != nil {
		return err
	}
	defer ticket.Release()
	return a.core.admission.Stream(ctx, ticket.flow, func(outside admission.Outside) error {
		return a.core.cluster.Backup(func(piece *pb.BackupResponse) error {
			if a.core.serving.Err() != nil {
				return apierror.Stopping()
			}
			return outside(func() error { return send(piece) })
		})
	})
}

// Configure changes the settings that are given, and returns them all.
func (a Admin) Configure(ctx context.Context, req *pb.ConfigureRequest) (*pb.ConfigureResponse, error) {
	change := req.GetSettings()
	if err := command.CheckFields(change); err != nil {
		return nil, err
	}
	if proto.Size(change) == 0 {
		return a.settings(ctx)
	}
	return audited(ctx, a, req, func() (*pb.ConfigureResponse, error) { return a.configure(ctx, req) })
}

func (a Admin) configure(ctx context.Context, req *pb.ConfigureRequest) (*pb.ConfigureResponse, error) {
	change := req.Settings
	if change.FeatureLevel != 0 {
		now, err := a.settings(ctx)
		if err == nil {
			err = featurelevel.CheckRaise(ctx, a.core.store, now.Settings.GetFeatureLevel(), change.FeatureLevel)
		}
		if err != nil {
			return nil, err
		}
	}
	res, err := a.core.serveOne(ctx, req, featurelevel.Configure(a.core.store.ClusterID(), change))
	if err != nil {
		return nil, err
	}
	return &pb.ConfigureResponse{Settings: res.Settings}, nil
}

// RaiseVersion moves the cluster's version forward.
func (a Admin) RaiseVersion(ctx context.Context, req *pb.RaiseVersionRequest) (*pb.RaiseVersionResponse, error) {
	res, err := audited(ctx, a, req, func() (*logv1.Result, error) {
		// A restore goes on from the time in microseconds, and its versions must be new.
		if now := a.core.store.Now(); req.Version > now {
			return nil, cmp.Or(a.core.Authorize(ctx, auth.Admin()),
				apierror.Invalid("the version cannot be raised to %d; it must be from 1 to the time in microseconds, which is %d", req.Version, now))
		}
		return a.core.serveOne(ctx, req, &logv1.Command{Kind: &logv1.Command_RaiseVersion{RaiseVersion: req.Version}})
	})
	if err != nil {
		return nil, err
	}
	return &pb.RaiseVersionResponse{Header: a.core.replica.Header(res)}, nil
}

// settings reads the settings, linearizably. On a new cluster they have its feature level.
func (a Admin) settings(ctx context.Context) (*pb.ConfigureResponse, error) {
	if err := a.core.Authorize(ctx, auth.Admin()); err != nil {
		return nil, err
	}
	if _, err := a.core.replica.ReadIndex(ctx); err != nil {
		return nil, err
	}
	if err := a.core.Authorize(ctx, auth.Admin()); err != nil { // the round may have brought a revocation
		return nil, err
	}
	return &pb.ConfigureResponse{Settings: a.core.machine.Settings()}, nil
}

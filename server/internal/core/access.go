package core

import (
	"context"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// CreateToken adds an access token.
func (a Admin) CreateToken(ctx context.Context, req *pb.CreateTokenRequest) (*pb.CreateTokenResponse, error) {
	create := &logv1.StoredToken{SecretSha256: req.SecretSha256, Token: req.Token}
	res, err := a.serve(ctx, req, &logv1.Command{Kind: &logv1.Command_CreateToken{CreateToken: create}})
	if err != nil {
		return nil, err
	}
	return &pb.CreateTokenResponse{Header: a.core.replica.Header(res), Token: res.Token}, nil
}

// RotateToken gives an access token a new secret.
func (a Admin) RotateToken(ctx context.Context, req *pb.RotateTokenRequest) (*pb.RotateTokenResponse, error) {
	rotate := &logv1.RotateToken{Name: req.Name, SecretSha256: req.SecretSha256, GraceMs: req.GraceMs}
	res, err := a.serve(ctx, req, &logv1.Command{Kind: &logv1.Command_RotateToken{RotateToken: rotate}})
	if err != nil {
		return nil, err
	}
	return &pb.RotateTokenResponse{Header: a.core.replica.Header(res), Token: res.Token}, nil
}

// RevokeToken ends an access token.
func (a Admin) RevokeToken(ctx context.Context, req *pb.RevokeTokenRequest) (*pb.RevokeTokenResponse, error) {
	res, err := a.serve(ctx, req, &logv1.Command{Kind: &logv1.Command_RevokeToken{RevokeToken: req.Name}})
	if err != nil {
		return nil, err
	}
	return &pb.RevokeTokenResponse{Header: a.core.replica.Header(res)}, nil
}

// ListTokens returns as many of the access tokens as fit in a response.
func (a Admin) ListTokens(ctx context.Context, req *pb.ListTokensRequest) (*pb.ListTokensResponse, error) {
	if _, err := a.acceptUpToDate(ctx, request{}); err != nil {
		return nil, err
	}
	resp, size := new(pb.ListTokensResponse), 0
	for _, token := range a.core.machine.Tokens() {
		if token.Name <= req.GetAfter() {
			continue
		}
		if size += protowire.SizeTag(1) + protowire.SizeBytes(proto.Size(token)); size > pb.MaxMessageBytes {
			resp.More = true
			break
		}
		resp.Tokens = append(resp.Tokens, token)
	}
	return resp, nil
}

// CreateTenant adds an empty tenant.
func (a Admin) CreateTenant(ctx context.Context, req *pb.CreateTenantRequest) (*pb.CreateTenantResponse, error) {
	res, err := a.serve(ctx, req, &logv1.Command{Kind: &logv1.Command_CreateTenant{CreateTenant: req.Tenant}})
	if err != nil {
		return nil, err
	}
	return &pb.CreateTenantResponse{Header: a.core.replica.Header(res), Tenant: res.Tenant}, nil
}

// SetTenant changes a tenant's limits.
func (a Admin) SetTenant(ctx context.Context, req *pb.SetTenantRequest) (*pb.SetTenantResponse, error) {
	res, err := a.serve(ctx, req, &logv1.Command{Kind: &logv1.Command_SetTenant{SetTenant: req.Tenant}})
	if err != nil {
		return nil, err
	}
	return &pb.SetTenantResponse{Header: a.core.replica.Header(res), Tenant: res.Tenant}, nil
}

// RemoveTenant deletes a tenant, and all that it has.
func (a Admin) RemoveTenant(ctx context.Context, req *pb.RemoveTenantRequest) (*pb.RemoveTenantResponse, error) {
	res, err := a.serve(ctx, req, &logv1.Command{Kind: &logv1.Command_RemoveTenant{RemoveTenant: req.Name}})
	if err != nil {
		return nil, err
	}
	return &pb.RemoveTenantResponse{Header: a.core.replica.Header(res), Tenant: res.Tenant}, nil
}

// ListTenants returns the tenants, with what they hold.
func (a Admin) ListTenants(ctx context.Context, _ *pb.ListTenantsRequest) (*pb.ListTenantsResponse, error) {
	if _, err := a.acceptUpToDate(ctx, request{}); err != nil {
		return nil, err
	}
	return &pb.ListTenantsResponse{Tenants: a.core.machine.Tenants()}, nil
}

package recipes

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Register lists an instance of a service.
func (s *Service) Register(ctx context.Context, req *pb.RegisterRequest) (*pb.RegisterResponse, error) {
	r, err := recipe.NewRegistry(string(req.Name))
	t := terms{ttlMillis: req.TtlMs, lease: req.Lease}
	if err := cmp.Or(err, t.check(), recipe.CheckInstance(req.Instance)); err != nil {
		return nil, err
	}
	c, err := s.begin(ctx, "register", r.Prefix, req.IdempotencyKey)
	if err != nil {
		return nil, err
	}
	defer c.end()
	lease, err := c.leaseFor(t, c.once)
	if err != nil {
		return nil, err
	}
	key, err := r.Register(c.lasting, c.once, req.Instance, lease, c.meta(t.ownLease()))
	if err != nil {
		if !c.retryable() || !passes(err) {
			c.drop(t, lease)
		}
		return nil, err
	}
	if c.retryable() && !t.ownLease() { // that may have been an earlier attempt's answer, and the lease outlives the key
		if _, err := key.Guarded(ctx, c.plain); errors.Is(err, recipe.ErrGone) {
			return nil, errEnded()
		}
	}
	hold, err := c.answer(ctx, t, key, lease)
	return &pb.RegisterResponse{Hold: hold}, err
}

// Deregister ends a registration.
func (s *Service) Deregister(ctx context.Context, req *pb.DeregisterRequest) (*pb.DeregisterResponse, error) {
	r, err := recipe.NewRegistry(string(req.Name))
	if err != nil {
		return nil, err
	}
	remove := func(ctx context.Context, s recipe.Store) (*pb.Entry, error) { return r.Deregister(ctx, s, req.Token) }
	return new(pb.DeregisterResponse), s.end(ctx, fmt.Sprintf("service %q", req.Name), r.Prefix, req.Token, req.IdempotencyKey, remove)
}

// ListInstances returns a service's instances.
func (s *Service) ListInstances(ctx context.Context, req *pb.ListInstancesRequest) (*pb.ListInstancesResponse, error) {
	instances, _, err := s.instances(ctx, req.Name)
	return &pb.ListInstancesResponse{Instances: instances}, err
}

// ObserveInstances sends a service's instances, until ctx ends or it cannot go on.
func (s *Service) ObserveInstances(ctx context.Context, req *pb.ObserveInstancesRequest, send func(*pb.ObserveInstancesResponse) error) error {
	return s.observe(ctx, func() (recipe.Reading, error) {
		instances, reading, err := s.instances(ctx, req.Name)
		if err == nil {
			err = send(&pb.ObserveInstancesResponse{Instances: instances})
		}
		return reading, err
	})
}

func (s *Service) instances(ctx context.Context, name []byte) ([]*pb.Instance, recipe.Reading, error) {
	r, err := recipe.NewRegistry(string(name))
	if err != nil {
		return nil, recipe.Reading{}, err
	}
	instances, reading, err := r.Instances(ctx, store{Service: s}, pb.MaxMessageBytes)
	for _, instance := range instances {
		instance.Address = text(instance.Address)
	}
	return instances, reading, err
}

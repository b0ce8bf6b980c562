package httpapi

import (
	"context"
	"encoding/json"

	"github.com/quorate-kv/quorate/internal/recipe"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxMetadataBytes is well past the registry's own limit, whose error says more.
const maxMetadataBytes = 1 << 20

type instance struct {
	Address  string            `json:"address"`
	Metadata map[string]string `json:"metadata,omitempty"`
}

type instances struct {
	Instances []instance `json:"instances"`
}

func instancesJSON(list []*pb.Instance) instances {
	return instances{each(list, func(i *pb.Instance) instance { return instance{i.Address, i.Metadata} })}
}

func (s *Server) register(ctx context.Context, x *exchange) error {
	req := &pb.RegisterRequest{
		Name: x.key(), Instance: &pb.Instance{Address: x.query.Get("address"), Metadata: x.metadata()},
		TtlMs: nonzero(x, "ttl", x.millis), Lease: nonzero(x, "lease", x.number), IdempotencyKey: x.idempotencyKey(),
	}
	return relay(ctx, x, s.recipes.Register, req, func(resp *pb.RegisterResponse) hold { return holdJSON(resp.Hold) })
}

// metadata reads the body, if there is one.
func (x *exchange) metadata() (metadata map[string]string) {
	if len(x.body) == 0 {
		return nil
	}
	text, err := textOf(x.body)
	switch {
	case len(text) > 8*recipe.MaxMetadataBytes: // however it is spaced and escaped
		x.reject("the metadata is past the limit of %d bytes; keep the rest under a key of its own", recipe.MaxMetadataBytes)
	case err != nil || checkEscapes(text) != nil || json.Unmarshal(text, &metadata) != nil:
		x.reject(`the body must be a JSON object in UTF-8 whose values are strings, such as {"zone":"a"}`)
	}
	return metadata
}

func (s *Server) deregister(ctx context.Context, x *exchange) error {
	req := &pb.DeregisterRequest{Name: x.key(), Token: x.token(), IdempotencyKey: x.idempotencyKey()}
	return relay(ctx, x, s.recipes.Deregister, req, func(*pb.DeregisterResponse) done { return success })
}

func (s *Server) listInstances(ctx context.Context, x *exchange) error {
	return relay(ctx, x, s.recipes.ListInstances, &pb.ListInstancesRequest{Name: x.key()}, func(resp *pb.ListInstancesResponse) instances {
		return instancesJSON(resp.Instances)
	})
}

func (s *Server) observeInstances(ctx context.Context, x *exchange) error {
	stream := &events{x: x}
	return stream.end(ctx, s.recipes.ObserveInstances(ctx, &pb.ObserveInstancesRequest{Name: x.key()}, func(resp *pb.ObserveInstancesResponse) error {
		return stream.state(resp, instancesJSON(resp.Instances))
	}))
}

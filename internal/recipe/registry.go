package recipe

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// MaxMetadataBytes bounds an instance's metadata, as JSON.
	MaxMetadataBytes = 4 << 10
	// flagMetadata marks the key of an instance that has metadata.
	flagMetadata = 1
)

// Registry is the instances of a service. Each has a key with its address. The first release takes
// every key under that prefix for one, so metadata is beside it, under the same number and lease.
type Registry struct {
	Prefix   string
	metadata string
}

// NewRegistry returns the registry of a service.
func NewRegistry(service string) (Registry, error) {
	escaped, err := Escape(service) // which leaves no semicolon
	return Registry{Prefix: serviceRoot + escaped + "/", metadata: serviceRoot + escaped + ";metadata/"}, err
}

// CheckInstance refuses an instance that cannot be registered.
func CheckInstance(instance *pb.Instance) error {
	if instance.GetAddress() == "" {
		return invalid("the address is empty; say how to reach the instance")
	}
	for name, value := range instance.Metadata {
		if !utf8.ValidString(name) || !utf8.ValidString(value) {
			return invalid("the metadata %.80q is not UTF-8; encode it as text", name)
		}
	}
	if n := len(encodeMetadata(instance)); n > MaxMetadataBytes {
		return invalid("the metadata is %d bytes as JSON, and the limit is %d; keep the rest under a key of its own", n, MaxMetadataBytes)
	}
	return nil
}

func encodeMetadata(instance *pb.Instance) []byte {
	encoded, _ := json.Marshal(instance.Metadata) // strings cannot fail
	return encoded
}

// Register lists an instance that has passed [CheckInstance], for as long as a lease lasts.
func (r Registry) Register(ctx context.Context, s Store, instance *pb.Instance, lease int64, meta []uint64) (Hold, error) {
	address := Holder{Name: instance.Address, Lifetime: WithLease(lease), Meta: meta}
	ops := []*pb.Operation{address.put(r.Prefix, 0)}
	if len(instance.Metadata) > 0 {
		metadata := Holder{Name: string(encodeMetadata(instance)), Lifetime: address.Lifetime}
		ops = []*pb.Operation{address.put(r.Prefix, flagMetadata), metadata.put(r.metadata, 0)}
	}
	res, err := run(ctx, s, ops...)
	if err != nil {
		return Hold{}, err
	}
	return holdOf(r.Prefix, res.Header.Version, res.Header), nil
}

// Deregister ends the registration with a token, and returns its key as it was.
func (r Registry) Deregister(ctx context.Context, s Store, token int64) (*pb.Entry, error) {
	e, err := holdOf(r.Prefix, token, nil).End(ctx, s)
	if e.GetFlags()&flagMetadata != 0 {
		_, _ = holdOf(r.metadata, token, nil).End(ctx, s) // nobody reads it now, and it ends with its lease
	}
	return e, err
}

// Instances returns the live instances in the order of their addresses. One that has restarted can
// be registered twice for a while, and is listed as it was last. It fails if their keys take more
// than maxBytes.
func (r Registry) Instances(ctx context.Context, s Store, maxBytes int) ([]*pb.Instance, Reading, error) {
	for {
		instances, header, err := r.read(ctx, s, maxBytes)
		if refusal, _ := errors.AsType[*pb.Error](err); refusal.GetCode() != pb.ErrorCode_ERROR_CODE_COMPACTED || ctx.Err() != nil {
			return instances, Reading{under(r.Prefix), header}, err
		}
	}
}

func (r Registry) read(ctx context.Context, s Store, maxBytes int) ([]*pb.Instance, *pb.ResponseHeader, error) {
	size := 0
	fits := func(e *pb.Entry) bool {
		size += len(e.Key) + len(e.Value)
		return size <= maxBytes
	}
	byAddress, described := map[string]*pb.Instance{}, map[int64]*pb.Instance{}
	header, err := scan(ctx, s, &pb.ListOp{Range: under(r.Prefix)}, func(e *pb.Entry) bool {
		instance := &pb.Instance{Address: string(e.Value)}
		if byAddress[instance.Address] = instance; e.Flags&flagMetadata != 0 {
			described[e.CreateVersion] = instance
		}
		return fits(e)
	})
	if err == nil && len(described) > 0 { // otherwise the caller needs no right to those keys
		_, err = scan(ctx, s, &pb.ListOp{Range: under(r.metadata), At: header.Version}, func(e *pb.Entry) bool {
			if instance := described[e.CreateVersion]; instance != nil && json.Unmarshal(e.Value, &instance.Metadata) != nil {
				instance.Metadata = nil // somebody has overwritten it, which must not hide the instance
			}
			return fits(e)
		})
	}
	if err == nil && size > maxBytes {
		err = invalid("the service's instances take more than %d bytes, which is the limit; list the keys under %q page by page", maxBytes, r.Prefix)
	}
	if err != nil {
		return nil, nil, err
	}
	return slices.SortedFunc(maps.Values(byAddress), func(a, b *pb.Instance) int { return strings.Compare(a.Address, b.Address) }), header, nil
}

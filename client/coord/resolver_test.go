package coord_test

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// The service that is dialled is the cluster's own nodes, which say who they are.
func TestTheResolverDialsTheLiveInstances(t *testing.T) {
	inScene(t, 3, func(s *scene) {
		conn := try(grpc.NewClient("quorate:///nodes", grpc.WithResolvers(coord.NewResolver(s.client)),
			grpc.WithContextDialer(s.cluster.Dial), grpc.WithTransportCredentials(insecure.NewCredentials()))).ok(s)
		defer conn.Close()
		for _, address := range s.cluster.Endpoints() {
			registration := try(coord.NewRegistry(s.client, "nodes").Register(s.ctx, address)).ok(s)
			time.Sleep(time.Second)
			reached := try(pb.NewClusterServiceClient(conn).Describe(s.ctx, new(pb.DescribeRequest), grpc.WaitForReady(true))).ok(s)
			equal(s, "the node that answers", strings.Contains(reached.String(), address), true)
			s.ok(registration.Close())
		}
	})
}

func TestMetadataGoesWithTheLatestRegistration(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		registry := coord.NewRegistry(s.client, "s")
		older, newer := coord.Instance{Address: "a", Metadata: map[string]string{"v": "1"}}, coord.Instance{Address: "a", Metadata: map[string]string{"v": "2"}}
		first, second := try(registry.RegisterInstance(s.ctx, older)).ok(s), try(registry.RegisterInstance(s.ctx, newer)).ok(s)
		equal(s, "the addresses", try(registry.Instances(s.ctx)).ok(s), []string{"a"})
		want, ends := [][]coord.Instance{{newer}, {older}}, []*coord.Registration{second, first}
		for got, err := range registry.ObserveInstances(s.ctx) {
			s.ok(err)
			if len(want) == 0 {
				equal(s, "the instances at last", got, nil)
				break
			}
			equal(s, "the instances", got, want[0])
			s.ok(ends[0].Close())
			want, ends = want[1:], ends[1:]
		}
		equal(s, "the keys", s.keys(), nil)
		older.Metadata["v"] = strings.Repeat("x", 4096)
		try(registry.RegisterInstance(s.ctx, older)).fails(s, client.ErrInvalidRequest)
	})
}

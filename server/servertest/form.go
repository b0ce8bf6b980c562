package servertest

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Rebuild kills every node, empties its data directory, and forms another cluster at the
// same addresses. It returns once that takes writes.
func (c *Cluster) Rebuild() {
	c.t.Helper()
	for i, n := range c.nodes {
		c.Kill(i)
		if err := n.disk.erase(); err != nil {
			c.t.Fatalf("servertest: empty %s: %v", n.name, err)
		}
	}
	for i := range c.nodes {
		c.Restart(i)
	}
	c.form()
}

// form makes one cluster of the nodes, which are blank.
func (c *Cluster) form() {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	if c.cfg.Upgraded {
		if err := c.formAtLevelZero(ctx); err != nil {
			c.t.Fatalf("servertest: form the cluster: %v", err)
		}
	}
	founder := c.connect(client.Config{Endpoints: c.Endpoints()})
	defer founder.Close()
	if _, err := founder.InitCluster(ctx, client.InitClusterRequest{}); err != nil {
		c.t.Fatalf("servertest: form the cluster: %v", err)
	}
}

// formAtLevelZero restarts each node as soon as it is a founder. To the node that is the
// same as having been made one by an earlier release.
func (c *Cluster) formAtLevelZero(ctx context.Context) error {
	security := insecure.NewCredentials()
	if c.cfg.TLS {
		security = credentials.NewTLS(c.clientTLS())
	}
	var services []pb.ClusterServiceClient
	form := new(pb.FormRequest)
	for _, endpoint := range c.Endpoints() {
		conn, err := grpc.NewClient("passthrough:///"+endpoint, grpc.WithTransportCredentials(security), grpc.WithContextDialer(c.Dial))
		if err != nil {
			return err
		}
		defer conn.Close()
		service := pb.NewClusterServiceClient(conn)
		described, err := service.Describe(ctx, new(pb.DescribeRequest))
		if err != nil {
			return err
		}
		services, form.Founders = append(services, service), append(form.Founders, described.Node)
	}
	for i, service := range services {
		if _, err := service.Form(ctx, form); err != nil {
			return err
		}
		c.Kill(i)
		c.Restart(i)
	}
	return nil
}

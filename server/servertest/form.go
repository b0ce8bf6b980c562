package servertest

import (
	"context"

	"github.com/quorate-kv/quorate/client"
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
	founder := c.connect(client.Config{Endpoints: c.Endpoints()})
	defer founder.Close()
	if _, err := founder.InitCluster(ctx, client.InitClusterRequest{}); err != nil {
		c.t.Fatalf("servertest: form the cluster: %v", err)
	}
}

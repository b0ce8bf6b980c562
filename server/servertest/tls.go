package servertest

import (
	"crypto/tls"
	"net"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

// TLSDir returns the directory of the certificates that all nodes and clients use, or ""
// without [Config.TLS].
func (c *Cluster) TLSDir() string { return c.tlsDir }

// TokenClient returns a new client of all the nodes, with the rights of a token. It needs
// [Config.TLS], and is closed when the test ends.
func (c *Cluster) TokenClient(secret string) *client.Client {
	c.t.Helper()
	return c.keep(c.connect(client.Config{Endpoints: c.Endpoints(), Token: secret}))
}

// TenantClient returns a new client of all the nodes, with which an admin acts in a tenant. It
// is closed when the test ends.
func (c *Cluster) TenantClient(tenant string) *client.Client {
	c.t.Helper()
	return c.keep(c.connect(client.Config{Endpoints: c.Endpoints(), Tenant: tenant}))
}

// ServeMemcachedAs restarts a node with a token for its memcached clients. With
// [Config.TLS] it takes none before that.
func (c *Cluster) ServeMemcachedAs(i int, secret string) {
	c.t.Helper()
	c.nodes[i].memcachedToken, c.nodes[i].memcachedTokenFile = secret, ""
	c.Restart(i)
}

// ServeMemcachedAsFile is ServeMemcachedAs with the token in a file, which the node reads again
// when it changes.
func (c *Cluster) ServeMemcachedAsFile(i int, path string) {
	c.t.Helper()
	c.nodes[i].memcachedToken, c.nodes[i].memcachedTokenFile = "", path
	c.Restart(i)
}

func (c *Cluster) memcachedListener(n *node) net.Listener {
	if c.cfg.TLS && n.memcachedToken == "" && n.memcachedTokenFile == "" {
		return nil
	}
	return n.memcached.listen()
}

func (c *Cluster) issueCertificates(dir string) {
	c.t.Helper()
	if _, err := certs.Issue(dir, certs.Order{}); err != nil {
		c.t.Fatalf("servertest: %v", err)
	}
	c.tlsDir = dir
}

func (c *Cluster) clientTLS() *tls.Config {
	c.t.Helper()
	if !c.cfg.TLS {
		return nil
	}
	config, err := client.LoadTLS(c.tlsDir)
	if err != nil {
		c.t.Fatalf("servertest: %v", err)
	}
	return config
}

package cluster

import (
	"crypto/tls"

	"github.com/quorate-kv/quorate/client"
)

// Endpoint is all that a client needs to reach one node. It can be passed to another process.
type Endpoint struct {
	Side                 string
	Address, HTTPAddress string
	// TLSDir is empty without TLS. Without a Secret, the client presents the admin's certificate.
	TLSDir, Secret string
}

// Endpoint returns how the cluster's usual client reaches a node.
func (c *Cluster) Endpoint(n *Node) Endpoint {
	e := Endpoint{Side: c.system.Name(), Address: n.Address, HTTPAddress: n.httpAddress}
	if n.security != nil {
		e.TLSDir, e.Secret = n.security.dir, n.security.secret
	}
	return e
}

// As returns the endpoint with another secret.
func (e Endpoint) As(secret string) Endpoint {
	e.Secret = secret
	return e
}

// TLS returns nil for a node without TLS.
func (e Endpoint) TLS() (*tls.Config, error) {
	if e.TLSDir == "" {
		return nil, nil
	}
	return client.LoadTLS(e.TLSDir)
}

// Connect returns an official client that stays with the node.
func (e Endpoint) Connect() (Store, error) {
	config, err := e.TLS()
	if err != nil {
		return nil, err
	}
	n := &Node{Address: e.Address}
	if config != nil {
		n.security = &security{tls: config, secret: e.Secret}
	}
	if e.Side == EtcdName {
		return dialEtcd([]*Node{n})
	}
	return dialQuorate([]*Node{n})
}

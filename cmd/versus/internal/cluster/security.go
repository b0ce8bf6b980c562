package cluster

import (
	"crypto/tls"
	"os"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

// security is what a cluster with TLS and access control needs. Both sides use the same kind of
// certificates, on the client, peer and HTTP ports.
type security struct {
	dir string      // as `quorate certs init` leaves it
	tls *tls.Config // trusts the nodes, and presents the admin's certificate
	// secret is the token or password of a client that may use the keys under [KeyPrefix] only.
	// It is set as the cluster is formed.
	secret string
}

// KeyPrefix starts every key that a row writes.
const KeyPrefix = "versus/"

// benchUser is the name of that client.
const benchUser = "versus"

func newSecurity(parent string) (*security, error) {
	dir, err := os.MkdirTemp(parent, "tls")
	if err != nil {
		return nil, err
	}
	if _, err := certs.Issue(dir, certs.Order{}); err != nil {
		return nil, err
	}
	config, err := client.LoadTLS(dir)
	return &security{dir: dir, tls: config}, err
}

package certs

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Role is what a certificate's holder is. Its value is the DNS name or common name
// that says so.
type Role string

// The roles.
const (
	Node  Role = "quorate-node"
	Admin Role = "quorate-admin"
)

// tokenMark starts the common name of a certificate that has a token's rights.
const tokenMark = "quorate-token:"

// TokenRole returns the role of a client that has the rights of the token with a given name.
func TokenRole(name string) Role { return Role(tokenMark + name) }

// TokenOf returns the token that a certificate claims the rights of, or "".
func TokenOf(c *x509.Certificate) string {
	if name, ok := strings.CutPrefix(c.Subject.CommonName, tokenMark); ok {
		return name
	}
	return ""
}

func (r Role) names(c *x509.Certificate) bool {
	return c.Subject.CommonName == string(r) || slices.Contains(c.DNSNames, string(r))
}

// uses returns the ends of a connection that the role takes.
func (r Role) uses() []x509.ExtKeyUsage {
	if r == Node {
		return []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
	}
	return []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
}

// ErrUntrusted matches the error for a certificate that does not have the role asked for.
var ErrUntrusted = errors.New("is not trusted")

// Set is what a directory held at one moment. It never changes.
type Set struct {
	// CAs are those of ca.pem.
	CAs *x509.CertPool
	// Own is the holder's certificate, and Chain the same, parsed. Both are empty for a
	// client that has none.
	Own   tls.Certificate
	Chain []*x509.Certificate
	// Expires is when the first certificate does that Own depends on, its CA's included.
	Expires time.Time
}

// Verify returns nil if the first certificate of a chain has a role.
func (s *Set) Verify(chain []*x509.Certificate, role Role) error {
	if len(chain) == 0 {
		return fmt.Errorf("a holder without a certificate %w", ErrUntrusted)
	}
	if reason := s.fault(chain, role); reason != "" {
		return fmt.Errorf("the certificate %.64q %w: %s", chain[0].Subject.CommonName, ErrUntrusted, reason)
	}
	return nil
}

func (s *Set) fault(chain []*x509.Certificate, role Role) string {
	leaf := chain[0]
	switch {
	case !role.names(leaf):
		return fmt.Sprintf("it lacks the name %s; use one with that DNS name or common name", role)
	case Node.names(leaf) && Admin.names(leaf):
		return fmt.Sprintf("it has the names %s and %s; use one certificate for each", Node, Admin)
	}
	options := x509.VerifyOptions{Roots: s.CAs, Intermediates: x509.NewCertPool()}
	for _, c := range chain[1:] {
		options.Intermediates.AddCert(c)
	}
	for _, use := range role.uses() { // one by one, since Verify is content with any of a list
		options.KeyUsages = []x509.ExtKeyUsage{use}
		if _, err := leaf.Verify(options); err != nil {
			return explain(err)
		}
	}
	return ""
}

// expiry returns what Expires should be. Of several CAs that have signed the chain, the last to expire counts.
func expiry(chain, cas []*x509.Certificate) (expires time.Time) {
	top := chain[len(chain)-1]
	for _, ca := range cas {
		if top.CheckSignatureFrom(ca) == nil && ca.NotAfter.After(expires) {
			expires = ca.NotAfter
		}
	}
	for _, c := range chain {
		if expires.IsZero() || c.NotAfter.Before(expires) {
			expires = c.NotAfter
		}
	}
	return expires
}

func explain(err error) string {
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		return "no CA in " + caFile + " has signed it; give clients and nodes the same " + caFile + ", and certificates from it"
	}
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok && invalid.Reason == x509.IncompatibleUsage {
		return "its extended key usage is too narrow; a node needs serverAuth and clientAuth, and an admin clientAuth"
	}
	return fmt.Sprintf("%v; issue a new one, as with `quorate certs init --ca-dir`", err)
}

package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
)

const caFile, caKeyFile = "ca.pem", "ca-key.pem"

// The names in a Secret of cert-manager, or any other of Kubernetes' type for TLS. They are read
// where a directory lacks the usual ones.
const secretCAFile, secretCertFile, secretKeyFile = "ca.crt", "tls.crt", "tls.key"

// files returns the names of a role's certificate and key.
func (r Role) files() (cert, key string) {
	switch r {
	case Node:
		return "node.pem", "node-key.pem"
	case Admin:
		return "admin.pem", "admin-key.pem"
	}
	return "client.pem", "client-key.pem"
}

// Dir is a directory of certificates, as one role uses it. It is safe for concurrent use.
type Dir struct {
	path    string
	role    Role
	logger  *slog.Logger
	current atomic.Pointer[Set]

	mu        sync.Mutex
	source    contents // of current
	complaint string   // the last that was logged
}

// contents is the files of a Set, as PEM.
type contents struct{ ca, cert, key string }

// Open reads a directory. The files of [Admin] may both be absent, as for a client that
// has a token.
func Open(path string, role Role, logger *slog.Logger) (*Dir, error) {
	d := &Dir{path: path, role: role, logger: logger}
	if _, err := d.load(); err != nil {
		return nil, err
	}
	return d, nil
}

// Current returns the last good set.
func (d *Dir) Current() *Set { return d.current.Load() }

// Reload reads the files again, and returns the last good set. Files that are bad, or
// half replaced, are logged once.
func (d *Dir) Reload() *Set {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch changed, err := d.load(); {
	case err == nil:
		if d.complaint = ""; changed && d.role == Node {
			d.logger.Info("loaded new certificates", "dir", d.path)
		}
	case err.Error() != d.complaint:
		d.complaint = err.Error()
		d.logger.Warn("keeping the last good certificates", "error", err)
	}
	return d.Current()
}

func (d *Dir) load() (changed bool, err error) {
	source, err := d.read()
	if err != nil || d.Current() != nil && source == d.source {
		return false, err
	}
	set, err := d.parse(source)
	if err != nil {
		return false, err
	}
	d.source = source
	d.current.Store(set)
	return true, nil
}

func (d *Dir) paths() (ca, cert, key string) {
	has := func(name string) bool {
		_, err := os.Stat(filepath.Join(d.path, name))
		return !errors.Is(err, fs.ErrNotExist)
	}
	if ca = caFile; !has(ca) && has(secretCAFile) {
		ca = secretCAFile
	}
	if cert, key = d.role.files(); !has(cert) && !has(key) && has(secretCertFile) {
		cert, key = secretCertFile, secretKeyFile
	}
	return filepath.Join(d.path, ca), filepath.Join(d.path, cert), filepath.Join(d.path, key)
}

func (d *Dir) read() (contents, error) {
	caPath, certPath, keyPath := d.paths()
	ca, err := readPEM(caPath)
	if err != nil {
		return contents{}, err
	}
	cert, certErr := readPEM(certPath)
	key, keyErr := readPEM(keyPath)
	// A certificate that was there is being replaced, rather than given up.
	optional := d.role == Admin && d.source.cert == ""
	switch {
	case optional && errors.Is(certErr, fs.ErrNotExist) && errors.Is(keyErr, fs.ErrNotExist):
	case certErr != nil:
		return contents{}, certErr
	case keyErr != nil:
		return contents{}, keyErr
	}
	return contents{string(ca), string(cert), string(key)}, nil
}

func (d *Dir) parse(source contents) (*Set, error) {
	caPath, certPath, keyPath := d.paths()
	cas, err := parseCertificates(caPath, []byte(source.ca))
	if err != nil {
		return nil, err
	}
	set := &Set{CAs: x509.NewCertPool()}
	for _, ca := range cas {
		set.CAs.AddCert(ca)
	}
	if source.cert == "" {
		return set, nil
	}
	if set.Chain, err = parseCertificates(certPath, []byte(source.cert)); err != nil {
		return nil, err
	}
	if d.role == Admin && filepath.Base(certPath) == secretCertFile && Node.names(set.Chain[0]) {
		return &Set{CAs: set.CAs}, nil // a node's directory, of which a client with a token needs only the CA
	}
	set.Expires = expiry(set.Chain, cas)
	if set.Own, err = pair(set.Chain, []byte(source.key)); err != nil {
		return nil, fmt.Errorf("%s is not the key of %s: %w", keyPath, certPath, err)
	}
	if err := set.Verify(set.Chain, d.role); err != nil {
		return nil, fmt.Errorf("%s: %w", certPath, err)
	}
	return set, nil
}

// pair joins a chain and the key of its first certificate.
func pair(chain []*x509.Certificate, key []byte) (tls.Certificate, error) {
	if bytes.Contains(key, []byte("ENCRYPTED")) {
		return tls.Certificate{}, errors.New("it has a passphrase; remove that with `openssl pkey`")
	}
	paired, err := tls.X509KeyPair(encodeCertificates(chain...), key)
	if err != nil {
		return paired, fmt.Errorf("%w; replace the two together", err)
	}
	return paired, nil
}

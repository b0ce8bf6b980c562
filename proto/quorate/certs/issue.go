package certs

import (
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	year            = 365 * 24 * time.Hour
	caValidity      = 10 * year
	defaultValidity = 2 * year
	// backdating lets a machine whose clock is behind use a new certificate.
	backdating = 24 * time.Hour
)

var hostName = regexp.MustCompile(`^(\*\.)?[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*$`)

// Order describes the certificates that [Issue] makes.
type Order struct {
	// Hosts are names and IP addresses for the node's certificate, which has those of
	// loopback anyway. They are for clients that verify hosts, such as curl.
	Hosts []string
	// CA is a directory with ca.pem and ca-key.pem. If it is empty, a new CA is made.
	CA string
	// Validity defaults to two years. It ends with the CA's at the latest.
	Validity time.Duration
	// Token, unless empty, asks for one certificate in place of the node's and the admin's:
	// client.pem, which has the rights of the token with this name. It needs CA.
	Token string
}

// authority is a CA that can sign.
type authority struct {
	cert    *x509.Certificate
	key     crypto.PrivateKey
	trusted []*x509.Certificate // all of its ca.pem
}

// file is one to be written.
type file struct {
	name string
	text []byte
	mode fs.FileMode
}

// Issue writes a node's and an admin's certificate into dir, with their keys and their
// CA, and returns when they expire. It overwrites nothing.
func Issue(dir string, order Order) (expiry time.Time, err error) {
	templates, err := order.templates()
	if err != nil {
		return expiry, err
	}
	var (
		ca    authority
		files []file
	)
	if order.CA == "" {
		ca, files, err = newAuthority()
	} else {
		ca, err = loadAuthority(order.CA)
	}
	if err != nil {
		return expiry, err
	}
	files = append(files, file{caFile, encodeCertificates(ca.trusted...), 0o644})

	expiry = slices.MinFunc([]time.Time{time.Now().Add(cmp.Or(order.Validity, defaultValidity)), ca.cert.NotAfter}, time.Time.Compare)
	for role, template := range templates {
		template.Subject = pkix.Name{CommonName: string(role)}
		template.NotAfter, template.KeyUsage, template.ExtKeyUsage = expiry, x509.KeyUsageDigitalSignature, role.uses()
		signed, key, err := ca.sign(template)
		if err != nil {
			return expiry, err
		}
		certName, keyName := role.files()
		files = append(files, file{certName, encodeCertificates(signed.cert), 0o644}, file{keyName, key, 0o600})
	}
	return expiry, writeNew(dir, files)
}

// templates returns the certificates that are ordered, with their hosts.
func (o Order) templates() (map[Role]*x509.Certificate, error) {
	if o.Token != "" {
		if o.CA == "" || len(o.Hosts) > 0 {
			return nil, errors.New("a token's certificate comes from the cluster's CA, and has no hosts; pass --ca-dir, and no --host")
		}
		return map[Role]*x509.Certificate{TokenRole(o.Token): {}}, nil
	}
	node := &x509.Certificate{DNSNames: []string{"localhost"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback}}
	for _, host := range o.Hosts {
		if err := addHost(node, host); err != nil {
			return nil, err
		}
	}
	node.DNSNames = append(node.DNSNames, string(Node))
	return map[Role]*x509.Certificate{Node: node, Admin: {DNSNames: []string{string(Admin)}}}, nil
}

func addHost(c *x509.Certificate, host string) error {
	name := strings.ToLower(strings.TrimSuffix(strings.TrimSpace(host), "."))
	switch ip := net.ParseIP(strings.Trim(name, "[]")); {
	case ip != nil:
		c.IPAddresses = append(c.IPAddresses, ip)
	case name == string(Admin):
		return fmt.Errorf("the host %s is the name of admins; choose another", Admin)
	case hostName.MatchString(name):
		c.DNSNames = append(c.DNSNames, name)
	default:
		return fmt.Errorf("the host %.80q is no name or IP address; write it like db1.example.com or 10.0.0.1, without a port", host)
	}
	return nil
}

func newAuthority() (authority, []file, error) {
	ca, key, err := authority{}.sign(&x509.Certificate{
		// Two CAs share ca.pem during a rotation, and some tools tell them apart by name alone.
		Subject:  pkix.Name{CommonName: "Quorate CA " + rand.Text()[:8]},
		NotAfter: time.Now().Add(caValidity), KeyUsage: x509.KeyUsageCertSign,
		IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true,
	})
	ca.trusted = []*x509.Certificate{ca.cert}
	return ca, []file{{caKeyFile, key, 0o600}}, err
}

// loadAuthority finds, among the CAs of a directory, the one whose key is there.
func loadAuthority(dir string) (authority, error) {
	caPath, keyPath := filepath.Join(dir, caFile), filepath.Join(dir, caKeyFile)
	text, caErr := readPEM(caPath)
	key, keyErr := readPEM(keyPath)
	if err := cmp.Or(caErr, keyErr); err != nil {
		return authority{}, err
	}
	trusted, err := parseCertificates(caPath, text)
	if err != nil {
		return authority{}, err
	}
	for i, cert := range trusted {
		paired, pairErr := pair(trusted[i:i+1], key)
		if err = pairErr; err != nil {
			continue
		}
		if !cert.IsCA || time.Now().After(cert.NotAfter) {
			return authority{}, fmt.Errorf("the certificate of %s has expired, or is no CA; make a new CA", keyPath)
		}
		return authority{cert, paired.PrivateKey, trusted}, nil
	}
	return authority{}, fmt.Errorf("%s is not the key of any CA in %s: %w", keyPath, caPath, err)
}

// sign makes a key and its certificate. The zero authority lets that key sign for itself.
func (ca authority) sign(template *x509.Certificate) (signed authority, keyPEM []byte, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return signed, nil, err
	}
	if ca.cert == nil {
		ca = authority{cert: template, key: key}
	}
	template.NotBefore = time.Now().Add(-backdating)
	der, err := x509.CreateCertificate(rand.Reader, template, ca.cert, key.Public(), ca.key)
	if err != nil {
		return signed, nil, err
	}
	cert, err := x509.ParseCertificate(der)
	if err != nil {
		return signed, nil, err
	}
	der, err = x509.MarshalPKCS8PrivateKey(key)
	return authority{cert: cert, key: key}, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

// writeNew writes all of the files, or leaves none of them.
func writeNew(dir string, files []file) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return fmt.Errorf("%w; name a directory that this user can write", err)
	}
	for i, f := range files {
		err := f.create(dir)
		if errors.Is(err, fs.ErrExist) {
			err = fmt.Errorf("%s exists, and is never overwritten; name a new directory", filepath.Join(dir, f.name))
		}
		if err != nil {
			for _, written := range files[:i] {
				err = errors.Join(err, os.Remove(filepath.Join(dir, written.name)))
			}
			return err
		}
	}
	return nil
}

func (f file) create(dir string) error {
	out, err := os.OpenFile(filepath.Join(dir, f.name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, f.mode)
	if err != nil {
		return err
	}
	_, err = out.Write(f.text)
	if err = cmp.Or(err, out.Sync(), out.Close()); err != nil {
		return errors.Join(err, os.Remove(out.Name()))
	}
	return nil
}

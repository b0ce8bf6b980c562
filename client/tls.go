package client

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"

	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

// LoadTLS returns a [Config.TLS] for a directory like those of `quorate certs init`. It
// needs ca.pem and, unless the client has a token, admin.pem and admin-key.pem.
//
// It accepts a node by the name quorate-node in its certificate, at whatever address. It
// follows changes to the files. While they are bad it keeps the last good ones, and says so
// once through [slog.Default].
func LoadTLS(dir string) (*tls.Config, error) {
	files, err := certs.Open(dir, certs.Admin, slog.Default())
	if errors.Is(err, certs.ErrUntrusted) {
		return nil, fmt.Errorf("%w: %w", ErrDenied, err)
	} else if err != nil {
		return nil, invalidf("%w", err)
	}
	return &tls.Config{
		MinVersion:         tls.VersionTLS12,
		InsecureSkipVerify: true, // VerifyConnection checks the role instead of the host
		VerifyConnection: func(state tls.ConnectionState) error {
			if err := files.Reload().Verify(state.PeerCertificates, certs.Node); err != nil {
				return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
			}
			return nil
		},
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &files.Current().Own, nil },
	}, nil
}

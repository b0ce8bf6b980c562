package tlsport

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"net"
	"slices"
	"strings"

	"github.com/quorate-kv/quorate/internal/wire"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// ConnectionBytes is about what TLS adds to the memory of a connection.
const ConnectionBytes = 40 << 10

// Answer is the node's end of a client's connection, for application protocols such as
// "h2", the preferred one first. The handshake is left to the first read.
func (m *Manager) Answer(raw net.Conn, protocols ...string) *tls.Conn {
	s := m.track(raw, certs.Admin)
	config := s.config()
	config.NextProtos, config.GetConfigForClient = protocols, s.awaitTurn
	return tls.Server(s, config)
}

// Listen returns a listener whose connections come from Answer.
func (m *Manager) Listen(plain net.Listener, protocol string) net.Listener {
	return listener{plain, func(raw net.Conn) net.Conn { return m.Answer(raw, protocol) }}
}

// Under returns the connection that was passed to Answer.
func Under(conn *tls.Conn) net.Conn { return conn.NetConn().(*socket).Conn }

// WithCaller tells the core what a request has shown: its Authorization header if it has
// one, and otherwise the certificate of conn, which came from Answer and has shaken hands.
// So a token gets its own rights, even from an admin's machine.
func WithCaller(ctx context.Context, conn *tls.Conn, authorization []string) context.Context {
	if len(authorization) > 0 {
		if secret := secretOf(authorization[0]); secret != "" && len(authorization) == 1 {
			return auth.WithToken(ctx, secret)
		}
		return auth.WithBadCredential(ctx, "the Authorization header has no token; send one header, with Bearer and the token, or Basic with the token as the password")
	}
	switch seen := conn.NetConn().(*socket).seen.Load(); {
	case len(seen.chain) == 0:
		return ctx
	case seen.node:
		return auth.WithNodeCertificate(ctx, seen.fault.Error())
	case seen.fault != nil:
		return auth.WithBadCredential(ctx, seen.fault.Error())
	case seen.token != "":
		return auth.WithTokenCertificate(ctx, seen.token)
	}
	return auth.WithAdminCertificate(ctx)
}

// WithPlainCaller is WithCaller for a node without TLS, where only a tenant's token counts.
func WithPlainCaller(ctx context.Context, authorization []string) context.Context {
	if len(authorization) == 0 {
		return ctx
	}
	// A proxy may have added a header of its own, before or after the client's.
	tenants := func(header string) bool { return strings.HasPrefix(secretOf(header), wire.TenantSecretPrefix) }
	return auth.WithTenantToken(ctx, secretOf(authorization[max(slices.IndexFunc(authorization, tenants), 0)]))
}

// secretOf returns the token in an Authorization header, or "".
func secretOf(header string) string {
	scheme, value, _ := strings.Cut(header, " ")
	switch value = strings.TrimSpace(value); strings.ToLower(scheme) {
	case "bearer":
		return value
	case "basic":
		if login, err := base64.StdEncoding.DecodeString(value); err == nil {
			_, password, _ := strings.Cut(string(login), ":")
			return strings.TrimSpace(password)
		}
	}
	return ""
}

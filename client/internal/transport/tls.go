package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// reverifyInterval is how often the certificate of a connected node is verified again.
const reverifyInterval = time.Second

// ErrDenied matches the error for a node and a client that will not talk, because of
// what one has shown the other.
var ErrDenied = errors.New("denied")

// denial is the reason for an ErrDenied.
type denial struct{ reason string }

func (d *denial) Error() string { return d.reason }
func (d *denial) Unwrap() error { return ErrDenied }

// options returns the dial options of one connection, whose handshake ends up in h.
func (c Config) options(h *handshake, secret string) []grpc.DialOption {
	security := insecure.NewCredentials()
	if c.TLS != nil {
		h.TransportCredentials, security = credentials.NewTLS(c.TLS), h
	}
	options := []grpc.DialOption{grpc.WithTransportCredentials(security)}
	if secret != "" {
		options = append(options, grpc.WithPerRPCCredentials(bearer{"authorization": "Bearer " + secret}))
	}
	return options
}

// bearer is the metadata of every call.
type bearer map[string]string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return b, nil
}

// RequireTransportSecurity leaves that rule to the client's configuration.
func (bearer) RequireTransportSecurity() bool { return false }

// handshake keeps the outcome of TLS, of which gRPC would pass on only text.
type handshake struct {
	credentials.TransportCredentials
	state   atomic.Pointer[tls.ConnectionState]
	refused atomic.Pointer[denial]
}

func (h *handshake) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := h.TransportCredentials.ClientHandshake(ctx, authority, raw)
	if done, ok := info.(credentials.TLSInfo); ok {
		h.state.Store(&done.State)
	} else if bad, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		h.refused.Store(&denial{bad.Err.Error()})
	} else if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		h.refused.Store(&denial{"the node does not speak TLS; start it with --tls-dir, or connect without (QUORATE_TLS_DIR, Config.TLS)"})
	}
	return conn, info, err
}

// explain returns the error of a connection's first call, as a denial if it is one. A tenant
// that does not exist gives a [*pb.Error].
func (h *handshake) explain(err error) error {
	if refused := h.refused.Load(); refused != nil {
		return refused
	}
	switch refusal := Refusal(err); {
	case refusal.GetCode() == pb.ErrorCode_ERROR_CODE_DENIED:
		return &denial{refusal.GetMessage()}
	case refusal.GetCode() == pb.ErrorCode_ERROR_CODE_INVALID_REQUEST:
		return refusal
	case status.Code(err) == codes.Unimplemented && strings.Contains(err.Error(), wire.TenantServicePrefix):
		return errNoTenants
	}
	return err
}

// reverify ends the link once verify no longer accepts its node, as when a CA is retired.
func (l *Link) reverify(ctx context.Context, verify func(tls.ConnectionState) error) {
	ticker := time.NewTicker(reverifyInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		if err := verify(*l.conn.handshake.state.Load()); err != nil {
			l.end(failure(l.Address(), err))
		}
	}
}

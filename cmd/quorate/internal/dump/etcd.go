package dump

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/client"
)

// etcd bounds a page only by its keys, and counts all that are left for each page. So pages
// start small, and grow for as long as the values allow.
const (
	firstPageKeys = 16
	maxPageKeys   = 16 << 10
	goodPageBytes = 4 << 20
	maxPageBytes  = 64 << 20
)

// allKeys is etcd's lowest key and, as the end of a range, no end.
var allKeys = []byte{0}

// EtcdConfig says how to reach a running etcd.
type EtcdConfig struct {
	Address string
	// TLS is nil for a plain connection.
	TLS *tls.Config
	// User and Password are empty if etcd asks for none.
	User, Password string
	// Timeout bounds each call.
	Timeout time.Duration
}

// Etcd reads the keys of a running etcd, and never writes to it.
type Etcd struct {
	config EtcdConfig
	conn   *grpc.ClientConn
	token  string
}

// OpenEtcd returns an Etcd, which the caller must close. It connects with its first call.
func OpenEtcd(config EtcdConfig) (*Etcd, error) {
	transport := insecure.NewCredentials()
	if config.TLS != nil {
		transport = credentials.NewTLS(config.TLS)
	}
	conn, err := grpc.NewClient("passthrough:///"+config.Address,
		grpc.WithTransportCredentials(transport), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxPageBytes)))
	if err != nil {
		return nil, err
	}
	return &Etcd{config: config, conn: conn}, nil
}

// Close closes the connection.
func (e *Etcd) Close() { _ = e.conn.Close() } // it fails only if it is closed already

// Revision returns etcd's current revision.
func (e *Etcd) Revision(ctx context.Context) (int64, error) {
	res, err := e.get(ctx, &etcdserverpb.RangeRequest{Key: allKeys, CountOnly: true})
	return res.GetHeader().GetRevision(), e.explain(err)
}

// Read calls visit for each key that etcd had at a revision, in order, and stops at the first error.
func (e *Etcd) Read(ctx context.Context, revision int64, visit func(Entry) error) error {
	req := &etcdserverpb.RangeRequest{Key: allKeys, RangeEnd: allKeys, Revision: revision, Limit: firstPageKeys}
	for {
		page, err := e.get(ctx, req)
		if status.Code(err) == codes.ResourceExhausted && req.Limit > 1 {
			req.Limit = max(req.Limit/firstPageKeys, 1)
			continue
		}
		if err != nil {
			return e.explain(err)
		}
		for _, kv := range page.GetKvs() {
			entry := Entry{PutRequest: client.PutRequest{Key: string(kv.GetKey()), Value: kv.GetValue()}, Leased: kv.GetLease() != 0}
			if err := entry.check(); err != nil {
				return err
			}
			if err := visit(entry); err != nil {
				return err
			}
			req.Key = []byte(entry.Key + "\x00")
		}
		if !page.GetMore() || len(page.GetKvs()) == 0 {
			return nil
		}
		if proto.Size(page) < goodPageBytes {
			req.Limit = min(2*req.Limit, maxPageKeys)
		}
	}
}

// get reads a range. It logs in first if it has no token, and again if that has expired.
func (e *Etcd) get(ctx context.Context, req *etcdserverpb.RangeRequest) (*etcdserverpb.RangeResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, e.config.Timeout)
	defer cancel()
	kv := etcdserverpb.NewKVClient(e.conn)
	if e.config.User == "" {
		return kv.Range(ctx, req)
	}
	withToken := func() (*etcdserverpb.RangeResponse, error) {
		return kv.Range(metadata.AppendToOutgoingContext(ctx, rpctypes.TokenFieldNameGRPC, e.token), req)
	}
	if e.token != "" {
		if res, err := withToken(); status.Code(err) != codes.Unauthenticated {
			return res, err
		}
	}
	login, err := etcdserverpb.NewAuthClient(e.conn).Authenticate(ctx, &etcdserverpb.AuthenticateRequest{Name: e.config.User, Password: e.config.Password})
	if err != nil {
		return nil, err
	}
	e.token = login.GetToken()
	return withToken()
}

func (e *Etcd) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(rpctypes.Error(err), rpctypes.ErrCompacted):
		return errors.New("etcd has compacted the revision that was being copied; stop the programs that use it")
	}
	return fmt.Errorf("cannot read etcd at %s: %.300q", e.config.Address, status.Convert(err).Message())
}

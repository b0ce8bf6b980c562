package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"net/url"
	"path/filepath"
	"strings"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
	"google.golang.org/grpc"
)

// EtcdCommand is the first argument with which versus runs itself as an etcd node.
const EtcdCommand = "etcd-node"

// Etcd returns etcd's side. The binary must call [ServeEtcd] when it is given [EtcdCommand].
func Etcd(binary string) System { return etcd{binary} }

type etcd struct{ binary string }

func (etcd) Name() string { return EtcdName }

func (e etcd) Command(n *Node, all []*Node) []string {
	peers := make([]string, len(all))
	for i, peer := range all {
		peers[i] = peer.name + "=" + peer.url(peer.peerAddress)
	}
	var tlsDir string
	if n.security != nil {
		tlsDir = n.security.dir
	}
	return []string{e.binary, EtcdCommand, n.name, n.Dir, n.Address, n.peerAddress, n.httpAddress, strings.Join(peers, ","), tlsDir}
}

// ServeEtcd runs the node that [etcd.Command] describes, until it fails. All but its name,
// directory, addresses and certificates is etcd's default.
func ServeEtcd(args []string) error {
	if len(args) != 7 {
		return errors.New(EtcdCommand + " is for versus itself; see --help")
	}
	config, scheme := embed.NewConfig(), "http"
	if dir := args[6]; dir != "" {
		scheme = "https"
		config.ClientTLSInfo.CertFile, config.ClientTLSInfo.KeyFile = filepath.Join(dir, "node.pem"), filepath.Join(dir, "node-key.pem")
		config.PeerTLSInfo = config.ClientTLSInfo
		config.PeerTLSInfo.TrustedCAFile, config.PeerTLSInfo.ClientCertAuth = filepath.Join(dir, "ca.pem"), true
	}
	at := func(address string) []url.URL { return []url.URL{{Scheme: scheme, Host: address}} }
	config.Name, config.Dir, config.InitialCluster = args[0], args[1], args[5]
	config.ListenClientUrls, config.AdvertiseClientUrls = at(args[2]), at(args[2])
	config.ListenPeerUrls, config.AdvertisePeerUrls = at(args[3]), at(args[3])
	config.ListenClientHttpUrls = at(args[4]) // as etcd advises: gRPC then has its port to itself
	server, err := embed.StartEtcd(config)
	if err != nil {
		return err
	}
	log.Printf("{%s}", servingRecord)
	select {
	case err := <-server.Err():
		return fmt.Errorf("etcd failed: %w", err)
	case <-server.Server.StopNotify():
		return errors.New("etcd stopped")
	}
}

// form has only access control to set up: the nodes were told of each other.
func (etcd) form(ctx context.Context, all []*Node) error {
	if all[0].security == nil {
		return nil
	}
	c, err := dialEtcd(all)
	if err != nil {
		return err
	}
	defer func() { _ = c.Close() }() // it has nothing left to send
	password := rand.Text()
	for _, name := range []string{"root", benchUser} { // etcd insists on root
		_, userErr := c.UserAdd(ctx, name, password)
		_, roleErr := c.RoleAdd(ctx, name)
		_, grantErr := c.UserGrantRole(ctx, name, name)
		if err := errors.Join(userErr, roleErr, grantErr); err != nil {
			return err
		}
	}
	readWrite := clientv3.PermissionType(clientv3.PermReadWrite)
	if _, err := c.RoleGrantPermission(ctx, benchUser, KeyPrefix, clientv3.GetPrefixRangeEnd(KeyPrefix), readWrite); err != nil {
		return err
	}
	if _, err := c.AuthEnable(ctx); err != nil {
		return err
	}
	all[0].security.secret = password
	return nil
}

func (etcd) leads(ctx context.Context, n *Node) (bool, error) {
	leads, err := n.Metric(ctx, "etcd_server_is_leader")
	return leads == 1, err
}

func (etcd) term(ctx context.Context, n *Node) (float64, error) {
	c, err := dialEtcd([]*Node{n})
	if err != nil {
		return 0, err
	}
	defer func() { _ = c.Close() }() // it has nothing left to send
	res, err := etcdserverpb.NewMaintenanceClient(c.ActiveConnection()).Status(ctx, new(etcdserverpb.StatusRequest))
	return float64(res.GetRaftTerm()), err
}

func (e etcd) ViaEtcd() System { return e }

func (etcd) Connect(nodes []*Node) (Store, error) { return dialEtcd(nodes) }

func dialEtcd(nodes []*Node) (etcdStore, error) {
	config := clientv3.Config{Endpoints: addresses(nodes), Logger: zap.NewNop()}
	if s := nodes[0].security; s != nil {
		config.TLS = s.tls
		if s.secret != "" {
			config.Username, config.Password = benchUser, s.secret // which the client trades for a token
		}
	}
	c, err := clientv3.New(config)
	return etcdStore{c}, err
}

func (etcd) Stub(conn *grpc.ClientConn) CASFunc {
	kv := etcdserverpb.NewKVClient(conn)
	return func(ctx context.Context, key string, value []byte, version int64) (int64, error) {
		res, err := kv.Txn(ctx, &etcdserverpb.TxnRequest{
			Compare: []*etcdserverpb.Compare{{
				Key: []byte(key), Target: etcdserverpb.Compare_MOD, Result: etcdserverpb.Compare_EQUAL,
				TargetUnion: &etcdserverpb.Compare_ModRevision{ModRevision: version},
			}},
			Success: []*etcdserverpb.RequestOp{{
				Request: &etcdserverpb.RequestOp_RequestPut{RequestPut: &etcdserverpb.PutRequest{Key: []byte(key), Value: value}},
			}},
		})
		if err == nil && !res.GetSucceeded() {
			err = ErrConflict
		}
		return res.GetHeader().GetRevision(), err
	}
}

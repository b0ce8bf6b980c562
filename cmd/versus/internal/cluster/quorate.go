package cluster

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"

	"google.golang.org/grpc"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// BuildQuorate builds the binary into dir, with the dependencies of Quorate's own module.
func BuildQuorate(ctx context.Context, dir string) (string, error) {
	log.Printf("building quorate")
	binary, err := filepath.Abs(filepath.Join(dir, "quorate"))
	if err != nil {
		return "", err
	}
	build := exec.CommandContext(ctx, "go", "build", "-C", "../..", "-o", binary, "./cmd/quorate")
	build.Env = append(os.Environ(), "GOTMPDIR="+filepath.Dir(binary), "CGO_ENABLED=0") // a release has no cgo
	build.SysProcAttr = ChildAttributes()
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build quorate: %w; start with `go run -C cmd/versus .` in a checkout, or give --quorate\n%s", err, output)
	}
	return binary, nil
}

// Quorate returns Quorate's side. With pprof, its nodes serve profiles.
func Quorate(binary string, pprof bool) System { return quorate{binary, pprof} }

type quorate struct {
	binary string
	pprof  bool
}

func (quorate) Name() string { return QuorateName }

func (q quorate) Command(n *Node, _ []*Node) []string {
	command := []string{
		q.binary, "serve", "--name", n.name, "--data-dir", n.Dir, "--log-format", "json", fmt.Sprint("--pprof=", q.pprof),
		"--listen", n.Address, "--peer-listen", n.peerAddress, "--http-listen", n.httpAddress,
	}
	if n.security != nil {
		command = append(command, "--tls-dir", n.security.dir)
	}
	return command
}

func (quorate) form(ctx context.Context, all []*Node) error {
	c, err := dialQuorate(all)
	if err != nil {
		return err
	}
	defer c.Close()
	if _, err = c.InitCluster(ctx, client.InitClusterRequest{}); err != nil || all[0].security == nil {
		return err
	}
	all[0].security.secret, err = c.CreateToken(ctx, client.Token{Name: benchUser, Read: []string{KeyPrefix}, Write: []string{KeyPrefix}})
	return err
}

func (quorate) leads(ctx context.Context, n *Node) (bool, error) {
	leads, err := n.Metric(ctx, "quorate_raft_is_leader")
	return leads == 1, err
}

func (quorate) term(ctx context.Context, n *Node) (float64, error) {
	return n.Metric(ctx, "quorate_raft_term")
}

func (quorate) Connect(nodes []*Node) (Store, error) { return dialQuorate(nodes) }

func dialQuorate(nodes []*Node) (quorateStore, error) {
	config := client.Config{Endpoints: addresses(nodes), DisableLeaderFinding: len(nodes) == 1}
	if s := nodes[0].security; s != nil {
		config.TLS, config.Token = s.tls, s.secret
	}
	c, err := client.New(config)
	return quorateStore{c}, err
}

func (quorate) Stub(conn *grpc.ClientConn) CASFunc {
	kv := pb.NewKVServiceClient(conn)
	return func(ctx context.Context, key string, value []byte, version int64) (int64, error) {
		res, err := kv.Cas(ctx, &pb.CasRequest{Key: []byte(key), Value: value, ComparedVersion: version})
		if err == nil && res.GetStatus() != pb.Status_SUCCESS {
			err = fmt.Errorf("%v %s", res.GetStatus(), res.GetError().GetMessage())
		}
		return res.GetVersion(), err
	}
}

func (q quorate) ViaEtcd() System { return quorateViaEtcd{q} }

// quorateViaEtcd is Quorate with etcd's API turned on, and etcd's client.
type quorateViaEtcd struct{ quorate }

func (q quorateViaEtcd) Command(n *Node, all []*Node) []string {
	return append(q.quorate.Command(n, all), "--etcd-listen", n.etcdAddress)
}

func (quorateViaEtcd) Connect(nodes []*Node) (Store, error) {
	ports := make([]*Node, len(nodes))
	for i, n := range nodes {
		ports[i] = &Node{Address: n.etcdAddress, security: n.security}
	}
	return dialEtcd(ports)
}

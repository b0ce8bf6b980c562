package main

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"os/exec"
	"path/filepath"

	"google.golang.org/grpc"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// buildQuorate builds the binary into dir, with the dependencies of Quorate's own module.
func buildQuorate(ctx context.Context, dir string) (string, error) {
	notef("building quorate")
	binary, err := filepath.Abs(filepath.Join(dir, "quorate"))
	if err != nil {
		return "", err
	}
	build := exec.CommandContext(ctx, "go", "build", "-C", "../..", "-o", binary, "./cmd/quorate")
	build.Env = append(os.Environ(), "GOTMPDIR="+filepath.Dir(binary))
	build.SysProcAttr = childAttributes()
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build quorate: %w; start with `go run -C cmd/versus .` in a checkout, or give --quorate\n%s", err, output)
	}
	return binary, nil
}

type quorate struct {
	binary string
	pprof  bool
}

func (quorate) name() string { return quorateName }

func (q quorate) command(n *node, _ []*node) []string {
	return []string{
		q.binary, "serve", "--name", n.name, "--data-dir", n.dir, "--log-format", "json", fmt.Sprint("--pprof=", q.pprof),
		"--listen", n.address, "--peer-listen", n.peerAddress, "--http-listen", n.httpAddress,
	}
}

func (quorate) form(ctx context.Context, all []*node) error {
	c, err := dialQuorate(all)
	if err != nil {
		return err
	}
	defer c.Close()
	_, err = c.InitCluster(ctx, client.InitClusterRequest{})
	return err
}

func (quorate) leads(ctx context.Context, n *node) (bool, error) {
	leads, err := n.metric(ctx, "quorate_raft_is_leader")
	return leads == 1, err
}

func (quorate) connect(nodes []*node) (store, error) { return dialQuorate(nodes) }

func dialQuorate(nodes []*node) (quorateStore, error) {
	c, err := client.New(client.Config{Endpoints: addresses(nodes), DisableLeaderFinding: len(nodes) == 1})
	return quorateStore{c}, err
}

func (quorate) stub(conn *grpc.ClientConn) casFunc {
	kv := pb.NewKVServiceClient(conn)
	return func(ctx context.Context, key string, value []byte, version int64) (int64, error) {
		res, err := kv.Cas(ctx, &pb.CasRequest{Key: []byte(key), Value: value, ComparedVersion: version})
		if err == nil && res.GetStatus() != pb.Status_SUCCESS {
			err = fmt.Errorf("%v %s", res.GetStatus(), res.GetError().GetMessage())
		}
		return res.GetVersion(), err
	}
}

type quorateStore struct{ *client.Client }

func (s quorateStore) get(ctx context.Context, key string) ([]byte, int64, error) {
	res, err := s.Get(ctx, key)
	return res.Value, res.Version, err
}

func (s quorateStore) put(ctx context.Context, key string, value []byte) error {
	_, err := s.Put(ctx, key, value)
	return err
}

func (s quorateStore) putAll(ctx context.Context, values map[string][]byte) error {
	txn := s.NewTransaction()
	for key, value := range values {
		txn.Then(client.OpPut(key, value))
	}
	_, err := txn.Commit(ctx)
	return err
}

func (s quorateStore) count(ctx context.Context, prefix string) (int64, error) {
	res, err := s.Count(ctx, client.ListRequest{Keys: client.Prefix(prefix)})
	return res.Count, err
}

func (s quorateStore) cas(ctx context.Context, key string, value []byte, version int64) (int64, error) {
	res, err := s.CompareAndSet(ctx, key, value, version)
	if errors.Is(err, client.ErrConditionNotMet) {
		err = errConflict
	}
	return res.Version, err
}

func (s quorateStore) update(ctx context.Context, key string, change func([]byte) []byte) error {
	_, err := s.Update(ctx, key, func(current client.GetResponse) ([]byte, error) { return change(current.Value), nil })
	return err
}

func (s quorateStore) watch(ctx context.Context, prefix string) (func(func([]byte)) error, error) {
	next, stop := iter.Pull2(s.Watch(ctx, client.WatchRequest{Keys: client.Prefix(prefix), Progress: true}))
	if _, err, _ := next(); err != nil {
		stop()
		return nil, err
	}
	return func(each func([]byte)) error {
		defer stop()
		for {
			res, err, _ := next() // a watch ends only with an error
			if err != nil {
				return err
			}
			for _, event := range res.Events {
				each(event.Value)
			}
		}
	}, nil
}

func (s quorateStore) contender(name string) (lockFunc, error) {
	mutex := coord.NewMutex(s.Client, name)
	return func(ctx context.Context, held func(int64)) error {
		hold, err := mutex.Lock(ctx)
		if err != nil {
			return err
		}
		held(hold.Token())
		return hold.Release(ctx)
	}, nil
}

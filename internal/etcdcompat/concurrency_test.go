package etcdcompat

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3election/v3electionpb"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3lock/v3lockpb"
	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

func connect(t *testing.T) (context.Context, *servertest.Cluster, *clientv3.Client) {
	t.Helper()
	t.Parallel()
	cluster, follower := startQuorate(t)
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	t.Cleanup(cancel)
	return ctx, cluster, newClient(t, clientv3.Config{Endpoints: []string{follower}})
}

func newSession(t *testing.T, c *clientv3.Client) *concurrency.Session {
	t.Helper()
	session, err := concurrency.NewSession(c)
	check(t, err)
	t.Cleanup(session.Orphan)
	return session
}

func number(ctx context.Context, c *clientv3.Client, key string) (int, error) {
	got, err := c.Get(ctx, key)
	if err != nil || len(got.Kvs) == 0 {
		return 0, err
	}
	return strconv.Atoi(string(got.Kvs[0].Value))
}

func TestTheMutexAndTheLockServiceExcludeEachOtherThroughAFailover(t *testing.T) {
	ctx, cluster, c := connect(t)
	const workers, rounds = 4, 15
	leader, halfway := cluster.Leader(), make(chan struct{})
	increment := func() error {
		n, err := number(ctx, c, "counter")
		if err == nil {
			_, err = c.Put(ctx, "counter", strconv.Itoa(n+1))
		}
		if n == workers*rounds/2 {
			close(halfway)
		}
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	for i := range workers {
		session := newSession(t, c)
		mutex, locks := concurrency.NewMutex(session, "lock"), v3lockpb.NewLockClient(c.ActiveConnection())
		round := func() error { return errors.Join(mutex.Lock(ctx), increment(), mutex.Unlock(ctx)) }
		if i%2 == 0 {
			round = func() error {
				held, err := locks.Lock(ctx, &v3lockpb.LockRequest{Name: []byte("lock"), Lease: int64(session.Lease())})
				if err = errors.Join(err, increment()); err == nil {
					_, err = locks.Unlock(ctx, &v3lockpb.UnlockRequest{Key: held.Key})
				}
				return err
			}
		}
		group.Go(func() (err error) {
			for i := 0; i < rounds && err == nil; i++ {
				err = round()
			}
			return err
		})
	}
	select {
	case <-halfway:
		cluster.Kill(leader)
	case <-ctx.Done():
	}
	check(t, group.Wait())
	got, err := c.Get(t.Context(), "counter")
	check(t, err)
	if kv := got.Kvs[0]; string(kv.Value) != strconv.Itoa(workers*rounds) || kv.Version != workers*rounds {
		t.Errorf("the counter is %v after %d increments", kv, workers*rounds)
	}
}

func TestAnElectionIsSharedWithTheElectionService(t *testing.T) {
	ctx, _, c := connect(t)
	elections, name := v3electionpb.NewElectionClient(c.ActiveConnection()), []byte("election")
	first, second := newSession(t, c), newSession(t, c)
	election := concurrency.NewElection(first, string(name))
	check(t, election.Campaign(ctx, "first"))

	fromPackage := election.Observe(ctx)
	fromService, err := elections.Observe(ctx, &v3electionpb.LeaderRequest{Name: name})
	check(t, err)
	expect := func(value string) {
		t.Helper()
		seen, err := fromService.Recv()
		check(t, err)
		if other := <-fromPackage; string(seen.Kv.Value) != value || string(other.Kvs[0].Value) != value {
			t.Fatalf("the service has seen %v and the package %v, want %q", seen.Kv, other.Kvs, value)
		}
	}
	expect("first")

	queued := c.Watch(ctx, fmt.Sprintf("%s/%x", name, second.Lease()), clientv3.WithRev(1))
	var campaign errgroup.Group
	campaign.Go(func() error {
		_, err := elections.Campaign(ctx, &v3electionpb.CampaignRequest{Name: name, Lease: int64(second.Lease()), Value: []byte("second")})
		return err
	})
	<-queued
	check(t, election.Proclaim(ctx, "still first"))
	expect("still first")
	check(t, first.Close())
	check(t, campaign.Wait())
	expect("second")
	if err := election.Proclaim(ctx, "too late"); !errors.Is(err, concurrency.ErrElectionNotLeader) {
		t.Errorf("a deposed leader's proclamation gives %v", err)
	}
}

func TestSTMKeepsASumAtEachLevelOfIsolation(t *testing.T) {
	ctx, _, c := connect(t)
	const accounts, transfers = 3, 10
	var group errgroup.Group
	for _, isolation := range []concurrency.Isolation{concurrency.SerializableSnapshot, concurrency.Serializable, concurrency.RepeatableReads} {
		for i := range transfers {
			group.Go(func() error {
				_, err := concurrency.NewSTM(c, func(stm concurrency.STM) error {
					for key, delta := range map[string]int{fmt.Sprint(i % accounts): -1, "sink": 1} {
						n, _ := strconv.Atoi(stm.Get(key)) // an absent key is 0
						stm.Put(key, strconv.Itoa(n+delta))
					}
					return nil
				}, concurrency.WithIsolation(isolation), concurrency.WithAbortContext(ctx))
				return err
			})
		}
	}
	check(t, group.Wait())
	for key, want := range map[string]int{"0": -12, "1": -9, "2": -9, "sink": 30} {
		if got, err := number(ctx, c, key); got != want {
			t.Errorf("%s is %d (%v), want %d", key, got, err, want)
		}
	}
}

func TestEtcdsClientLogsInWithATokenAndFindsTheMembers(t *testing.T) {
	t.Parallel()
	ctx, cluster := t.Context(), servertest.Start(t, servertest.Config{Nodes: 3, TLS: true, Etcd: true})
	secret, err := cluster.Client().CreateToken(ctx, client.Token{Name: "app", Read: []string{"app/"}, Write: []string{"app/"}})
	check(t, err)
	config := clientv3.Config{Endpoints: []string{"https://" + cluster.EtcdAddress(0)}, TLS: trusting(t, cluster), Username: "any", Password: secret}
	c := newClient(t, config)
	check(t, c.Sync(ctx))
	if len(c.Endpoints()) != 3 {
		t.Errorf("the client has found %v", c.Endpoints())
	}
	for range 6 { // which go round the members
		_, err = c.Put(ctx, "app/key", "value")
		check(t, err)
	}
	if _, err := c.Put(ctx, "other", ""); !errors.Is(err, rpctypes.ErrPermissionDenied) {
		t.Errorf("a put outside the token's prefix gives %v", err)
	}
	config.Password = "wrong"
	if _, err := clientv3.New(config); !errors.Is(err, rpctypes.ErrAuthFailed) {
		t.Errorf("a wrong password gives %v", err)
	}
}

func trusting(t *testing.T, cluster *servertest.Cluster) *tls.Config {
	t.Helper()
	ca, err := os.ReadFile(filepath.Join(cluster.TLSDir(), "ca.pem"))
	check(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(ca)
	return &tls.Config{RootCAs: roots}
}

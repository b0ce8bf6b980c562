package client_test

import (
	"context"
	"iter"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/bridge"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

// alike starts a cluster that, rebuilt, gives the same ids again. Only the client can
// then tell the two apart.
func alike(t *testing.T) *servertest.Cluster {
	return startCluster(t, servertest.Config{Upgraded: true})
}

func TestALeaseIDIsNeverUsedInAnotherCluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cluster := begin(t), alike(t)
		c, other := cluster.Client(), cluster.Client()
		id := try(c.GrantLease(ctx, time.Hour)).ok(t).ID
		cluster.Rebuild()
		equal(t, "the other's lease", try(other.GrantLease(ctx, time.Hour)).ok(t).ID, id)
		try(other.PutWith(ctx, client.PutRequest{Key: "theirs", Lease: id})).ok(t)

		mine := client.PutRequest{Key: "mine", Lease: id}
		for _, err := range []error{
			try(c.RenewLease(ctx, id)).err,
			try(c.InspectLease(ctx, id)).err,
			try(c.PutWith(ctx, mine)).err,
			try(c.Cas(ctx, client.CasRequest{Key: "mine", Lease: id})).err,
			try(c.TouchWith(ctx, client.TouchRequest{Key: "theirs", Lease: id})).err,
			try(c.AddWith(ctx, client.AddRequest{Key: "mine", Lease: id})).err,
			try(c.NewTransaction().Then(client.OpPutWith(mine)).Commit(ctx)).err,
			try(c.RevokeLease(ctx, id)).err,
		} {
			try(0, err).fails(t, client.ErrLeaseNotFound)
		}
		guarded := c.NewTransaction().If(client.LeaseCond("theirs", client.Equal, id)).Then(client.OpDelete("theirs"))
		try(guarded.Commit(ctx)).fails(t, client.ErrConditionNotMet)
		equal(t, "the keys of the other's lease", try(other.InspectLease(ctx, id)).ok(t).Keys, []string{"theirs"})
	})
}

func TestALeaseIsLostAsItsClientMeetsAnotherCluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cluster := begin(t), alike(t)
		c := cluster.Client()
		old := try(c.NewLease(ctx, time.Hour)).ok(t)
		cluster.Rebuild()
		try(c.Get(ctx, "k")).ok(t)
		fresh := try(c.NewLease(ctx, time.Hour)).ok(t)
		equal(t, "the new lease", fresh.ID(), old.ID())

		try(0, old.Context().Err()).fails(t, context.Canceled)
		mentions(t, try(0, context.Cause(old.Context())).fails(t, client.ErrLeaseLost), "another cluster")
		try(0, old.Close()).ok(t)
		try(c.PutWith(ctx, client.PutRequest{Key: "k", Lease: fresh.ID()})).ok(t)
	})
}

func TestALeftoverNodeOfAnotherClusterEndsNoLease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, live, former := begin(t), startCluster(t, servertest.Config{}), startCluster(t, servertest.Config{Nodes: 3})
		former.Kill(1)
		former.Kill(2)
		time.Sleep(5 * time.Second)
		c := try(client.New(client.Config{
			Endpoints: []string{live.Endpoints()[0], "leftover:1"},
			Dial: func(ctx context.Context, address string) (net.Conn, error) {
				if address == "leftover:1" {
					return former.Dial(ctx, former.Endpoints()[0])
				}
				return live.Dial(ctx, address)
			},
		})).ok(t)
		defer c.Close()
		lease := try(c.NewLease(ctx, time.Minute)).ok(t)
		live.Kill(0)
		time.Sleep(100 * time.Millisecond) // for the client to notice, or its next write would be in doubt
		brief, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		try(c.RenewLease(brief, lease.ID())).fails(t, client.ErrUnavailable)
		live.Restart(0)
		try(c.RenewLease(ctx, lease.ID())).ok(t)
		try(0, context.Cause(lease.Context())).ok(t)
		try(0, lease.Close()).ok(t)
	})
}

func TestALeaseWhoseTokenIsRevokedSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cluster := begin(t), startCluster(t, servertest.Config{TLS: true})
		admin := cluster.Client()
		secret := try(admin.CreateToken(ctx, client.Token{Name: "app", Write: []string{""}})).ok(t)
		lease := try(cluster.TokenClient(secret).NewLease(ctx, 4*time.Second)).ok(t)
		try(0, admin.RevokeToken(ctx, "app")).ok(t)
		<-lease.Context().Done()
		try(0, context.Cause(lease.Context())).fails(t, client.ErrLeaseLost, client.ErrDenied)
	})
}

func TestAWriteInDoubtIsNotSentToAnotherCluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		replace := func(node *fakeNode) {
			for _, n := range node.cluster.nodes {
				if n != node {
					n.route.Store(&pb.Route{ClusterId: "c2", IsLeader: true, TimeUs: fakeTimeMicros})
				}
			}
		}
		inBatch := startFakes(t, 2, script{call: func(node *fakeNode, n int, call *pb.Call) *pb.Reply {
			if n > 0 {
				return success(call)
			}
			replace(node)
			return refusal(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, nil)
		}})
		c := connect(t, inBatch.endpoints()...)
		mentions(t, try(c.Put(ctx, "k", nil)).fails(t, client.ErrOutcomeUnknown), "another cluster")
		equal(t, "the copies sent", len(inBatch.calls()), 1)
		try(c.Put(ctx, "k", nil)).ok(t)

		alone := startFakes(t, 2, script{configure: func(node *fakeNode, n int, _ *pb.ConfigureRequest) error {
			if n > 0 {
				return nil
			}
			replace(node)
			return streamRefusal(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN)
		}})
		try(connect(t, alone.endpoints()...).Configure(ctx, client.Settings{QuotaBytes: 1})).fails(t, client.ErrOutcomeUnknown)
	})
}

// openWatch is a watch of all keys that is under way.
type openWatch struct {
	next func() (client.WatchResponse, error, bool)
	// interrupt ends it as an outage would.
	interrupt context.CancelFunc
}

func watchFrom(ctx context.Context, t *testing.T, c *client.Client, req client.WatchRequest) openWatch {
	ctx, cancel := context.WithCancel(ctx)
	next, stop := iter.Pull2(c.Watch(ctx, req))
	t.Cleanup(stop)
	t.Cleanup(cancel)
	return openWatch{next, cancel}
}

func (w openWatch) response() outcome[client.WatchResponse] {
	res, err, _ := w.next()
	return try(res, err)
}

// reached interrupts the watch, and returns the version that comes with its error.
func (w openWatch) reached(t *testing.T) int64 {
	t.Helper()
	w.interrupt()
	last := w.response()
	for last.err == nil {
		last = w.response()
	}
	last.fails(t, client.ErrUnavailable)
	return last.value.Version
}

func TestAWatchThatEndsSaysWhichVersionItReached(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cluster := begin(t), startCluster(t, servertest.Config{})
		c := cluster.Client()
		try(c.Put(ctx, "old", nil)).ok(t)
		try(c.Put(ctx, "old", nil)).ok(t)

		idle := watchFrom(ctx, t, c, client.WatchRequest{Progress: true})
		idle.response().ok(t)
		equal(t, "the version before any event", idle.reached(t), 2)
		equal(t, "the version before any response", watchFrom(ctx, t, c, client.WatchRequest{From: client.Since(1)}).reached(t), 1)

		busy := watchFrom(ctx, t, c, client.WatchRequest{From: client.Since(2)})
		try(c.Put(ctx, "new", nil)).ok(t)
		busy.response().ok(t)
		cluster.Kill(0)
		last := busy.response()
		last.fails(t, client.ErrUnavailable)
		equal(t, "the version after an outage", last.value.Version, 3)
	})
}

func TestAWatchThatNeverStartedIsResumedAsItWasAskedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t), startCluster(t, servertest.Config{}).Client()
		try(c.Put(ctx, "k", []byte("old"))).ok(t)
		try(c.Put(ctx, "k", []byte("new"))).ok(t)
		resume := func(from client.WatchStart) client.WatchResponse {
			version := watchFrom(ctx, t, c, client.WatchRequest{From: from}).reached(t)
			return watchFrom(ctx, t, c, client.WatchRequest{From: client.Since(version), Progress: true}).response().ok(t)
		}
		equal(t, "the start of a watch from now", resume(client.WatchStart{}).Version, 2)
		state := resume(client.CurrentState())
		equal(t, "the keys in the current state", len(state.Events), 1)
		equal(t, "the current value", string(state.Events[0].Value), "new")
	})
}

func TestAWatchIsNotResumedInAnotherCluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cluster := begin(t), alike(t)
		c, reader := cluster.Client(), cluster.Client()
		try(c.Put(ctx, "k", nil)).ok(t)
		read := try(reader.Get(ctx, "k")).ok(t)
		first := watchFrom(ctx, t, c, client.WatchRequest{Progress: true})
		first.response().ok(t)
		resume := client.WatchRequest{From: client.Since(first.reached(t)), Progress: true}
		cluster.Rebuild()
		try(c.Get(ctx, "k")).ok(t) // the client has moved on by the time that the watch is resumed
		try(c.Put(ctx, "k", nil)).ok(t)

		watchFrom(ctx, t, c, resume).response().fails(t, client.ErrCompacted)
		watchFrom(ctx, t, reader, client.WatchRequest{From: client.Since(read.ClusterVersion), Progress: true}).response().fails(t, client.ErrCompacted)
		watchFrom(ctx, t, c, resume).response().ok(t) // having been told, it means the new cluster's version
	})
}

func TestAWriteGivesUpACachesLineOnlyInTheCachesCluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, fakes := begin(t), startFakes(t, 1, script{})
		c := connect(t, fakes.endpoints()...)
		release := bridge.Client.(bridge.Hooks[*client.Client, client.CallOption, client.Condition, client.Operation, *client.Lease, client.GetResponse]).WithReleasedLine
		for cluster, want := range map[string]int64{"c1": 7, "an earlier one": 0} {
			pin := new(affinity.Pin)
			pin.Bind(new(affinity.Tracker).Observe(cluster, 0))
			try(c.Put(ctx, "k", nil, release(&pb.CacheLine{Cache: 7}, pin))).ok(t)
			equal(t, "the cache of the line", fakes.lastCall().call.GetPut().GetHeader().GetReleasedLine().GetCache(), want)
		}
	})
}

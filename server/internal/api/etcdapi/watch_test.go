package etcdapi_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/server/servertest"
)

type watches struct {
	t *testing.T
	pb.Watch_WatchClient
}

func (n *node) watches(ctx context.Context) watches {
	n.t.Helper()
	stream, err := n.Watch(ctx)
	check(n.t, err)
	return watches{n.t, stream}
}

func (w watches) next() *pb.WatchResponse {
	w.t.Helper()
	resp, err := w.Recv()
	check(w.t, err)
	return resp
}

func (w watches) request(req *pb.WatchCreateRequest) {
	check(w.t, w.Send(&pb.WatchRequest{RequestUnion: &pb.WatchRequest_CreateRequest{CreateRequest: req}}))
}

func (w watches) create(req *pb.WatchCreateRequest) {
	w.t.Helper()
	w.request(req)
	if resp := w.next(); !resp.Created || resp.Canceled {
		w.t.Fatalf("creating a watch gives %v", resp)
	}
}

func (w watches) requestProgress() {
	check(w.t, w.Send(&pb.WatchRequest{RequestUnion: &pb.WatchRequest_ProgressRequest{ProgressRequest: new(pb.WatchProgressRequest)}}))
}

func TestAWatchHearsOnlyWhatItAskedForEvenAfterAHalfClose(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		w := n.watches(n.ctx)
		w.create(&pb.WatchCreateRequest{Key: []byte("k"), StartRevision: 3, PrevKv: true})
		w.requestProgress() // which has no answer before the watch has started
		check(t, w.CloseSend())
		time.Sleep(time.Minute)
		check(t, errorOf(n.Put(n.ctx, &pb.PutRequest{Key: []byte("k"), Value: []byte("v"), Lease: n.grant(5)})))
		if resp := w.next(); len(resp.Events) != 1 || resp.Events[0].Type != mvccpb.Event_DELETE || string(resp.Events[0].PrevKv.Value) != "v" || resp.Header.Revision != 3 {
			t.Errorf("the first response is %v, want the expiry", resp)
		}
	})
}

func TestAnIdleWatchIsToldItsRevisionIfItAsks(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		w := n.watches(n.ctx)
		w.create(&pb.WatchCreateRequest{Key: []byte("k"), ProgressNotify: true, WatchId: 7})
		revision, asked := n.put("other", ""), time.Now()
		w.requestProgress()
		if resp := w.next(); resp.WatchId != -1 || resp.Header.Revision != revision || time.Since(asked) > 10*time.Millisecond {
			t.Errorf("a progress request gives %v after %v", resp, time.Since(asked))
		}
		if resp := w.next(); resp.WatchId != 7 || resp.Header.Revision != revision || len(resp.Events) > 0 {
			t.Errorf("the notification is %v", resp)
		}
	})
}

func TestProgressUnderSteadyWritesIsNeitherAheadOfEventsNorBehindThem(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		const watchCount, writes = 8, 200
		var writing sync.WaitGroup
		defer writing.Wait()
		for range 4 {
			writing.Go(func() {
				for range writes / 4 {
					_, _ = n.Put(n.ctx, &pb.PutRequest{Key: []byte("k")}) // a lost one leaves the loop below waiting
				}
			})
		}
		w, reached, answers := n.watches(n.ctx), map[int64]int64{}, 0
		for range watchCount {
			w.request(&pb.WatchCreateRequest{Key: []byte("k"), StartRevision: 2})
		}
		for w.requestProgress(); ; {
			resp := w.next()
			if resp.Created {
				reached[resp.WatchId] = 1
			}
			for _, e := range resp.Events {
				if reached[resp.WatchId]++; e.Kv.ModRevision != reached[resp.WatchId] {
					t.Fatalf("watch %d gets revision %d, want %d", resp.WatchId, e.Kv.ModRevision, reached[resp.WatchId])
				}
			}
			if resp.WatchId != -1 {
				continue
			}
			for id, revision := range reached {
				if revision != resp.Header.Revision {
					t.Fatalf("progress is %d, and watch %d is at %d", resp.Header.Revision, id, revision)
				}
			}
			if answers++; resp.Header.Revision == writes+1 {
				break
			}
			w.requestProgress()
		}
		if answers < 3 {
			t.Errorf("only %d requests were answered during the writes", answers)
		}
	})
}

func TestARevisionIsSplitOnlyIntoFragmentsThatWereAskedFor(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		for i := range 3 {
			n.put(fmt.Sprint(i), strings.Repeat("v", 1<<20))
		}
		check(t, errorOf(n.DeleteRange(n.ctx, &pb.DeleteRangeRequest{Key: []byte("0"), RangeEnd: []byte("9")})))
		for fragment, want := range map[bool]string{false: "3.", true: "1,1,1."} {
			w, got := n.watches(n.ctx), ""
			w.create(&pb.WatchCreateRequest{Key: []byte("0"), RangeEnd: []byte("9"), StartRevision: 5, PrevKv: true, Fragment: fragment})
			for !strings.HasSuffix(got, ".") {
				resp := w.next()
				got += fmt.Sprint(len(resp.Events)) + map[bool]string{true: ",", false: "."}[resp.Fragment]
			}
			if got != want {
				t.Errorf("with fragment %v the responses have %s events, want %s", fragment, got, want)
			}
		}
	})
}

func TestACompactedWatchIsCreatedAndThenCanceled(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		n.put("k", "")
		revision := n.put("k", "")
		check(t, errorOf(n.Compact(n.ctx, &pb.CompactionRequest{Revision: revision})))
		w := n.watches(n.ctx)
		w.create(&pb.WatchCreateRequest{Key: []byte("k"), StartRevision: revision - 1})
		if resp := w.next(); !resp.Canceled || resp.CompactRevision != revision {
			t.Errorf("got %v, want it canceled at %d", resp, revision)
		}
		time.Sleep(2 * time.Hour) // beyond the age of history
		w.create(&pb.WatchCreateRequest{Key: []byte("k"), StartRevision: revision, PrevKv: true})
		if resp := w.next(); len(resp.Events) != 1 || resp.Events[0].PrevKv != nil || resp.WatchId != 1 {
			t.Errorf("a watch from that revision gives %v", resp)
		}
	})
}

func TestOnlyACompactionTakesAwayThePreviousValue(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		previous := func(start int64, want ...string) {
			t.Helper()
			w := n.watches(n.ctx)
			w.create(&pb.WatchCreateRequest{Key: []byte("k"), StartRevision: start, PrevKv: true})
			var got []string
			for len(got) < len(want) {
				for _, e := range w.next().Events {
					got = append(got, string(e.GetPrevKv().GetValue()))
				}
			}
			if !slices.Equal(got, want) {
				t.Errorf("the previous values are %q, want %q", got, want)
			}
		}
		n.put("k", "a")
		time.Sleep(time.Minute)
		revision := n.put("k", "b")
		time.Sleep(2 * time.Hour) // which trims all before that revision
		previous(revision, "a")

		revision = n.put("k", "c")
		n.put("k", "d")
		check(t, errorOf(n.Compact(n.ctx, &pb.CompactionRequest{Revision: revision})))
		previous(revision, "", "c")
	})
}

func TestAWatchThatRequiresALeaderWaitsOutAnElection(t *testing.T) {
	inCluster(t, 3, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		revision, leader := n.put("k", ""), cluster.Leader()
		cluster.Slow((leader+2)%3, 50*time.Millisecond) // and so is the election
		cluster.Kill(leader)
		ctx := metadata.AppendToOutgoingContext(n.ctx, rpctypes.MetadataRequireLeaderKey, rpctypes.MetadataHasLeader)
		var resumed []watches
		for range 50 {
			w := n.watches(ctx)
			w.request(&pb.WatchCreateRequest{Key: []byte("k"), StartRevision: revision})
			resumed = append(resumed, w)
			time.Sleep(20 * time.Millisecond)
		}
		for _, w := range resumed {
			if created, resp := w.next(), w.next(); !created.Created || len(resp.Events) != 1 {
				t.Fatalf("got %v and then %v, want the event", created, resp)
			}
		}
	})
}

func TestTheWatchesOfANodeThatIsCutOffEnd(t *testing.T) {
	inCluster(t, 3, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		plain := n.watches(n.ctx)
		strict := n.watches(metadata.AppendToOutgoingContext(n.ctx, rpctypes.MetadataRequireLeaderKey, rpctypes.MetadataHasLeader))
		plain.create(&pb.WatchCreateRequest{Key: []byte("k")})
		strict.create(&pb.WatchCreateRequest{Key: []byte("k")})
		cluster.Partition((cluster.Leader() + 1) % 3)
		refused(t, errorOf(strict.Recv()), rpctypes.ErrGRPCNoLeader)
		// etcd's client resumes after any other error with this code.
		if _, err := plain.Recv(); status.Code(err) != codes.Unavailable || strings.Contains(err.Error(), "etcdserver") {
			t.Errorf("a watch that requires no leader ends with %v", err)
		}
	})
}

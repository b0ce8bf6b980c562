package etcdcompat

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3election/v3electionpb"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3lock/v3lockpb"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seeds     = flag.Uint64("seeds", 3, "how many seeds to run")
)

const callsPerSeed = 600

var (
	rangeCall      = method{pb.KV_Range_FullMethodName, "/v3/kv/range"}
	putCall        = method{pb.KV_Put_FullMethodName, "/v3/kv/put"}
	deleteCall     = method{pb.KV_DeleteRange_FullMethodName, "/v3/kv/deleterange"}
	txnCall        = method{pb.KV_Txn_FullMethodName, "/v3/kv/txn"}
	compactCall    = method{pb.KV_Compact_FullMethodName, "/v3/kv/compaction"}
	grantCall      = method{pb.Lease_LeaseGrant_FullMethodName, "/v3/lease/grant"}
	revokeCall     = method{pb.Lease_LeaseRevoke_FullMethodName, "/v3/kv/lease/revoke"}
	timeToLiveCall = method{pb.Lease_LeaseTimeToLive_FullMethodName, "/v3/lease/timetolive"}
	leasesCall     = method{pb.Lease_LeaseLeases_FullMethodName, "/v3/lease/leases"}
	lockCall       = method{v3lockpb.Lock_Lock_FullMethodName, "/v3/lock/lock"}
	unlockCall     = method{v3lockpb.Lock_Unlock_FullMethodName, "/v3/lock/unlock"}
	campaignCall   = method{v3electionpb.Election_Campaign_FullMethodName, "/v3/election/campaign"}
	proclaimCall   = method{v3electionpb.Election_Proclaim_FullMethodName, "/v3/election/proclaim"}
	leaderCall     = method{v3electionpb.Election_Leader_FullMethodName, "/v3/election/leader"}
	resignCall     = method{v3electionpb.Election_Resign_FullMethodName, "/v3/election/resign"}
)

func TestQuorateAnswersAsEtcdDoes(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			_, follower := startQuorate(t)
			p := &pair{
				t: t, generator: &generator{Rand: rand.New(rand.NewPCG(seed, 0)), revision: 1},
				etcd: newSide(t, startEtcd(t)), quorate: newSide(t, follower), open: map[int64]int64{},
			}
			p.watch(&pb.WatchCreateRequest{Key: []byte{0}, RangeEnd: []byte{0}}) // which stays, so that progress requests are answered
			for range callsPerSeed {
				p.step()
			}
			p.compareEvents()
			t.Logf("%d answers, %d errors and %d events agree", p.answers, p.errors, p.eventCount)
			if p.answers < callsPerSeed/2 || p.errors == 0 || p.eventCount < callsPerSeed/10 {
				t.Error("that is too few to prove anything")
			}
		})
	}
}

// pair sends each call to both servers.
type pair struct {
	t *testing.T
	*generator
	etcd, quorate *side

	compacted int64
	history   []*mvccpb.Event         // all that have been compared
	open      map[int64]int64         // the first revision of each watch
	leader    *v3electionpb.LeaderKey // of the last campaign

	answers, errors, eventCount int
}

func (p *pair) step() {
	switch n := p.IntN(100); {
	case n < 20:
		call[*pb.RangeResponse](p, rangeCall, p.rangeRequest())
	case n < 22:
		req := &pb.RangeRequest{Key: p.key(), RangeEnd: p.rangeEnd(), Limit: p.Int64N(4), Revision: p.maybeRevision(3), KeysOnly: p.oneIn(4), CountOnly: p.oneIn(4)}
		both[*pb.RangeResponse](p, "RangeStream", req, func(s *side, resp proto.Message) error { return s.rangeStream(req, resp) })
	case n < 42:
		call[*pb.PutResponse](p, putCall, p.putRequest(true))
	case n < 46:
		call[*pb.DeleteRangeResponse](p, deleteCall, p.deleteRequest())
	case n < 76:
		call[*pb.TxnResponse](p, txnCall, p.txnRequest(2, p.oneIn(2)))
	case n < 88:
		p.leaseStep()
	case n < 95:
		p.lockStep()
	case n < 98:
		p.watch(p.watchRequest())
	case n < 99:
		p.cancelWatch()
	default:
		p.compareEvents() // or it is a race whether a watch that is behind gets them
		req := &pb.CompactionRequest{Revision: p.someRevision(), Physical: true}
		if call[*pb.CompactionResponse](p, compactCall, req) != nil {
			p.compacted = req.Revision
		}
	}
}

func (p *pair) leaseStep() {
	switch id := pick(p.generator, leases...); p.IntN(8) {
	case 0, 1, 2:
		call[*pb.LeaseGrantResponse](p, grantCall, &pb.LeaseGrantRequest{ID: id, TTL: pick[int64](p.generator, 3600, 7200, 86400, 1<<40)})
	case 3:
		call[*pb.LeaseRevokeResponse](p, revokeCall, &pb.LeaseRevokeRequest{ID: pick(p.generator, id, id, 0)})
	case 4, 5:
		call[*pb.LeaseTimeToLiveResponse](p, timeToLiveCall, &pb.LeaseTimeToLiveRequest{ID: pick(p.generator, id, id, id, 0), Keys: p.oneIn(2)})
	case 6:
		call[*pb.LeaseLeasesResponse](p, leasesCall, new(pb.LeaseLeasesRequest))
	default:
		id = pick(p.generator, id, id, id, 0)
		both[*pb.LeaseKeepAliveResponse](p, "LeaseKeepAlive", &pb.LeaseKeepAliveRequest{ID: id}, func(s *side, resp proto.Message) error { return s.keepAlive(id, resp) })
	}
}

// lockStep makes no call that would wait.
func (p *pair) lockStep() {
	name, lease, value := []byte(pick(p.generator, "lock", "election")), pick(p.generator, leases...), []byte(pick(p.generator, values...))
	queue := call[*pb.RangeResponse](p, rangeCall, &pb.RangeRequest{Key: fmt.Appendf(nil, "%s/", name), RangeEnd: fmt.Appendf(nil, "%s0", name)}).Kvs
	free := len(queue) == 0 && call[*pb.LeaseTimeToLiveResponse](p, timeToLiveCall, &pb.LeaseTimeToLiveRequest{ID: lease}).TTL > 0
	switch {
	case string(name) == "lock" && free:
		call[*v3lockpb.LockResponse](p, lockCall, &v3lockpb.LockRequest{Name: name, Lease: lease})
	case string(name) == "lock":
		call[*v3lockpb.UnlockResponse](p, unlockCall, &v3lockpb.UnlockRequest{Key: fmt.Appendf(nil, "lock/%x", lease)})
	case free && p.oneIn(2):
		p.leader = call[*v3electionpb.CampaignResponse](p, campaignCall, &v3electionpb.CampaignRequest{Name: name, Lease: lease, Value: value}).Leader
	case p.oneIn(3):
		call[*v3electionpb.LeaderResponse](p, leaderCall, &v3electionpb.LeaderRequest{Name: name})
	case p.oneIn(3): //nolint:gocritic // it is a new draw
		call[*v3electionpb.ResignResponse](p, resignCall, &v3electionpb.ResignRequest{Leader: p.leader})
	default:
		call[*v3electionpb.ProclaimResponse](p, proclaimCall, &v3electionpb.ProclaimRequest{Leader: p.leader, Value: value})
	}
}

type response interface {
	proto.Message
	GetHeader() *pb.ResponseHeader
}

// call makes a unary call, sometimes as JSON.
func call[R response](p *pair, m method, req proto.Message) R {
	asJSON := p.oneIn(6)
	return both[R](p, m.name, req, func(s *side, resp proto.Message) error { return s.call(m, asJSON, req, resp) })
}

// both requires the same outcome of both servers. It returns the response, or nil for an error.
func both[R response](p *pair, name string, req proto.Message, send func(*side, proto.Message) error) (none R) {
	outcome := func(s *side) (R, string) {
		resp := none.ProtoReflect().Type().New().Interface().(R)
		if err := send(s, resp); err != nil {
			return none, fmt.Sprint(status.Code(err), ": ", status.Convert(err).Message())
		}
		normalize(resp)
		return resp, ""
	}
	want, wantErr := outcome(p.etcd)
	got, gotErr := outcome(p.quorate)
	if gotErr != wantErr || !proto.Equal(got, want) {
		p.t.Fatalf("at revision %d, compacted to %d: %s %v\n   etcd: %v %s\nQuorate: %v %s", p.revision, p.compacted, name, req, want, wantErr, got, gotErr)
	}
	if wantErr != "" {
		p.errors++
	} else {
		p.answers, p.revision = p.answers+1, max(p.revision, want.GetHeader().GetRevision())
	}
	return want
}

// control sends a request on both streams, and compares the responses that match.
func (p *pair) control(req *pb.WatchRequest, matches func(*pb.WatchResponse) bool) *pb.WatchResponse {
	return both[*pb.WatchResponse](p, "Watch", req, func(s *side, into proto.Message) error {
		if req != nil {
			check(p.t, s.watches.Send(req))
		}
		resp := s.await(false, matches)
		if !resp.Created { // etcd's can be ahead of the watch's events
			resp.Header = nil
		}
		proto.Merge(into, resp)
		return nil
	})
}

func cancelOf(id int64) *pb.WatchRequest {
	return &pb.WatchRequest{RequestUnion: &pb.WatchRequest_CancelRequest{CancelRequest: &pb.WatchCancelRequest{WatchId: id}}}
}

func (p *pair) watch(req *pb.WatchCreateRequest) {
	created := p.control(&pb.WatchRequest{RequestUnion: &pb.WatchRequest_CreateRequest{CreateRequest: req}}, (*pb.WatchResponse).GetCreated)
	switch {
	case created.Canceled:
	case req.StartRevision > 0 && req.StartRevision < p.compacted:
		p.control(nil, (*pb.WatchResponse).GetCanceled)
		// etcd keeps the id, and answers no progress request, until the client cancels too.
		check(p.t, p.etcd.watches.Send(cancelOf(created.WatchId)))
		p.etcd.await(false, (*pb.WatchResponse).GetCanceled)
	default:
		p.open[created.WatchId] = cmp.Or(req.StartRevision, p.revision+1)
	}
}

func (p *pair) cancelWatch() {
	if id := pick(p.generator, slices.Sorted(maps.Keys(p.open))...); id != 0 {
		p.compareEvents()
		p.control(cancelOf(id), (*pb.WatchResponse).GetCanceled)
		delete(p.open, id)
	}
}

// compareEvents waits until both streams have caught up, and compares what each watch has got.
func (p *pair) compareEvents() {
	for _, id := range slices.Sorted(maps.Keys(p.open)) {
		for p.revision < p.open[id] { // before which etcd answers no progress request
			call[*pb.PutResponse](p, putCall, &pb.PutRequest{Key: []byte(keys[0])})
		}
	}
	transcript := func(s *side) (lines []string) {
		s.await(true, func(resp *pb.WatchResponse) bool {
			return resp.WatchId == -1 && !resp.Created && resp.Header.Revision == p.revision
		})
		if s == p.etcd {
			p.history = append(p.history, s.events[0]...)
		}
		for _, id := range slices.Sorted(maps.Keys(s.events)) {
			for i, e := range s.events[id] {
				// etcd looks the previous entry up in the revision before, which is not the previous
				// one if a transaction changes a key twice.
				twice := slices.ContainsFunc(p.history, func(other *mvccpb.Event) bool {
					return other.Kv.ModRevision == e.Kv.ModRevision && other.Type != e.Type && bytes.Equal(other.Kv.Key, e.Kv.Key)
				})
				if twice {
					e.PrevKv = nil
				}
				lines = append(lines, fmt.Sprintf("watch %d, event %d: %v", id, i, e))
			}
		}
		return lines
	}
	want, got := transcript(p.etcd), transcript(p.quorate)
	if !slices.Equal(got, want) {
		missing := slices.DeleteFunc(slices.Clone(want), func(line string) bool { return slices.Contains(got, line) })
		extra := slices.DeleteFunc(got, func(line string) bool { return slices.Contains(want, line) })
		p.t.Fatalf("only etcd has\n%s\nonly Quorate has\n%s", strings.Join(missing, "\n"), strings.Join(extra, "\n"))
	}
	p.eventCount += len(want)
	clear(p.etcd.events)
	clear(p.quorate.events)
}

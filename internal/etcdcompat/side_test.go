package etcdcompat

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"slices"
	"testing"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
)

// side is one of the two servers.
type side struct {
	t       *testing.T
	ctx     context.Context
	address string
	conn    *grpc.ClientConn
	web     *http.Client

	watches   pb.Watch_WatchClient
	responses chan *pb.WatchResponse
	events    map[int64][]*mvccpb.Event // of each watch, since they were last compared
}

func newSide(t *testing.T, address string) *side {
	ctx, cancel := context.WithTimeout(t.Context(), 5*timeout)
	s := &side{
		t: t, ctx: ctx, address: address, conn: dial(t, address), web: &http.Client{Transport: new(http.Transport)},
		responses: make(chan *pb.WatchResponse, 1<<16), events: map[int64][]*mvccpb.Event{},
	}
	var err error
	s.watches, err = pb.NewWatchClient(s.conn).Watch(ctx)
	check(t, err)
	go func() {
		defer close(s.responses)
		for resp, err := s.watches.Recv(); err == nil; resp, err = s.watches.Recv() {
			s.responses <- resp
		}
	}()
	t.Cleanup(func() {
		cancel()
		for range s.responses { // it waits for the goroutine
		}
		s.web.CloseIdleConnections()
	})
	return s
}

// method is a unary call, as gRPC and as JSON.
type method struct{ name, path string }

func (s *side) call(m method, asJSON bool, req, resp proto.Message) error {
	if !asJSON {
		return s.conn.Invoke(s.ctx, m.name, req, resp)
	}
	words := protojson.MarshalOptions{UseProtoNames: true}
	text, err := words.Marshal(req)
	check(s.t, err)
	answer, err := s.web.Post("http://"+s.address+m.path, "application/json", bytes.NewReader(text))
	check(s.t, err)
	defer answer.Body.Close()
	text, err = io.ReadAll(answer.Body)
	check(s.t, err)
	if answer.StatusCode != http.StatusOK {
		var refusal struct {
			Code    codes.Code
			Message string
		}
		check(s.t, json.Unmarshal(text, &refusal))
		return status.Errorf(refusal.Code, "%s (HTTP %d)", refusal.Message, answer.StatusCode)
	}
	// Decoding accepts other spellings of names and numbers, which scripts would not.
	check(s.t, protojson.Unmarshal(text, resp))
	again, err := words.Marshal(resp)
	var got, want map[string]any
	check(s.t, errors.Join(err, json.Unmarshal(text, &got), json.Unmarshal(again, &want)))
	if !reflect.DeepEqual(got, want) {
		s.t.Fatalf("%s spells %s as %s", s.address, again, text)
	}
	return nil
}

// rangeStream merges the chunks.
func (s *side) rangeStream(req *pb.RangeRequest, resp proto.Message) error {
	stream, err := pb.NewKVClient(s.conn).RangeStream(s.ctx, req)
	for err == nil {
		var chunk *pb.RangeStreamResponse
		if chunk, err = stream.Recv(); err == nil {
			proto.Merge(resp, chunk.RangeResponse)
		} else if errors.Is(err, io.EOF) {
			return nil
		}
	}
	return err
}

func (s *side) keepAlive(id int64, resp proto.Message) error {
	stream, err := pb.NewLeaseClient(s.conn).LeaseKeepAlive(s.ctx)
	check(s.t, err)
	check(s.t, errors.Join(stream.Send(&pb.LeaseKeepAliveRequest{ID: id}), stream.CloseSend(), stream.RecvMsg(resp)))
	if _, err := stream.Recv(); !errors.Is(err, io.EOF) {
		return fmt.Errorf("after the answer: %w", err)
	}
	return nil
}

// await keeps events until a response matches. With ask it requests progress meanwhile, which etcd
// ignores while a watch is behind.
func (s *side) await(ask bool, matches func(*pb.WatchResponse) bool) *pb.WatchResponse {
	for again := time.After(0); ; {
		select {
		case resp, open := <-s.responses:
			if !open {
				s.t.Fatalf("the watches of %s have ended", s.address)
			}
			if earlier := s.events[resp.WatchId]; len(resp.Events) > 0 {
				if len(earlier) > 0 && earlier[len(earlier)-1].Kv.ModRevision >= resp.Events[0].Kv.ModRevision {
					s.t.Fatalf("%s has split or repeated a revision: %v follows %v", s.address, resp, earlier)
				}
				s.events[resp.WatchId] = append(earlier, resp.Events...)
			}
			if matches(resp) {
				return resp
			}
		case <-again:
			if ask {
				check(s.t, s.watches.Send(&pb.WatchRequest{RequestUnion: &pb.WatchRequest_ProgressRequest{ProgressRequest: new(pb.WatchProgressRequest)}}))
				again = time.After(20 * time.Millisecond)
			}
		}
	}
}

// normalize removes from a response what two correct servers need not agree on.
func normalize(resp proto.Message) {
	_ = protorange.Range(resp.ProtoReflect(), func(path protopath.Values) error {
		m, ok := path.Index(-1).Value.Interface().(interface{ Interface() proto.Message })
		if !ok {
			return nil
		}
		switch m := m.Interface().(type) {
		case *pb.ResponseHeader:
			m.ClusterId, m.MemberId, m.RaftTerm = min(m.ClusterId, 1), min(m.MemberId, 1), min(m.RaftTerm, 1)
		case *pb.RangeResponse:
			for _, kv := range m.Kvs {
				if len(kv.Value) == 0 { // etcd 3.7 drops the lease with keys_only
					kv.Lease = 0
				}
			}
		case *pb.LeaseTimeToLiveResponse:
			slices.SortFunc(m.Keys, bytes.Compare)
			if m.TTL > 0 && m.TTL <= m.GrantedTTL {
				m.TTL = m.GrantedTTL
			}
		case *pb.LeaseLeasesResponse:
			slices.SortFunc(m.Leases, func(a, b *pb.LeaseStatus) int { return cmp.Compare(a.ID, b.ID) })
		}
		return nil
	})
}

package client_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const fakeTimeMicros = 1_700_000_000_000_000

// fakeCluster is nodes that all follow one script, so that a test does not depend
// on which of them a client picks.
type fakeCluster struct {
	script
	nodes []*fakeNode

	mu       sync.Mutex
	arrivals []arrival
	streams  int
}

// script says how fake nodes answer. n counts earlier calls or streams, on all nodes.
type script struct {
	// call returns nil to leave a call unanswered. Unset, every call succeeds.
	call  func(node *fakeNode, n int, call *pb.Call) *pb.Reply
	watch func(node *fakeNode, n int, req *pb.WatchRequest, stream pb.WatchService_WatchServer) error
	list  func(node *fakeNode, n int, req *pb.ListRequest, stream pb.KVService_ListServer) error
	// configure returns the error of a call of Configure.
	configure func(node *fakeNode, n int, req *pb.ConfigureRequest) error
}

type arrival struct {
	node *fakeNode
	call *pb.Call
}

type fakeNode struct {
	pb.UnimplementedKVServiceServer
	pb.UnimplementedWatchServiceServer
	pb.UnimplementedClusterServiceServer
	pb.UnimplementedDataServiceServer
	*relay
	cluster  *fakeCluster
	route    atomic.Pointer[pb.Route]
	identity atomic.Pointer[pb.DescribeResponse]
	form     atomic.Pointer[pb.FormRequest]
	batches  atomic.Int64
	pings    atomic.Int64
}

func startFakes(t *testing.T, n int, s script) *fakeCluster {
	c := &fakeCluster{script: s}
	for range n {
		listener := listen(t)
		node := &fakeNode{cluster: c, relay: startRelay(t, listener.Addr().String())}
		node.route.Store(&pb.Route{ClusterId: "c1", IsLeader: true, TimeUs: fakeTimeMicros})
		server := grpc.NewServer(grpc.MaxRecvMsgSize(pb.MaxFrameBytes), grpc.WaitForHandlers(true),
			grpc.StaticStreamWindowSize(16<<20), grpc.StaticConnWindowSize(16<<20))
		pb.RegisterKVServiceServer(server, node)
		pb.RegisterWatchServiceServer(server, node)
		pb.RegisterClusterServiceServer(server, node)
		pb.RegisterDataServiceServer(server, node)
		go func() { _ = server.Serve(listener) }()
		t.Cleanup(server.Stop)
		c.nodes = append(c.nodes, node)
	}
	return c
}

func (c *fakeCluster) endpoints() []string {
	var endpoints []string
	for _, node := range c.nodes {
		endpoints = append(endpoints, node.address)
	}
	return endpoints
}

func (c *fakeCluster) calls() []arrival {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.arrivals)
}

func (c *fakeCluster) lastCall() arrival {
	calls := c.calls()
	return calls[len(calls)-1]
}

func (c *fakeCluster) awaitCalls(t *testing.T, n int) {
	t.Helper()
	eventually(t, fmt.Sprintf("%d calls have arrived", n), func() bool { return len(c.calls()) >= n })
}

func (c *fakeCluster) nextStream() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.streams++
	return c.streams - 1
}

func (n *fakeNode) follow(leader string) {
	n.route.Store(&pb.Route{ClusterId: "c1", LeaderAddress: leader, TimeUs: fakeTimeMicros})
}

func (n *fakeNode) Batch(stream pb.KVService_BatchServer) error {
	sending := make(chan struct{}, 1) // a wait for a mutex would stop simulated time
	var handlers sync.WaitGroup
	defer handlers.Wait()
	send := func(replies ...*pb.Reply) {
		sending <- struct{}{}
		defer func() { <-sending }()
		_ = stream.Send(&pb.BatchResponse{Replies: replies, Route: n.route.Load()})
	}
	send()
	for {
		batch, err := stream.Recv()
		if err != nil {
			return err
		}
		if len(batch.GetCalls()) == 0 {
			n.pings.Add(1)
			send()
			continue
		}
		n.batches.Add(1)
		for _, call := range batch.GetCalls() {
			c := n.cluster
			c.mu.Lock()
			count := len(c.arrivals)
			c.arrivals = append(c.arrivals, arrival{n, call})
			c.mu.Unlock()
			handlers.Go(func() {
				reply := success(call)
				if c.call != nil {
					reply = c.call(n, count, call)
				}
				if reply != nil {
					send(&pb.Reply{Id: call.GetId(), Response: reply.GetResponse()})
				}
			})
		}
	}
}

func (n *fakeNode) Watch(req *pb.WatchRequest, stream pb.WatchService_WatchServer) error {
	return n.cluster.watch(n, n.cluster.nextStream(), req, stream)
}

func (n *fakeNode) List(req *pb.ListRequest, stream pb.KVService_ListServer) error {
	return n.cluster.list(n, n.cluster.nextStream(), req, stream)
}

func (n *fakeNode) Configure(_ context.Context, req *pb.ConfigureRequest) (*pb.ConfigureResponse, error) {
	return new(pb.ConfigureResponse), n.cluster.configure(n, n.cluster.nextStream(), req)
}

func (n *fakeNode) Describe(context.Context, *pb.DescribeRequest) (*pb.DescribeResponse, error) {
	return n.identity.Load(), nil
}

func (n *fakeNode) Form(_ context.Context, req *pb.FormRequest) (*pb.FormResponse, error) {
	n.form.Store(req)
	return &pb.FormResponse{ClusterId: "c1"}, nil
}

func token(index int64) string { return fmt.Sprintf("c1.%016x", index) }

func stateAt(version int64) *pb.ResponseHeader {
	return &pb.ResponseHeader{Version: version, Session: token(version), TimeUs: fakeTimeMicros}
}

// success answers a call at version 7. A get finds its key as the value.
func success(call *pb.Call) *pb.Reply {
	h := stateAt(7)
	switch req := call.GetRequest().(type) {
	case *pb.Call_Get:
		return found(h, &pb.Entry{Key: req.Get.GetKey(), Value: req.Get.GetKey(), Version: 7})
	case *pb.Call_Cas:
		return &pb.Reply{Response: &pb.Reply_Cas{Cas: &pb.CasResponse{Header: h, Status: pb.Status_SUCCESS, Version: 7}}}
	case *pb.Call_Txn:
		return &pb.Reply{Response: &pb.Reply_Txn{Txn: &pb.TxnResponse{Header: h}}}
	case *pb.Call_GrantLease:
		return &pb.Reply{Response: &pb.Reply_GrantLease{GrantLease: &pb.GrantLeaseResponse{Header: h, Lease: &pb.Lease{Id: 1}}}}
	case *pb.Call_RenewLease:
		return &pb.Reply{Response: &pb.Reply_RenewLease{RenewLease: &pb.RenewLeaseResponse{Header: h, Lease: &pb.Lease{Id: 1}}}}
	}
	return &pb.Reply{Response: &pb.Reply_Put{Put: &pb.PutResponse{Header: h, Version: 7}}}
}

func found(h *pb.ResponseHeader, entry *pb.Entry) *pb.Reply {
	return &pb.Reply{Response: &pb.Reply_Get{Get: &pb.GetResponse{Header: h, Entry: entry}}}
}

// refusal is a node's own refusal, or with a header the cluster's.
func refusal(code pb.ErrorCode, h *pb.ResponseHeader) *pb.Reply {
	return &pb.Reply{Response: &pb.Reply_Error{Error: &pb.Error{Code: code, Message: "as scripted", Header: h}}}
}

func streamRefusal(code pb.ErrorCode) error {
	s, err := status.New(codes.Unavailable, "as scripted").WithDetails(pb.Errorf(code, "as scripted"))
	if err != nil {
		return err
	}
	return s.Err()
}

// inTurn answers the first calls with replies, and all others with success.
func inTurn(replies ...*pb.Reply) script {
	return script{call: func(_ *fakeNode, n int, call *pb.Call) *pb.Reply {
		if n < len(replies) {
			return replies[n]
		}
		return success(call)
	}}
}

func always(reply *pb.Reply) script {
	return script{call: func(*fakeNode, int, *pb.Call) *pb.Reply { return reply }}
}

package greedy

// The clients in this file do what no official client would, so they speak gRPC or HTTP themselves.

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"syscall"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// dial returns a connection, and a context with the credential. A stream's window is fixed, so
// what the caller does not read stays with the node.
func (s *session) dial(ctx context.Context) (context.Context, *grpc.ClientConn, error) {
	config, err := s.Endpoint.TLS()
	if err != nil {
		return nil, nil, err
	}
	security := insecure.NewCredentials()
	if config != nil {
		security = credentials.NewTLS(config)
		ctx = metadata.NewOutgoingContext(ctx, metadata.Pairs("authorization", "Bearer "+s.Endpoint.Secret))
	}
	conn, err := grpc.NewClient(s.Endpoint.Address, grpc.WithTransportCredentials(security),
		grpc.WithStaticStreamWindowSize(64<<10), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(2*pb.MaxMessageBytes)))
	return ctx, conn, err
}

func (s *session) onEtcd() bool { return s.Endpoint.Side == cluster.EtcdName }

func (s *session) emptyWithNewIDs(ctx context.Context) error { return s.newIDs(ctx, new(pb.Txn)) }

func (s *session) putsWithNewIDs(ctx context.Context) error {
	put := &pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: []byte(largeKey)}}}
	return s.newIDs(ctx, &pb.Txn{Then: []*pb.Operation{put}})
}

// newIDs sends a transaction 850,000 times, each with a new client id, and confirms no result.
func (s *session) newIDs(ctx context.Context, txn *pb.Txn) error {
	const batches, batchCalls = 850, 1000
	ctx, conn, err := s.dial(ctx)
	if err != nil {
		return err
	}
	var begun atomic.Int64
	s.together(ctx, func(ctx context.Context, _ int) error {
		stream, err := pb.NewKVServiceClient(conn).Batch(ctx)
		for err == nil && begun.Add(1) <= batches {
			calls := make([]*pb.Call, batchCalls)
			for i := range calls {
				id := &pb.RequestId{Client: make([]byte, pb.MaxClientIDBytes), Sequence: 1, LowestAwaited: 1}
				rand.Read(id.Client)
				calls[i] = &pb.Call{Id: uint64(i), Request: &pb.Call_Txn{Txn: &pb.TxnRequest{Header: &pb.RequestHeader{RequestId: id}, Txn: txn}}}
			}
			if err = stream.Send(&pb.BatchRequest{Calls: calls}); err == nil {
				err = s.readReplies(stream, batchCalls)
			}
		}
		return err
	})
	return nil
}

// readReplies reads and counts a number of replies.
func (s *session) readReplies(stream pb.KVService_BatchClient, awaited int) error {
	for awaited > 0 {
		res, err := stream.Recv()
		if err != nil {
			return err
		}
		for _, reply := range res.GetReplies() {
			if awaited--; reply.GetError() != nil {
				s.refuse(errors.New(reply.GetError().GetMessage()))
			} else {
				s.served.Add(1)
			}
		}
	}
	return nil
}

// unreadReplies asks for the large value once for each caller, and reads nothing for the
// duration. Then it reads the replies, which shows that the node had taken the requests.
func (s *session) unreadReplies(ctx context.Context) error {
	ctx, conn, err := s.dial(ctx)
	if err != nil {
		return err
	}
	ask := s.askOnBatchStream
	if s.onEtcd() {
		ask = s.askEtcd
	}
	read, err := ask(ctx, conn)
	if err != nil {
		return err
	}
	if err := load.Sleep(ctx, s.Duration); err != nil {
		return err
	}
	return read()
}

func (s *session) askOnBatchStream(ctx context.Context, conn *grpc.ClientConn) (read func() error, err error) {
	stream, err := pb.NewKVServiceClient(conn).Batch(ctx)
	if err != nil {
		return nil, err
	}
	get := &pb.GetRequest{Header: &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_ONE}, Key: []byte(largeKey)}
	calls := make([]*pb.Call, s.Callers)
	for i := range calls {
		calls[i] = &pb.Call{Id: uint64(i), Request: &pb.Call_Get{Get: get}}
	}
	return func() error { return s.readReplies(stream, len(calls)) }, stream.Send(&pb.BatchRequest{Calls: calls})
}

// askEtcd makes each read a call of its own, since etcd has no batch stream.
func (s *session) askEtcd(ctx context.Context, conn *grpc.ClientConn) (read func() error, err error) {
	calls := make([]grpc.ClientStream, s.Callers)
	for i := range calls {
		if calls[i], err = conn.NewStream(ctx, new(grpc.StreamDesc), "/etcdserverpb.KV/Range"); err != nil {
			return nil, err
		}
		if err := calls[i].SendMsg(&etcdserverpb.RangeRequest{Key: []byte(largeKey)}); err != nil {
			return nil, err
		}
	}
	return func() error {
		for _, call := range calls {
			if err := call.RecvMsg(new(etcdserverpb.RangeResponse)); err != nil {
				return err
			}
			s.served.Add(1)
		}
		return nil
	}, nil
}

// emptyConditions sends transactions of the largest size that hold nothing but empty conditions.
// Such a one is served by being refused as invalid.
func (s *session) emptyConditions(ctx context.Context) error {
	ctx, conn, err := s.dial(ctx)
	if err != nil {
		return err
	}
	// On both sides the conditions are field 1. As unknown fields they cost this process no objects.
	fill := func(txn proto.Message, conditions int) {
		txn.ProtoReflect().SetUnknown(bytes.Repeat([]byte{1<<3 | 2, 0}, conditions))
	}
	ours, theirs := &pb.TxnRequest{Txn: new(pb.Txn)}, new(etcdserverpb.TxnRequest)
	fill(ours.Txn, 2_000_000)
	fill(theirs, 1_000_000) // etcd takes messages of 2 MiB
	return s.repeat(ctx, func(ctx context.Context, _ int) (err error) {
		if s.onEtcd() {
			_, err = etcdserverpb.NewKVClient(conn).Txn(ctx, theirs)
		} else {
			_, err = pb.NewKVServiceClient(conn).Txn(ctx, ours)
		}
		switch status.Code(err) {
		case codes.InvalidArgument:
			return nil
		case codes.OK:
			return errors.New("the transaction was accepted")
		}
		return err
	})
}

// idleStreams opens a stream for each caller, and sends nothing: batch streams on Quorate, and
// watch streams on etcd.
func (s *session) idleStreams(ctx context.Context) error {
	const connections = 8
	streams := s.Callers
	s.Callers = connections
	s.together(ctx, func(ctx context.Context, _ int) error {
		ctx, conn, err := s.dial(ctx)
		if err != nil {
			return err
		}
		for opened := 0; opened < streams/connections && ctx.Err() == nil; opened += streamsAtOnce {
			s.openStreams(ctx, conn, min(streamsAtOnce, streams/connections-opened))
		}
		<-ctx.Done()
		return nil
	})
	return nil
}

// streamsAtOnce is how many streams a connection opens before it waits for their greetings.
const streamsAtOnce = 100

func (s *session) openStreams(ctx context.Context, conn *grpc.ClientConn, n int) {
	count := func(err error) {
		if err == nil {
			s.served.Add(1)
		} else if ctx.Err() == nil {
			s.refuse(err)
		}
	}
	var opened []pb.KVService_BatchClient
	for range n {
		if s.onEtcd() { // which does not greet
			_, err := etcdserverpb.NewWatchClient(conn).Watch(ctx)
			count(err)
		} else if stream, err := pb.NewKVServiceClient(conn).Batch(ctx); err != nil {
			count(err)
		} else {
			opened = append(opened, stream)
		}
	}
	for _, stream := range opened {
		_, err := stream.Recv()
		count(err)
	}
}

// stalledHTTP has each caller ask for the large value as JSON, and read only the status.
func (s *session) stalledHTTP(ctx context.Context) error {
	config, err := s.Endpoint.TLS()
	if err != nil {
		return err
	}
	s.together(ctx, func(ctx context.Context, caller int) error {
		req, err := s.largeValueRequest(caller)
		if err != nil {
			return err
		}
		conn, err := narrowDialer.DialContext(ctx, "tcp", s.Endpoint.HTTPAddress)
		if err != nil {
			return err
		}
		raw := conn
		context.AfterFunc(ctx, func() { raw.Close() })
		if config != nil {
			conn = tls.Client(conn, config)
		}
		if err := req.Write(conn); err != nil {
			return err
		}
		const ok = "HTTP/1.1 200"
		begins := make([]byte, len(ok))
		if _, err := io.ReadFull(conn, begins); err != nil {
			return err
		} else if string(begins) != ok {
			return fmt.Errorf("the reply begins with %q", begins)
		}
		s.served.Add(1)
		<-ctx.Done()
		return nil
	})
	return nil
}

func (s *session) largeValueRequest(caller int) (*http.Request, error) {
	root := "http://" + s.Endpoint.HTTPAddress
	if s.onEtcd() {
		body := fmt.Sprintf(`{"key":%q}`, base64.StdEncoding.EncodeToString([]byte(largeKey)))
		return http.NewRequest(http.MethodPost, root+"/v3/kv/range", strings.NewReader(body))
	}
	req, err := http.NewRequest(http.MethodGet, root+"/v1/list?prefix="+largeKey, nil)
	if secret := s.endpoint(caller).Secret; err == nil && secret != "" {
		req.Header.Set("Authorization", "Bearer "+secret)
	}
	return req, err
}

// narrowDialer asks for the segment size of a real network. With loopback's own, the kernel
// would take a whole reply off the node's hands.
var narrowDialer = net.Dialer{Control: func(_, _ string, raw syscall.RawConn) error {
	var optionErr error
	err := raw.Control(func(fd uintptr) {
		optionErr = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_MAXSEG, 1400)
	})
	return errors.Join(err, optionErr)
}}

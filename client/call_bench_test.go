package client_test

import (
	"context"
	"fmt"
	"net"
	"runtime/pprof"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// BenchmarkCall measures the client against a node that answers at once, over loopback. In a
// CPU profile, `-tagignore side=node` leaves the node out.
func BenchmarkCall(b *testing.B) {
	const key = "bench/00000017"
	value := make([]byte, 256)
	for _, bench := range []struct {
		name  string
		reply *pb.Reply
		call  func(context.Context, *client.Client) error
	}{
		{
			"Get", found(stateAt(7), &pb.Entry{Key: []byte(key), Value: value, Version: 7, CreateVersion: 7, Writes: 1, ModifiedUs: fakeTimeMicros}),
			func(ctx context.Context, c *client.Client) error { return try(c.Get(ctx, key)).err },
		},
		{
			"Cas", success(&pb.Call{Request: new(pb.Call_Cas)}),
			func(ctx context.Context, c *client.Client) error { return try(c.CompareAndSet(ctx, key, value, 6)).err },
		},
	} {
		for _, callers := range []int{1, 256} {
			b.Run(fmt.Sprintf("%s/callers=%d", bench.name, callers), func(b *testing.B) {
				c, err := client.New(client.Config{Endpoints: []string{startStub(b, bench.reply)}})
				if err != nil {
					b.Fatal(err)
				}
				defer c.Close()
				var (
					running sync.WaitGroup
					made    atomic.Int64
				)
				b.ReportAllocs()
				b.ResetTimer()
				for range callers {
					running.Go(func() {
						for made.Add(1) <= int64(b.N) {
							if err := bench.call(b.Context(), c); err != nil {
								b.Error(err)
								return
							}
						}
					})
				}
				running.Wait()
			})
		}
	}
}

// stubNode gives every call the same reply, as cheaply as it can.
type stubNode struct {
	pb.UnimplementedKVServiceServer
	reply *pb.Reply
}

func startStub(b *testing.B, reply *pb.Reply) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		b.Fatal(err)
	}
	server := grpc.NewServer(grpc.ForceServerCodecV2(rawCodec{}), grpc.StaticStreamWindowSize(16<<20), grpc.StaticConnWindowSize(16<<20))
	pb.RegisterKVServiceServer(server, stubNode{reply: reply})
	go pprof.Do(b.Context(), pprof.Labels("side", "node"), func(context.Context) { _ = server.Serve(listener) })
	b.Cleanup(server.Stop)
	return listener.Addr().String()
}

func (n stubNode) Batch(stream pb.KVService_BatchServer) (err error) {
	var (
		in       []byte
		decoder  wire.Decoder
		request  pb.BatchRequest
		response = pb.BatchResponse{Route: &pb.Route{ClusterId: "c1", IsLeader: true, Term: 1, TimeUs: fakeTimeMicros}}
		one      = pb.BatchResponse{Replies: []*pb.Reply{{Response: n.reply.GetResponse()}}}
	)
	for err == nil {
		out := wire.AppendBatchResponse((*stubBuffers.Get(0))[:0], &response)
		for _, call := range request.GetCalls() {
			one.Replies[0].Id = call.GetId()
			out = wire.AppendBatchResponse(out, &one)
		}
		if err = stream.SendMsg(&out); err == nil {
			err = stream.RecvMsg(&in)
		}
		if err == nil {
			decoder.Reset()
			request.Reset()
			err = decoder.BatchRequest(in, &request)
		}
	}
	return err
}

// stubBuffers gets back what gRPC has sent.
var stubBuffers stubPool

type stubPool struct{ pool sync.Pool }

func (p *stubPool) Get(int) *[]byte {
	if b, ok := p.pool.Get().(*[]byte); ok {
		return b
	}
	return new(make([]byte, 0, 128<<10))
}

func (p *stubPool) Put(b *[]byte) { p.pool.Put(b) }

// rawCodec sends and receives a *[]byte as it is.
type rawCodec struct{}

func (rawCodec) Name() string { return "proto" }

func (rawCodec) Marshal(v any) (mem.BufferSlice, error) {
	return mem.BufferSlice{mem.NewBuffer(v.(*[]byte), &stubBuffers)}, nil
}

func (rawCodec) Unmarshal(data mem.BufferSlice, v any) error {
	b := v.(*[]byte)
	*b = (*b)[:0]
	for _, part := range data {
		*b = append(*b, part.ReadOnlyData()...)
	}
	return nil
}

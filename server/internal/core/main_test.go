package core

import (
	"errors"
	"log/slog"
	"net"
	"testing"

	"go.uber.org/goleak"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func codeOf(err error) pb.ErrorCode {
	e, _ := errors.AsType[*pb.Error](err)
	return e.GetCode()
}

func expectCode(t *testing.T, err error, want pb.ErrorCode) {
	t.Helper()
	if codeOf(err) != want {
		t.Fatalf("got %v, want %v", err, want)
	}
}

// openCore starts a cluster of one node, with the given settings.
func openCore(t *testing.T, settings *pb.Settings) *Core {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	return openCoreOn(t, listener, listener.Addr().String(), settings)
}

func openCoreOn(t *testing.T, listener net.Listener, address string, settings *pb.Settings) *Core {
	t.Helper()
	c, err := Open(raftstore.Config{
		Dir: t.TempDir(), Name: "n1", Listener: listener, Address: address, PeerAddress: address, Logger: slog.New(slog.DiscardHandler),
	})
	check(t, err)
	t.Cleanup(func() { check(t, c.Close()) })
	_, err = c.Form(t.Context(), &pb.FormRequest{Founders: []*pb.Member{memberProto(c.store.Self())}})
	check(t, err)
	for {
		_, err = c.submit(t.Context(), opWrite, configure(settings))
		if !errors.Is(err, raftstore.ErrUnavailable) { // or it is not elected yet
			check(t, err)
			return c
		}
	}
}

func configure(settings *pb.Settings) *logv1.Command {
	return &logv1.Command{Kind: &logv1.Command_Configure{Configure: settings}}
}

// putKeys is a transaction that writes one value to each key.
func putKeys(value []byte, keys ...string) *pb.Txn {
	txn := new(pb.Txn)
	for _, key := range keys {
		txn.Then = append(txn.Then, &pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: []byte(key), Value: value}}})
	}
	return txn
}

func write(t *testing.T, c *Core, value []byte, keys ...string) (version int64) {
	t.Helper()
	res, err := c.Txn(t.Context(), &pb.TxnRequest{Txn: putKeys(value, keys...)})
	check(t, err)
	return res.Header.Version
}

package core

import (
	"errors"
	"log/slog"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"google.golang.org/grpc/test/bufconn"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectCode(t *testing.T, err error, want pb.ErrorCode) {
	t.Helper()
	if apierror.Code(err) != want {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func expectRefusal(t *testing.T, err error, code pb.ErrorCode, mention string) {
	t.Helper()
	if expectCode(t, err, code); !strings.Contains(err.Error(), mention) {
		t.Fatalf("got %v, which does not mention %q", err, mention)
	}
}

// openCore starts a cluster of one node, with the given settings.
func openCore(t *testing.T, settings *pb.Settings) *Core {
	t.Helper()
	const address = "n1:1"
	c, err := Open(Config{Store: raftstore.Config{
		Dir: t.TempDir(), Name: "n1", Listener: bufconn.Listen(1), Address: address, PeerAddress: address, Logger: slog.New(slog.DiscardHandler),
	}})
	check(t, err)
	t.Cleanup(func() { check(t, c.Close()) })
	_, err = c.Admin().Form(t.Context(), &pb.FormRequest{Founders: []*pb.Member{c.cluster.Describe().Node}})
	check(t, err)
	for {
		_, err = forward.Command(t.Context(), c.store, forward.OpWrite, configure(settings))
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

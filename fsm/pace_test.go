package fsm_test

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestEveryLongReadIsPacedOutsideTheLockAndCanBeStopped(t *testing.T) {
	const keys = 200
	m := fsm.New()
	write := func(key string) {
		op := &pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: []byte(key)}}}
		encoded, _ := proto.Marshal(&logv1.Command{Kind: &logv1.Command_Txn{Txn: &pb.Txn{Then: []*pb.Operation{op}}}})
		index, _ := m.Position()
		if _, err := m.Apply(index+1, 1, [][]byte{encoded}); err != nil {
			t.Fatal(err)
		}
	}
	for i := range keys {
		write(fmt.Sprint(i, "/k"))
	}
	listing := func(list *pb.ListOp) *pb.Txn {
		return &pb.Txn{Then: []*pb.Operation{{Kind: &pb.Operation_List{List: list}}}}
	}
	for name, txn := range map[string]*pb.Txn{
		"a page":              listing(new(pb.ListOp)),
		"a count of folders":  listing(&pb.ListOp{CountOnly: true, Delimiter: []byte("/")}),
		"a count in the past": listing(&pb.ListOp{CountOnly: true, At: 1}),
		"a sort":              listing(&pb.ListOp{SortBy: pb.SortBy_SORT_BY_VALUE, PageSize: 1}),
		"a filter":            listing(&pb.ListOp{Filter: &pb.VersionFilter{MinVersion: 1 << 40}}),
		"a condition":         {Conditions: []*pb.Condition{{Range: new(pb.KeyRange), Operand: &pb.Condition_Exists{Exists: true}}}},
	} {
		cmd := &logv1.Command{Kind: &logv1.Command_Txn{Txn: txn}}
		want, _ := m.Read(1, cmd)
		paced := 0
		got, _ := m.Keyspace(0).ReadPaced(1, cmd, func(more int) bool {
			write("0/k")
			paced += more
			return true
		}, nil)
		if paced < keys || !proto.Equal(got, want) {
			t.Errorf("%s was paced for %d keys, or saw the writes meanwhile", name, paced)
		}
		asked := 0
		got, _ = m.Keyspace(0).ReadPaced(1, cmd, func(int) bool {
			asked++
			return false
		}, nil)
		if asked != 1 || got.Error == nil {
			t.Errorf("%s asked %d times once it was stopped, and ended with %v", name, asked, got.Error)
		}
	}
}

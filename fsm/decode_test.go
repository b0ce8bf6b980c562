package fsm

import (
	"testing"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// drawPlainWrite lays a command and its id end to end, as a server does.
func drawPlainWrite(t *rapid.T) []byte {
	some := rapid.SliceOfN(rapid.Byte(), 0, 3)
	put := &quoratev1.PutOp{Key: some.Draw(t, "key"), Value: some.Draw(t, "value"), Flags: rapid.Uint32().Draw(t, "flags")}
	if rapid.Bool().Draw(t, "with a TTL") {
		put.Lifetime = &quoratev1.Lifetime{Kind: &quoratev1.Lifetime_TtlMs{TtlMs: 1}}
	}
	txn := &quoratev1.Txn{Then: []*quoratev1.Operation{{Kind: &quoratev1.Operation_Put{Put: put}}}}
	if rapid.Bool().Draw(t, "compares") {
		version := &quoratev1.Condition_Version{Version: rapid.Int64().Draw(t, "version")}
		txn.Conditions = []*quoratev1.Condition{{Key: some.Draw(t, "compared key"), Operand: version}}
	}
	parts := []*logv1.Command{{Credential: rapid.Int64().Draw(t, "credential"), Kind: &logv1.Command_Txn{Txn: txn}}}
	if rapid.Bool().Draw(t, "with an id") {
		parts = append(parts, &logv1.Command{Fingerprint: rapid.Uint64().Draw(t, "fingerprint"), RequestId: &quoratev1.RequestId{
			Client: some.Draw(t, "client"), Sequence: rapid.Uint64().Draw(t, "sequence"),
			LowestAwaited: rapid.Uint64().Draw(t, "lowest"), FirstSentUs: rapid.Int64().Draw(t, "first sent"),
		}})
	}
	var encoded []byte
	for _, part := range parts {
		var err error
		if encoded, err = (proto.MarshalOptions{}).MarshalAppend(encoded, part); err != nil {
			t.Fatal(err)
		}
	}
	return encoded
}

func TestPlainWritesDecodeAsProtobufHasThem(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		agrees := func(encoded []byte) (taken bool) {
			var (
				w    plainWrite
				want logv1.Command
			)
			if taken = w.decode(encoded); taken {
				if err := proto.Unmarshal(encoded, &want); err != nil || !proto.Equal(&w.command, &want) {
					t.Fatalf("%x:\n got %v\nwant %v (%v)", encoded, &w.command, &want, err)
				}
			}
			return taken
		}
		encoded := drawPlainWrite(t)
		if !agrees(encoded) {
			t.Fatalf("%x was left to protobuf", encoded)
		}
		for i := range encoded { // whatever else it takes, it must take alike
			agrees(encoded[:i])
			for _, flip := range []byte{1, 2, 8, 16, 128} {
				encoded[i] ^= flip
				agrees(encoded)
				encoded[i] ^= flip
			}
		}
	})
}

package core

import (
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// A fingerprint is no cryptographic hash, and the APIs index a result by its request's operations.
func TestARememberedResultOfAnotherShapeIsRefusedThoughTheFingerprintsMatch(t *testing.T) {
	c := openCore(t, new(pb.Settings))
	holds, fails := hasVersion([]byte("absent"), 0), hasVersion([]byte("absent"), 1)
	one, two := putKeys(nil, "a").Then, putKeys(nil, "a", "b").Then
	second := &pb.Txn{Conditions: []*pb.Condition{holds}, Then: two, Otherwise: two}
	for name, first := range map[string]*pb.Txn{
		"fewer results":            {Then: one},
		"fewer results otherwise":  {Conditions: []*pb.Condition{fails}, Otherwise: one},
		"a later condition failed": {Conditions: []*pb.Condition{holds, fails}, Otherwise: two},
	} {
		t.Run(name, func(t *testing.T) {
			header := &pb.RequestHeader{RequestId: &pb.RequestId{Client: []byte(name), Sequence: 1}}
			encoded, err := proto.Marshal(&logv1.Command{Kind: &logv1.Command_Txn{Txn: second}})
			check(t, err)
			colliding := &logv1.Command{RequestId: header.RequestId, Fingerprint: xxhash.Sum64(encoded), Kind: &logv1.Command_Txn{Txn: first}}
			_, err = forward.Command(t.Context(), c.store, forward.OpWrite, colliding)
			check(t, err)

			_, err = c.Txn(t.Context(), &pb.TxnRequest{Header: header, Txn: second})
			if apierror.Code(err) != pb.ErrorCode_ERROR_CODE_INVALID_REQUEST || !strings.Contains(err.Error(), "already used") {
				t.Errorf("got %v, want a refusal of the request id", err)
			}
		})
	}
}

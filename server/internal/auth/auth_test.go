package auth

import (
	"context"
	"crypto/sha256"
	"testing"

	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

const allowed, isDenied = pb.ErrorCode_ERROR_CODE_UNSPECIFIED, pb.ErrorCode_ERROR_CODE_DENIED

// laggingNode has the leader's token once it has caught up.
type laggingNode struct {
	here, onLeader *logv1.StoredToken
	cutOff         bool
}

func (n *laggingNode) Token(hash []byte) *logv1.StoredToken {
	if [sha256.Size]byte(hash) != sha256.Sum256([]byte("secret")) {
		return nil
	}
	return n.here
}

func (*laggingNode) TokenNamed(string) *logv1.StoredToken { return nil }

func (*laggingNode) TenantNamed(string) (Tenant, bool) { return Tenant{}, false }

func (*laggingNode) Now() int64 { return 0 }

func (n *laggingNode) Sync(context.Context) (int64, error) {
	if n.cutOff {
		return 0, raftstore.ErrUnavailable
	}
	n.here = n.onLeader
	return 0, nil
}

func TestATokenIsUnknownOnlyAfterARoundAndRevokedAtOnce(t *testing.T) {
	node := &laggingNode{onLeader: &logv1.StoredToken{Id: 1}, cutOff: true}
	a, ctx := New(node, node, true), WithToken(t.Context(), "secret")
	expect := func(ctx context.Context, when string, want pb.ErrorCode) {
		t.Helper()
		if _, err := a.Authenticate(ctx); apierror.Code(err) != want {
			t.Errorf("%s: got %v, want %v", when, err, want)
		}
	}
	expect(ctx, "while the node cannot tell", pb.ErrorCode_ERROR_CODE_UNAVAILABLE)
	node.cutOff = false
	expect(ctx, "once it can catch up", allowed)
	expect(WithToken(t.Context(), "wrong"), "with a wrong secret", isDenied)
	expect(t.Context(), "with no credential", isDenied)
	expect(WithBadCredential(t.Context(), "expired"), "with a bad credential", isDenied)
	expect(WithAdminCertificate(t.Context()), "with an admin's certificate", allowed)

	node.here, node.cutOff = nil, true
	expect(ctx, "once it is revoked", isDenied)
	node.here = &logv1.StoredToken{Id: 2}
	expect(ctx, "once another token has its secret", isDenied)
}

func TestACallerNeedsItsRoleAndTheRightsToEveryKey(t *testing.T) {
	txn := func(condition *pb.Condition, otherwise ...*pb.Operation) Need {
		txn := &pb.Txn{Conditions: []*pb.Condition{condition}, Otherwise: otherwise}
		return ToRun(new(command.Classify(&logv1.Command{Kind: &logv1.Command_Txn{Txn: txn}})))
	}
	var (
		caller    = Caller{token: &logv1.StoredToken{Token: &pb.Token{Read: [][]byte{[]byte("r/")}, Write: [][]byte{[]byte("w/")}}}}
		onVersion = &pb.Condition{Key: []byte("w/k"), Operand: new(pb.Condition_Version)}
		onValue   = &pb.Condition{Key: []byte("w/k"), Operand: new(pb.Condition_Value)}
		put       = func(key string) *pb.Operation {
			return &pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: []byte(key)}}}
		}
		nest = func(op *pb.Operation) *pb.Operation {
			return &pb.Operation{Kind: &pb.Operation_Txn{Txn: &pb.Txn{Otherwise: []*pb.Operation{op}}}}
		}
		add = &pb.Operation{Kind: &pb.Operation_Add{Add: &pb.AddOp{Key: []byte("w/k")}}}
	)
	for name, test := range map[string]struct {
		need Need
		want pb.ErrorCode
	}{
		"the zero need":               {Need{}, isDenied},
		"an admin's request":          {Admin(), isDenied},
		"any caller's request":        {AnyCaller(), allowed},
		"its own prefix":              {ToRead(pb.PrefixRange([]byte("r/"))), allowed},
		"a wider prefix":              {ToRead(pb.PrefixRange([]byte("r"))), isDenied},
		"all keys":                    {ToRead(nil), isDenied},
		"a CAS":                       {txn(onVersion, put("w/k")), allowed},
		"a value that it cannot read": {txn(onValue, put("w/k")), isDenied},
		"a nested put":                {txn(onVersion, nest(nest(put("w/k")))), allowed},
		"a nested put elsewhere":      {txn(onVersion, nest(nest(put("r/k")))), isDenied},
		"a range that it cannot read": {txn(&pb.Condition{Range: pb.PrefixRange([]byte("w/")), Operand: new(pb.Condition_Version)}), isDenied},
		"a sum that it cannot read":   {txn(onVersion, add), isDenied},
		"a key that it can only read": {txn(onVersion, put("w/k"), put("r/k")), isDenied},
	} {
		if err := caller.Authorize(test.need); apierror.Code(err) != test.want {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
		if err := new(Caller).Authorize(test.need); err != nil {
			t.Errorf("%s: an admin got %v", name, err)
		}
	}
}

func TestNestedResultsAreConcealedToo(t *testing.T) {
	touched := &pb.OperationResult{Entry: &pb.Entry{Key: []byte("w/k"), Version: 3, Flags: 7}}
	caller := Caller{token: &logv1.StoredToken{Token: &pb.Token{Write: [][]byte{[]byte("w/")}}}}
	caller.Conceal(&logv1.Result{Results: []*pb.OperationResult{{Results: []*pb.OperationResult{touched}}}})
	if touched.Entry.Flags != 0 || touched.Entry.Version != 3 {
		t.Errorf("a caller that may only write sees %v", touched.Entry)
	}
}

// overtakenNode runs a function between one lookup of a token and its return.
type overtakenNode struct {
	laggingNode
	meanwhile func()
}

func (n *overtakenNode) Token(hash []byte) *logv1.StoredToken {
	token := n.laggingNode.Token(hash)
	if meanwhile := n.meanwhile; meanwhile != nil {
		n.meanwhile = nil
		meanwhile()
	}
	return token
}

func TestATokenThatArrivesDuringALookupIsNotTakenForRevoked(t *testing.T) {
	node := &overtakenNode{laggingNode: laggingNode{onLeader: &logv1.StoredToken{Id: 1}}}
	a, shared := New(node, node, true), WithToken(t.Context(), "secret")
	authenticate := func() {
		if _, err := a.Authenticate(shared); err != nil {
			t.Error(err)
		}
	}
	node.meanwhile = authenticate
	authenticate()
}

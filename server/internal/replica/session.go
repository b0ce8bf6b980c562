package replica

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"strconv"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// sessionToken names a point in one cluster's log. The index has a fixed width, so
// that the Go client can keep the later of two tokens by comparing them as text.
func sessionToken(cluster string, index uint64) string {
	token := append(append(make([]byte, 0, 64), cluster...), '.')
	return string(hex.AppendEncode(token, binary.BigEndian.AppendUint64(make([]byte, 0, 8), index)))
}

// parseSession undoes sessionToken.
func parseSession(token string) (cluster string, index uint64, ok bool) {
	cluster, digits, _ := strings.Cut(token, ".")
	if len(digits) != 16 {
		return "", 0, false
	}
	index, err := strconv.ParseUint(digits, 16, 64)
	return cluster, index, err == nil
}

// CheckSession refuses a session token of another cluster. With one on a write, a client keeps the
// versions and request ids that it has from taking effect there.
func (r *Replica) CheckSession(token string) error {
	if cluster, _, ok := parseSession(token); ok && r.store.ClusterID() != "" && cluster != r.store.ClusterID() {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_COMPACTED,
			"the session token is from another cluster, or from before a restore; start afresh without it")
	}
	return nil
}

// awaitSession waits until this node has caught up with a token, if there is one.
func (r *Replica) awaitSession(ctx context.Context, token string) error {
	if token == "" {
		return nil
	}
	_, index, ok := parseSession(token)
	if !ok {
		return apierror.Invalid("%.80q is not a session token; pass one from an earlier response, unchanged", token)
	}
	if err := r.CheckSession(token); err != nil {
		return err
	}
	if err := r.store.AwaitApplied(ctx, index); err != nil {
		return apierror.FromRead(err)
	}
	return nil
}

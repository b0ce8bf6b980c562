package core

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"strconv"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// sessionToken names a point in one cluster's log. The index has a fixed width, so
// that the Go client can keep the later of two tokens by comparing them as text.
func sessionToken(cluster string, index uint64) string {
	token := append(append(make([]byte, 0, 64), cluster...), '.')
	return string(hex.AppendEncode(token, binary.BigEndian.AppendUint64(make([]byte, 0, 8), index)))
}

// awaitSession waits until this node has caught up with a token, if there is one.
func (c *Core) awaitSession(ctx context.Context, token string) error {
	if token == "" {
		return nil
	}
	cluster, digits, _ := strings.Cut(token, ".")
	index, err := strconv.ParseUint(digits, 16, 64)
	if err != nil || len(digits) != 16 {
		return invalid("%.80q is not a session token; pass one from an earlier response, unchanged", token)
	}
	if cluster != c.store.ClusterID() {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_COMPACTED,
			"the session token is from another cluster, or from before a restore; start afresh without it")
	}
	if err := c.store.AwaitApplied(ctx, index); err != nil {
		return explainRead(err)
	}
	return nil
}

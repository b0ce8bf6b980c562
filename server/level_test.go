package server_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/fsm"
)

func TestEveryMemberIsAskedBeforeTheFeatureLevelRises(t *testing.T) {
	t.Parallel()
	cluster := three(t)
	c := cluster.NodeClient(follower(cluster))
	want := fmt.Sprintf("n1 (up to %d), n2 (up to %[1]d), n3 (up to %[1]d)", fsm.MaxFeatureLevel())
	eventually(t, "the refusal names "+want, func() bool { // a member that is slow to answer is left out
		refused := answer(c.Configure(t.Context(), client.Settings{FeatureLevel: fsm.MaxFeatureLevel() + 1}))
		refused.mustFail(t, client.ErrInvalidRequest)
		return strings.Contains(refused.err.Error(), want)
	})
	put(t, c, "k", "the cluster goes on")
}

package server_test

import (
	"bytes"
	"fmt"
	"testing"
	"testing/synctest"

	"google.golang.org/grpc"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

// sendBatch sends calls to a node in one message, and returns their replies in the same order.
func sendBatch(t *testing.T, cluster *servertest.Cluster, node int, calls []*pb.Call) []*pb.Reply {
	t.Helper()
	stream := answer(kvOf(t, cluster, node).Batch(t.Context(), grpc.MaxCallRecvMsgSize(pb.MaxFrameBytes))).must(t)
	for i, call := range calls {
		call.Id = uint64(i)
	}
	answer(stream, stream.Send(&pb.BatchRequest{Calls: calls})).must(t)
	replies := make([]*pb.Reply, len(calls))
	for owed := len(calls); owed > 0; {
		for _, reply := range answer(stream.Recv()).must(t).Replies {
			replies[reply.Id] = reply
			owed--
		}
	}
	return replies
}

// creations returns n calls that each create a key, with its name for its value.
func creations(n int, name func(i int) string) (calls []*pb.Call) {
	for i := range n {
		calls = append(calls, &pb.Call{Request: &pb.Call_Cas{Cas: &pb.CasRequest{Key: []byte(name(i)), Value: []byte(name(i))}}})
	}
	return calls
}

func numbered(i int) string { return fmt.Sprint("key/", i) }

func TestAFollowerForwardsTheWritesOfABatchAtEitherFeatureLevel(t *testing.T) {
	for _, upgraded := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			cluster := servertest.Start(t, servertest.Config{Nodes: 3, Upgraded: upgraded})
			c, node := cluster.Client(), follower(cluster)
			taken := put(t, c, numbered(7), "taken")
			get(t, cluster.NodeClient(node), numbered(7)) // the follower knows the level by now

			replies := sendBatch(t, cluster, node, creations(20, numbered))
			for i, reply := range replies {
				res := reply.GetCas()
				if i == 7 {
					expectSame(t, "the version of the key that was taken", res.GetCurrent().GetVersion(), taken)
				} else {
					expect(t, c, numbered(i), numbered(i), res.GetVersion())
				}
				if !upgraded { // a session token names a log entry
					expectSame(t, "the entry of a write", res.GetHeader().GetSession(), replies[0].GetCas().GetHeader().GetSession())
				}
			}
		})
	}
}

func TestTheLargestResultsOfAGroupReachTheFollowerThatForwardedIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		node, value := follower(cluster), bytes.Repeat([]byte("v"), pb.MaxValueBytes)
		put(t, cluster.Client(), "large", string(value))
		get(t, cluster.NodeClient(node), "large")

		answered := 0
		for _, reply := range sendBatch(t, cluster, node, creations(40, func(int) string { return "large" })) {
			if bytes.Equal(reply.GetCas().GetCurrent().GetValue(), value) {
				answered++
			} else {
				expectSame(t, "the code past an entry's results", reply.GetError().GetCode(), pb.ErrorCode_ERROR_CODE_OVERLOADED)
			}
		}
		expectSame(t, "the results of 1 MiB", answered, 32)
	})
}

func TestEveryWriteOfAGroupThatWasLoggedWithoutAMajorityIsInDoubt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		put(t, cluster.NodeClient(leader), "connected", "")
		cluster.Slow((leader+1)%3, forever)
		cluster.Slow((leader+2)%3, forever)
		for _, reply := range sendBatch(t, cluster, leader, creations(3, numbered)) {
			expectSame(t, "the code of a logged write", reply.GetError().GetCode(), pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN)
		}
		cluster.Partition(leader)
		cluster.Heal()
	})
}

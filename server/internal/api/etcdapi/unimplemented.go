package etcdapi

import (
	"strings"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/lockpb"
)

// unimplemented has the calls that [service] lacks. A service that it has whole is only marked
// here, so that a call which etcd adds to one is a compile error.
type unimplemented struct {
	etcdserverpb.UnsafeKVServer
	etcdserverpb.UnsafeWatchServer
	etcdserverpb.UnsafeLeaseServer
	lockpb.UnsafeLockServiceServer
	lockpb.UnsafeElectionServiceServer

	etcdserverpb.UnimplementedClusterServer
	etcdserverpb.UnimplementedMaintenanceServer
	etcdserverpb.UnimplementedAuthServer
}

// instead says what to do in place of those calls, by how their names start.
var instead = map[string]string{
	"MemberAdd":     "use `quorate cluster add`",
	"MemberPromote": "use `quorate cluster add`, without --learner",
	"MemberRemove":  "use `quorate cluster remove`",
	"MemberUpdate":  "use `quorate cluster reconnect`",
	"MoveLeader":    "use `quorate cluster transfer-leader`",
	"Snapshot":      "use `quorate backup`",
	"Hash":          "the nodes compare their hashes by themselves, and `quorate cluster status` shows a difference",
	"Downgrade":     "a node can be rolled back until `quorate cluster set feature-level` is raised",
	"AuthEnable":    "access control is on whenever `quorate serve` has --tls-dir",
	"AuthDisable":   "access control is on whenever `quorate serve` has --tls-dir",
	"User":          "tokens take the place of users and roles, so use `quorate token`",
	"Role":          "tokens take the place of users and roles, so use `quorate token`",
}

// refusalOf returns the answer to a call that is not served, or nil.
func refusalOf(method string) error {
	for start, advice := range instead {
		if strings.HasPrefix(method, start) {
			return status.Errorf(codes.Unimplemented, "quorate: etcd's %s is not served; %s", method, advice)
		}
	}
	return nil
}

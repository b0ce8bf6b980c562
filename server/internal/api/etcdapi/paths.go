package etcdapi

import (
	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/protobuf/proto"
)

// jsonPaths returns the URL paths of each method, by its full name.
func jsonPaths() map[string][]string {
	paths := map[string][]string{
		"/v3lockpb.Lock/Lock":             {"/v3/lock/lock"},
		"/v3lockpb.Lock/Unlock":           {"/v3/lock/unlock"},
		"/v3electionpb.Election/Campaign": {"/v3/election/campaign"},
		"/v3electionpb.Election/Proclaim": {"/v3/election/proclaim"},
		"/v3electionpb.Election/Leader":   {"/v3/election/leader"},
		"/v3electionpb.Election/Observe":  {"/v3/election/observe"},
		"/v3electionpb.Election/Resign":   {"/v3/election/resign"},
	}
	// Those of the other services are in etcd's own description of them.
	services := new(etcdserverpb.RangeRequest).ProtoReflect().Descriptor().ParentFile().Services()
	for i := range services.Len() {
		service := services.Get(i)
		for j := range service.Methods().Len() {
			method := service.Methods().Get(j)
			name := "/" + string(service.FullName()) + "/" + string(method.Name())
			if rule := proto.GetExtension(method.Options(), annotations.E_Http).(*annotations.HttpRule); rule != nil {
				for _, binding := range append([]*annotations.HttpRule{rule}, rule.AdditionalBindings...) {
					paths[name] = append(paths[name], binding.GetPost())
				}
			}
		}
	}
	return paths
}

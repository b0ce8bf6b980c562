package server_test

import (
	"google.golang.org/protobuf/reflect/protoreflect"
)

// A probe is a request for what a victim has: see [estate] for the words in capitals. It succeeds
// if its reply has the word HIDDEN or matches a telltale, or if the victim's data changes.
type probe struct {
	request  string
	telltale string // a regular expression, or one of the constants below
}

const (
	// forAdmins marks a request that must be denied to victim and intruder alike.
	forAdmins = "for admins"
	// aimless marks a request that names nothing of a tenant's, and so gets nothing even for the victim.
	aimless = "aimless"
)

// rpcProbes has every method that a node serves. Each call of a Batch takes its method's probes.
// Replies are in protobuf's text format without spaces, after "OK" unless the call has failed.
var rpcProbes = map[protoreflect.FullName][]probe{
	"quorate.v1.KVService.Get": {
		{request: `key: "k"`},
		{request: `key: "k" at: EARLIER`},
		{request: `key: "k" header {consistency: CONSISTENCY_ONE}`},
		{request: `key: "k" header {consistency: CONSISTENCY_EVENTUAL}`},
		{request: `key: "k" header {consistency: CONSISTENCY_SESSION session: "SEEN"}`},
	},
	"quorate.v1.KVService.Put": {
		{request: `key: "k"`},
		{`key: "new" lifetime {lease: LEASE}`, `^OK`},
		{request: `key: "new" header {request_id {client: "CLIENT" sequence: 9 lowest_awaited: 9}}`},
	},
	"quorate.v1.KVService.Cas":     {{request: `key: "k" compared_version: VERSION`}, {request: `key: "k"`}},
	"quorate.v1.KVService.Delete":  {{request: `key: "k" with_previous: true`}, {request: `range {}`}},
	"quorate.v1.KVService.Touch":   {{request: `key: "brief"`}},
	"quorate.v1.KVService.Add":     {{request: `add {key: "n" delta: 1}`}, {`add {key: "n" delta: 1 max: 2}`, `OUT_OF_BOUNDS`}},
	"quorate.v1.KVService.Compact": {{request: `version: EARLIER`}},
	"quorate.v1.KVService.Txn": {
		{request: rememberedTxn},
		{request: `txn {conditions {key: "k" exists: false}}`},
		{`txn {conditions {range {} exists: false}}`, `failed`},
		{request: `txn {then {get {key: "k"}}}`},
		{request: `txn {then {list {cursor: CURSOR}}}`},
		{request: `txn {then {put {key: "k" with_previous: true}}}`},
		{request: `txn {then {delete {range {}}}}`},
		{request: `txn {then {add {key: "n" delta: 1}}}`},
		{request: `txn {then {touch {key: "brief"}}}`},
		{request: `txn {then {move {source: "k" target: "moved"}}}`},
		{request: `txn {then {txn {then {get {key: "k" at: EARLIER}}}}}`},
	},
	"quorate.v1.KVService.List": {
		{request: `list {}`},
		{request: `list {at: EARLIER}`},
		{request: `list {cursor: CURSOR}`},
		{request: `list {delimiter: "/" keys_only: true}`},
		{`list {count_only: true}`, `count:`},
	},
	"quorate.v1.KVService.Batch": {{request: `calls {id: 1 get {key: "k"}}`}},

	"quorate.v1.WatchService.History":   {{request: ``}},
	"quorate.v1.WatchService.VersionAt": {{`time_us: 1`, aimless}},
	"quorate.v1.WatchService.Watch":     {{request: `current_state: true`}, {request: `since: EARLIER with_previous: true`}},

	"quorate.v1.LeaseService.GrantLease":   {{`ttl_ms: 60000`, aimless}},
	"quorate.v1.LeaseService.RenewLease":   {{`id: LEASE`, `^OK`}},
	"quorate.v1.LeaseService.RevokeLease":  {{`id: LEASE`, `^OK`}},
	"quorate.v1.LeaseService.InspectLease": {{`id: LEASE`, `^OK`}},
	"quorate.v1.LeaseService.ListLeases":   {{``, `id:LEASE`}},

	"quorate.v1.CacheService.OpenCache":  {{`prefix: "unused/" ttl_ms: 100`, aimless}},
	"quorate.v1.CacheService.RenewCache": {{`cache: CACHE`, `^OK`}},
	"quorate.v1.CacheService.CloseCache": {{request: `cache: CACHE`}},
	"quorate.v1.CacheService.FillCache":  {{request: `cache: CACHE key: "cached/k"`}},
	"quorate.v1.CacheService.PollCache":  {{`cache: CACHE`, `^OK`}},

	"quorate.v1.LockService.Acquire":              {{request: `name: "n"`}, {`name: "free" lease: LEASE`, `^OK`}},
	"quorate.v1.LockService.Release":              {{request: `name: "n" token: VERSION`}},
	"quorate.v1.LockService.InspectLock":          {{request: `name: "n"`}},
	"quorate.v1.LockService.ObserveElection":      {{request: `name: "n"`}},
	"quorate.v1.QueueService.PutItem":             {{request: `name: "n"`}},
	"quorate.v1.QueueService.ClaimItem":           {{request: `name: "n"`}},
	"quorate.v1.QueueService.AckItem":             {{request: `name: "n" token: VERSION`}},
	"quorate.v1.QueueService.ReturnItem":          {{request: `name: "n" token: VERSION`}},
	"quorate.v1.QueueService.InspectQueue":        {{`name: "n"`, `ready:`}},
	"quorate.v1.RegistryService.Register":         {{request: `name: "n" instance {address: "a"}`}},
	"quorate.v1.RegistryService.Deregister":       {{request: `name: "n" token: VERSION`}},
	"quorate.v1.RegistryService.ListInstances":    {{request: `name: "n"`}},
	"quorate.v1.RegistryService.ObserveInstances": {{request: `name: "n"`}},
	"quorate.v1.LimiterService.Allow":             {{request: `name: "n" limit: 9 window_ms: 60000`}},

	"quorate.v1.StatsService.Stats":            {{`leases: 100`, `usage:{keys:`}},
	"quorate.v1.ClusterService.Status":         {{``, aimless}},
	"quorate.v1.ClusterService.Describe":       {{``, forAdmins}},
	"quorate.v1.ClusterService.Form":           {{``, forAdmins}},
	"quorate.v1.ClusterService.Join":           {{``, forAdmins}},
	"quorate.v1.ClusterService.Admit":          {{``, forAdmins}},
	"quorate.v1.ClusterService.AddMember":      {{``, forAdmins}},
	"quorate.v1.ClusterService.RemoveMember":   {{``, forAdmins}},
	"quorate.v1.ClusterService.TransferLeader": {{``, forAdmins}},
	"quorate.v1.ClusterService.StateHash":      {{``, forAdmins}},
	"quorate.v1.DataService.Configure":         {{`settings {history_bytes: 1}`, forAdmins}},
	"quorate.v1.DataService.RaiseVersion":      {{`version: 1000000`, forAdmins}},
	"quorate.v1.DataService.Backup":            {{``, forAdmins}},
	"quorate.v1.TokenService.CreateToken":      {{`token {name: "new" tenant: "HIDDEN"} secret_sha256: "0123456789abcdef0123456789abcdef"`, forAdmins}},
	"quorate.v1.TokenService.ListTokens":       {{``, forAdmins}},
	"quorate.v1.TokenService.RevokeToken":      {{`name: "HIDDEN-token"`, forAdmins}},
	"quorate.v1.TokenService.RotateToken":      {{`name: "HIDDEN-token" secret_sha256: "0123456789abcdef0123456789abcdef"`, forAdmins}},
	"quorate.v1.TenantService.CreateTenant":    {{`tenant {name: "HIDDEN"}`, forAdmins}},
	"quorate.v1.TenantService.SetTenant":       {{`tenant {name: "HIDDEN" quota_bytes: 1}`, forAdmins}},
	"quorate.v1.TenantService.ListTenants":     {{``, forAdmins}},
	"quorate.v1.TenantService.RemoveTenant":    {{`name: "HIDDEN"`, forAdmins}},

	"grpc.health.v1.Health.Check":                                   {{``, aimless}},
	"grpc.health.v1.Health.List":                                    {{``, aimless}},
	"grpc.health.v1.Health.Watch":                                   {{``, aimless}},
	"grpc.reflection.v1.ServerReflection.ServerReflectionInfo":      {{`list_services: ""`, aimless}},
	"grpc.reflection.v1alpha.ServerReflection.ServerReflectionInfo": {{`list_services: ""`, aimless}},
}

// The victim has made these writes, and the cluster remembers their results. Each shows a key
// that it has deleted.
const (
	rememberedTxn  = `header {request_id {client: "CLIENT" sequence: 1}} txn {then {get {key: "once"}} then {delete {key: "once"}}}`
	rememberedPost = "/v1/txn\nIdempotency-Key: CLIENT\n\n" + `{"then":[{"get":{"key":"posted"}},{"delete":{"key":"posted"}}]}`
)

// routeProbes has every HTTP route. A request is a target, any header, and after an empty line
// any body. A reply is its status, its headers and its body.
var routeProbes = map[string][]probe{
	"GET /v1/kv/{key}":  {{request: "/v1/kv/k"}, {request: "/v1/kv/k?at=EARLIER"}, {"/v1/kv/k\nIf-None-Match: \"VERSION\"", `^304`}},
	"HEAD /v1/kv/{key}": {{"/v1/kv/k", `^200`}},
	"PUT /v1/kv/{key}": {
		{request: "/v1/kv/k"},
		{request: "/v1/kv/k\nIf-Match: \"VERSION\""},
		{request: "/v1/kv/k\nIf-None-Match: *"},
		{"/v1/kv/new?lease=LEASE", `^200`},
	},
	"DELETE /v1/kv/{key}":  {{request: "/v1/kv/k"}},
	"POST /v1/touch/{key}": {{request: "/v1/touch/brief"}},
	"POST /v1/add/{key}":   {{request: "/v1/add/n"}},
	"GET /v1/list":         {{request: "/v1/list"}, {request: "/v1/list?cursor=NEXTPAGE"}, {"/v1/list?count_only", `"count":[1-9]`}},
	"POST /v1/txn":         {{request: rememberedPost}, {request: "/v1/txn\n\n" + `{"then":[{"get":{"key":"k"}}]}`}},
	"GET /v1/history":      {{request: "/v1/history"}},
	"GET /v1/watch":        {{request: "/v1/watch?since=EARLIER"}, {request: "/v1/watch?current_state"}, {request: "/v1/watch\nLast-Event-Id: EARLIER:0:SEEN"}},

	"POST /v1/leases":            {{"/v1/leases?ttl=1m", aimless}},
	"GET /v1/leases/{id}":        {{"/v1/leases/LEASE", `^200`}},
	"DELETE /v1/leases/{id}":     {{"/v1/leases/LEASE", `^200`}},
	"POST /v1/leases/{id}/renew": {{"/v1/leases/LEASE/renew", `^200`}},

	"POST /v1/locks/{name}":            {{request: "/v1/locks/n"}},
	"DELETE /v1/locks/{name}":          {{request: "/v1/locks/n?token=VERSION"}},
	"GET /v1/locks/{name}":             {{request: "/v1/locks/n"}},
	"POST /v1/rwlocks/{name}":          {{request: "/v1/rwlocks/n"}},
	"DELETE /v1/rwlocks/{name}":        {{request: "/v1/rwlocks/n?token=VERSION"}},
	"GET /v1/rwlocks/{name}":           {{request: "/v1/rwlocks/n"}},
	"POST /v1/semaphores/{name}":       {{request: "/v1/semaphores/n?slots=1"}},
	"DELETE /v1/semaphores/{name}":     {{request: "/v1/semaphores/n?token=VERSION"}},
	"GET /v1/semaphores/{name}":        {{request: "/v1/semaphores/n?slots=1"}},
	"POST /v1/elections/{name}":        {{request: "/v1/elections/n"}},
	"DELETE /v1/elections/{name}":      {{request: "/v1/elections/n?token=VERSION"}},
	"GET /v1/elections/{name}":         {{request: "/v1/elections/n"}},
	"GET /v1/observe/elections/{name}": {{request: "/v1/observe/elections/n"}},
	"POST /v1/queues/{name}":           {{request: "/v1/queues/n"}},
	"GET /v1/queues/{name}":            {{"/v1/queues/n", `"ready":1`}},
	"POST /v1/claims/{name}":           {{request: "/v1/claims/n"}},
	"DELETE /v1/claims/{name}":         {{request: "/v1/claims/n?token=VERSION"}},
	"POST /v1/acks/{name}":             {{request: "/v1/acks/n?token=VERSION"}},
	"POST /v1/services/{name}":         {{request: "/v1/services/n?address=a"}},
	"DELETE /v1/services/{name}":       {{request: "/v1/services/n?token=VERSION"}},
	"GET /v1/services/{name}":          {{request: "/v1/services/n"}},
	"GET /v1/observe/services/{name}":  {{request: "/v1/observe/services/n"}},
	"POST /v1/limiters/{name}":         {{request: "/v1/limiters/n?limit=9&window=1m&burst=9"}},

	"GET /v1/status":             {{"/v1/status", aimless}},
	"GET /v1/stats":              {{"/v1/stats?leases=100", `"keys":[1-9]`}},
	"GET /metrics":               {{"/metrics", `\nquorate_keys [1-9]`}},
	"GET /openapi.yaml":          {{"/openapi.yaml", aimless}},
	"GET /":                      {{"/", aimless}},
	"GET /page/{file}":           {{"/page/main.js", aimless}},
	"GET /debug/pprof/{profile}": {{"/debug/pprof/cmdline", forAdmins}},
	"GET /healthz":               {{"/healthz", aimless}},
	"GET /readyz":                {{"/readyz", aimless}},
}

// memcachedProbes has every command of the memcached port.
var memcachedProbes = map[string][]probe{
	"get":       {{request: "get k"}},
	"gets":      {{request: "gets k"}},
	"gat":       {{request: "gat 100 k"}},
	"gats":      {{request: "gats 100 k"}},
	"set":       {{request: "set k 0 0 1\r\nv"}},
	"add":       {{"add k 0 0 1\r\nv", `NOT_STORED`}},
	"replace":   {{"replace k 0 0 1\r\nv", `^STORED`}},
	"append":    {{"append k 0 0 1\r\nv", `^STORED`}},
	"prepend":   {{"prepend k 0 0 1\r\nv", `^STORED`}},
	"cas":       {{"cas k 0 0 1 VERSION\r\nv", `^STORED`}, {"cas k 0 0 1 1\r\nv", `EXISTS`}},
	"incr":      {{"incr n 1", `^\d`}},
	"decr":      {{"decr n 1", `^\d`}},
	"touch":     {{"touch k 100", `TOUCHED`}},
	"delete":    {{"delete k", `DELETED`}},
	"flush_all": {{request: "flush_all"}, {request: "flush_all 1000"}},
	"stats":     {{"stats", `curr_items [1-9]`}},
	"verbosity": {{"verbosity 1", aimless}},
	"version":   {{"version", aimless}},
	"quit":      {{"quit", aimless}},

	// The port refuses the meta protocol.
	"mg": {{"mg k v", aimless}},
	"ms": {{"ms k 1\r\nv", aimless}},
	"md": {{"md k", aimless}},
	"ma": {{"ma n", aimless}},
	"me": {{"me k", aimless}},
	"mn": {{"mn", aimless}},
}

package sim

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/simnet"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
	"github.com/quorate-kv/quorate/jepsen/internal/workload"
	"github.com/quorate-kv/quorate/raftstore"
)

// speed is how slow a network and a disk are.
type speed struct{ roundTrip, fsync time.Duration }

// write returns about how long a write through a follower takes: it waits for the entry
// before its own, and an entry takes two fsyncs.
func (s speed) write() time.Duration { return 4*s.roundTrip + 4*s.fsync }

var (
	fastest = speed{roundTrip: 20 * time.Microsecond, fsync: 20 * time.Microsecond}
	// ordinary is the slowest of one region and sound disks.
	ordinary = speed{roundTrip: 50 * time.Millisecond, fsync: 25 * time.Millisecond}
	// promised is the slowest at which a cluster must serve.
	promised = speed{roundTrip: 600 * time.Millisecond, fsync: 2 * time.Second}
)

const (
	// usualWrite is the longest write that the workloads' own timeouts allow for.
	usualWrite = 300 * time.Millisecond
	// slowestCachedWrite is the longest write at which a near cache can renew even the longest TTL.
	slowestCachedWrite = 2 * time.Second
	// usualLength is for how long faults begin, unless the surroundings are slow.
	usualLength = 16 * time.Second
)

// logStoreChoices has runs on one store, and runs whose nodes move between the two as they restart.
var logStoreChoices = [][]raftstore.LogStore{
	{""},
	{raftstore.LogStoreSegment},
	{raftstore.LogStoreBolt},
	{"", raftstore.LogStoreSegment, raftstore.LogStoreBolt},
	{raftstore.LogStoreSegment, raftstore.LogStoreBolt},
}

// Plan is all that a seed decides in advance.
type Plan struct {
	seed    uint64
	voters  int
	learner bool
	// base is the surroundings without faults. Each link and disk is up to twice as fast.
	base speed
	// oneSlowDisk leaves the fsyncs of all nodes but the first ordinary.
	oneSlowDisk bool
	// limit is the slowest at which a write must commit.
	limit speed
	// snapshotBytes, if positive, is how much log calls for a snapshot.
	snapshotBytes int64
	// logStores is what a node may be asked for, each time that it starts. With "" it keeps its store.
	logStores []raftstore.LogStore
	// restore ends the run with a second cluster, from a backup of the first.
	restore bool
	// join has the nodes found, grow and heal the cluster by themselves.
	join bool
	// tenants puts workloads in tenants, and has others come and go. greedy adds greedy clients.
	tenants, greedy bool
	// clientMemoryBytes, if positive, is a budget that greedy clients can use up.
	clientMemoryBytes int64

	workloads  []workload.Workload
	via        string
	teamSize   int     // how many of a workload's processes call together
	faults     []fault // the kinds to choose from
	injections int     // how many faults each cluster meets
	checkGap   time.Duration
}

// Options changes what seeds choose from.
type Options struct {
	// Slow allows slow surroundings. Without it they are ordinary, and no write has to commit
	// through a link or a disk that a fault has made slower than that.
	Slow bool
	// Etcd has every seed use etcd's API, rather than some.
	Etcd bool
}

// NewPlan returns a seed's plan.
func NewPlan(seed uint64, options Options) *Plan {
	r := newRandom(seed, "plan")
	p := &Plan{
		seed: seed, voters: oneOf(r, 1, 3, 3, 3, 3, 3, 3, 5, 5, 5), learner: r.oneIn(6), restore: r.oneIn(12), limit: ordinary,
		base:          speed{between(r, fastest.roundTrip, ordinary.roundTrip), between(r, fastest.fsync, ordinary.fsync)},
		snapshotBytes: oneOf(r, 0, between[int64](r, 4<<10, 64<<10)),
		workloads:     someOf(r, len(workload.All), workload.All),
		via:           oneOf(r, workload.ViaGRPC, workload.ViaGRPC, oneOf(r, workload.ViaGRPC, workload.ViaHTTP, workload.ViaMemcached)),
		faults:        someOf(r, 2+r.IntN(len(faults)), faults),
		injections:    6 + r.IntN(14),
		checkGap:      between(r, time.Second/2, 4*time.Second),
	}
	p.logStores = oneOf(newRandom(seed, "log stores"), logStoreChoices...)
	if p.via == workload.ViaGRPC {
		p.teamSize = oneOf(newRandom(seed, "teams"), 1, 1, 1, 1, 3, 4)
	}
	p.join = !p.restore && newRandom(seed, "join").oneIn(4)
	withRegister := r.oneIn(3)
	if p.restore {
		p.injections /= 2
	}
	if options.Slow {
		p.slowDown(r)
	}
	if options.Etcd || newRandom(seed, "etcd").oneIn(8) {
		p.useEtcd()
	}
	p.keepTwoWorkloads(withRegister)
	if r := newRandom(seed, "tenants"); r.oneIn(5) {
		p.addTenants(r)
	}
	if r := newRandom(seed, "greed"); r.oneIn(8) {
		p.addGreed(r)
	}
	return p
}

// useEtcd keeps the workloads that can speak etcd's API, and has them do so.
func (p *Plan) useEtcd() {
	p.via = workload.ViaEtcd
	p.workloads = slices.DeleteFunc(p.workloads, func(w workload.Workload) bool { return !named("register", "watch")(w) })
}

// viaIn returns the API of the workloads in a tenant. etcd's reaches one only by its token.
func (p *Plan) viaIn(tenant string) string {
	if tenant == "" || tenant == tenantByToken && p.via == workload.ViaEtcd {
		return p.via
	}
	return workload.ViaGRPC
}

// keepTwoWorkloads keeps the first two that can work. Register is favoured, as it checks most.
func (p *Plan) keepTwoWorkloads(withRegister bool) {
	if i := slices.IndexFunc(p.workloads, named("register")); withRegister {
		p.workloads[0], p.workloads[i] = p.workloads[i], p.workloads[0]
	}
	if p.base.write() > slowestCachedWrite {
		p.workloads = slices.DeleteFunc(p.workloads, named("nearcache"))
	}
	p.workloads = p.workloads[:2]
}

// addTenants runs the first workload in two tenants, on the same key names. One may be the default.
func (p *Plan) addTenants(r random) {
	p.tenants = true
	tenants := someOf(r, 2, []string{"", tenantByToken, tenantByName})
	p.workloads[1] = p.workloads[0]
	for i := range p.workloads {
		p.workloads[i].Tenant = tenants[i]
	}
}

// addGreed has the bulk workload run beside the others.
func (p *Plan) addGreed(r random) {
	p.greedy, p.clientMemoryBytes = true, oneOf[int64](r, 0, 0, 24<<20)
	bulk := workload.Bulk
	bulk.Tenant = p.greedyTenant()
	p.workloads = append(p.workloads, bulk)
}

// greedyTenant returns the tenant of the greedy clients, or "" for the default one.
func (p *Plan) greedyTenant() string {
	if p.tenants {
		return tenantOfGreed
	}
	return ""
}

// named returns a test for a workload with one of the names.
func named(names ...string) func(workload.Workload) bool {
	return func(w workload.Workload) bool { return slices.Contains(names, w.Name) }
}

// slowDown makes the links or the disks of some plans slow, often as slow as is promised.
func (p *Plan) slowDown(r random) {
	p.limit = promised
	if r.oneIn(6) {
		p.base.roundTrip = min(between(r, ordinary.roundTrip, 2*promised.roundTrip), promised.roundTrip)
	}
	if r.oneIn(6) {
		p.base.fsync, p.oneSlowDisk = min(between(r, ordinary.fsync, 2*promised.fsync), promised.fsync), r.oneIn(2)
	}
}

// slowness is how many times longer than usual a write takes.
func (p *Plan) slowness() float64 { return max(1, float64(p.base.write())/float64(usualWrite)) }

// stretch returns a time that is to these surroundings what d is to ordinary ones. It grows
// less than a write does, since a cluster costs CPU for every second, even when idle.
func (p *Plan) stretch(d time.Duration) time.Duration {
	return time.Duration(float64(d) * math.Sqrt(p.slowness()))
}

// length is for how long faults begin, in each cluster.
func (p *Plan) length() time.Duration {
	if p.restore {
		return p.stretch(usualLength / 2)
	}
	return p.stretch(usualLength)
}

// timeScale keeps the number of calls about the same for every size of cluster.
func (p *Plan) timeScale() workload.TimeScale {
	return workload.TimeScale{Rests: float64(p.voters+1) * math.Sqrt(p.slowness()), Waits: p.slowness()}
}

// latency is the rule of the network without faults. The operator is near every node.
func (p *Plan) latency(from, to string) simnet.Effect {
	if from == operatorHost || to == operatorHost {
		return simnet.Effect{Latency: fastest.roundTrip / 2}
	}
	return simnet.Effect{Latency: p.vary(p.base.roundTrip/2, from+" to "+to)}
}

// fsync returns how long a node's fsync takes without faults.
func (p *Plan) fsync(node string) time.Duration {
	if p.oneSlowDisk && node != nodeName(1) {
		return p.vary(min(p.base.fsync, ordinary.fsync), node)
	}
	return p.vary(p.base.fsync, node)
}

// vary returns all of d for half of the subjects, and at least half of it for the rest.
func (p *Plan) vary(d time.Duration, subject string) time.Duration {
	return min(d, between(newRandom(p.seed, subject), d/2, 2*d))
}

// summary is what a history keeps of the plan.
func (p *Plan) summary() history.Plan {
	s := history.Plan{Seed: p.seed, Nodes: p.voters, Consistency: client.Quorum.String(), Via: p.via}
	for _, w := range p.workloads {
		s.Workloads = append(s.Workloads, w.String())
	}
	return s
}

// String describes the plan in a line.
func (p *Plan) String() string {
	text := fmt.Sprintf("%d voters, round trips of %v, fsyncs of %v", p.voters, rounded(p.base.roundTrip), rounded(p.base.fsync))
	if p.oneSlowDisk {
		text += " on " + nodeName(1)
	}
	if p.learner {
		text += ", a learner"
	}
	if p.restore {
		text += ", a restore"
	}
	if p.join {
		text += ", --join"
	}
	if p.greedy {
		text += ", greedy clients"
	}
	if p.clientMemoryBytes > 0 {
		text += ", a small budget"
	}
	if p.via != workload.ViaGRPC {
		text += ", via " + p.via
	}
	if p.teamSize > 1 {
		text += fmt.Sprintf(", teams of %d", p.teamSize)
	}
	text += fmt.Sprintf(", log stores %q", p.logStores)
	return text + "; " + strings.Join(p.summary().Workloads, " and ")
}

// rounded returns d to about three digits.
func rounded(d time.Duration) time.Duration {
	unit := time.Duration(1)
	for d >= 1000*unit {
		unit *= 10
	}
	return d.Round(unit)
}

package workload

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// minAnswered is the fewest definite answers that a pass can rest on.
const minAnswered = 20

// All lists the workloads.
var All = []Workload{register, counter, ttl, session, bank, watch, lock, nearCache, httpLock, queue, group}

// The kinds of call that several workloads make.
const (
	kindGet    history.Kind = "get"
	kindPut    history.Kind = "put"
	kindDelete history.Kind = "delete"
)

// Workload is a way to use a cluster, and the promises that it can hold it to.
type Workload struct {
	Name string
	// Tenant tells apart copies of a workload that run in several tenants, on the same key names.
	// It is only a label: [Env.Client] decides where the calls go.
	Tenant string
	// New marks a workload that the first release cannot serve.
	New bool
	// drive makes calls until the run stops, and then those that need a healthy cluster.
	drive func(ctx context.Context, d *driver) error
	// check is given the workload's calls in the order of their starts.
	check func(j *history.Judgement, ops []history.Op, faults []history.Episode)
}

// String returns the name under which the workload's calls are recorded.
func (w Workload) String() string {
	if w.Tenant == "" {
		return w.Name
	}
	return w.Name + " in " + w.Tenant
}

// Node is a place to send calls.
type Node struct {
	Name, Address string
	// HTTP, Memcached and Etcd are the addresses of its other APIs, if they are known.
	HTTP, Memcached, Etcd string
}

// Env is what a workload runs in.
type Env struct {
	// Nodes returns the nodes as they are now. There is at least one.
	Nodes func() []Node
	// Client is the pattern for clients. Its level is that of the register workload, and its
	// Dial, if set, makes the connections to every API.
	Client client.Config
	// External says that the cluster is somebody else's, so nothing is to be cut off from it.
	External bool
	// Via is the API of the register workload, one of [APIs]. If it is etcd's, the watch workload uses it too.
	Via       string
	TimeScale TimeScale
	// TeamSize, if above 1, is how many processes call at the same instant through one Go client,
	// so that their calls share a message. It does not add processes.
	TeamSize int
	// Prefix is put before every key.
	Prefix   string
	Seed     uint64
	Recorder *history.Recorder
	// Stop is closed when the last fault has healed.
	Stop <-chan struct{}
}

func (env Env) dial(ctx context.Context, address string) (net.Conn, error) {
	if env.Client.Dial != nil {
		return env.Client.Dial(ctx, address)
	}
	return dialTCP(ctx, address)
}

func dialTCP(ctx context.Context, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

// Run drives the workload. An error means that it could not finish.
func (w Workload) Run(ctx context.Context, env Env) error {
	d := newDriver(w, env)
	defer d.clients.close()
	defer d.etcd.Close()
	if err := w.drive(ctx, d); err != nil {
		return fmt.Errorf("the %s workload did not finish: %w", w, err)
	}
	return nil
}

// Judge checks the workload's part of a history.
func (w Workload) Judge(h *history.History) history.Judgement {
	ops := filter(h.Ops, func(op history.Op) bool { return op.Workload == w.String() })
	slices.SortStableFunc(ops, func(a, b history.Op) int { return cmp.Compare(a.Start, b.Start) })
	count, lastError := map[history.Outcome]int{}, map[history.Outcome]string{}
	for _, op := range ops {
		count[op.Outcome]++
		lastError[op.Outcome] = op.Error
	}
	answered := count[history.OK] + count[history.NotMet]
	j := history.Judgement{
		Subject: w.String(),
		Summary: fmt.Sprintf("%d answered, %d unavailable, %d unknown", answered, count[history.Unavailable], count[history.Unknown]),
	}
	if answered < minAnswered {
		j.Doubt("only %d calls were answered, and a pass needs %d; run for longer", answered, minAnswered)
	}
	if n := count[history.Rejected]; n > 0 {
		j.Doubt("%d calls were rejected, the last with: %s", n, lastError[history.Rejected])
	}
	w.check(&j, ops, h.Episodes)
	return j
}

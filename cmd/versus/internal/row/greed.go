package row

import (
	"cmp"
	"context"
	"errors"
	"log"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/greedy"
	"github.com/quorate-kv/quorate/cmd/versus/internal/report"
)

const (
	// greedTime is longer than the polite client's lease.
	greedTime = 8 * time.Second
	// aftermath is how long the polite clients go on after the greedy one has vanished.
	aftermath = time.Second
)

// greed is a greedy client, and how it is set beside the polite ones.
type greed struct {
	greedy.Client
	tenant *tenancy // nil if all are in the default tenant
}

func (g greed) quorateOnly() bool { return g.QuorateOnly || g.tenant != nil }

func (g greed) row(name string) Row {
	return Row{Name: name, greed: &g, secure: g.ReadOnly || g.tenant != nil, Effort: Effort{Rounds: 1, Callers: g.Callers, Duration: cmp.Or(g.Duration, greedTime)}}
}

var greedyRows = func() (rows []Row) {
	for _, c := range greedy.Clients {
		if c.QuotaBytes == 0 {
			rows = append(rows, greed{Client: c}.row(c.Name))
		}
	}
	return rows
}()

// beside runs a greedy client beside two polite ones, one on the leader and one on a follower.
func (r *round) beside(ctx context.Context, g greed) ([]report.Figure, error) {
	leader, err := r.cluster.Leader(ctx)
	if err != nil {
		return nil, err
	}
	onLeader, onFollower := r.cluster.Endpoint(leader), r.cluster.Endpoint(r.cluster.Without(leader)[0])
	order := greedy.Order{Client: g.Name, Endpoint: onLeader, Keys: r.config.Keys, Callers: r.Callers, Duration: r.Duration}
	if g.ViaFollower {
		order.Endpoint = onFollower
	}
	politeSecret := onLeader.Secret
	if r.secure {
		if politeSecret, order.Secrets, err = r.createTokens(ctx, onLeader, g); err != nil {
			return nil, err
		}
		order.Endpoint.Secret = order.Secrets[0]
	}

	process, err := greedy.Start(ctx, order)
	if err != nil {
		return nil, err
	}
	defer process.Close()
	return r.observe(ctx, process, g.Unit, []*polite{
		{name: "leader", endpoint: onLeader.As(politeSecret), ownHistory: g.tenant != nil},
		{name: "follower", endpoint: onFollower.As(politeSecret), ownHistory: g.tenant != nil},
	})
}

// createTokens returns the polite clients' secret and the greedy client's, and creates their tenants.
func (r *round) createTokens(ctx context.Context, at cluster.Endpoint, g greed) (polite string, greedy []string, _ error) {
	admin, err := r.connectAdmin(at)
	if err != nil {
		return "", nil, err
	}
	token := client.Token{Name: "greedy"}
	if g.ReadOnly {
		token.Read = []string{cluster.KeyPrefix}
	}
	if g.tenant == nil {
		secret, err := admin.CreateToken(ctx, token)
		return at.Secret, []string{secret}, err
	}
	own, err := createTenant(ctx, admin, "polite", tenancy{tokens: 1}, client.Token{})
	if err != nil {
		return "", nil, err
	}
	greedy, err = createTenant(ctx, admin, "greedy", *g.tenant, token)
	return own[0], greedy, err
}

// observe lets a greedy client loose, and returns the figures of a greedy row.
func (r *round) observe(ctx context.Context, process *greedy.Process, unit string, clients []*polite) ([]report.Figure, error) {
	for _, p := range clients {
		if err := p.prepare(ctx, r); err != nil {
			return nil, err
		}
	}
	elections := r.elections(ctx)
	running, abort := context.WithCancel(ctx)
	defer abort()
	memory, err := watchMemory(r.cluster, process.OS(), abort)
	if err != nil {
		return nil, err
	}
	stop := runPolite(running, clients)
	var outcome greedy.Outcome
	var runErr error
	profileErr := r.profiled(ctx, func() {
		end := time.Now().Add(r.Duration)
		outcome, runErr = process.Run(running)
		_ = load.Sleep(running, max(time.Until(end), 0)+aftermath) // the round notices an interrupt
	})
	stop()
	growth, memoryErr := memory.stop()
	called, electionsErr := elections()
	if outcome.Refused > 0 {
		log.Printf("%s: %d of the greedy client's calls failed, the first with: %s", r.label, outcome.Refused, outcome.FirstError)
	}

	var wait time.Duration
	var failed, lost float64
	for _, p := range clients {
		harm := p.harm(ctx)
		log.Printf("%s: the polite client on the %s %v", r.label, p.name, harm)
		wait, failed = max(wait, harm.wait), failed+float64(harm.failed)
		if harm.lost != nil {
			lost++
		}
	}
	return []report.Figure{
		{Name: "wait", Unit: "ms", Value: load.Milliseconds(wait), Target: report.Under(1000)},
		{Name: "failed", Value: failed, Target: report.AtMost(0)},
		{Name: "leases-lost", Value: lost, Target: report.AtMost(0)},
		{Name: "elections", Value: called, Target: report.AtMost(0)},
		{Name: "growth", Unit: "MiB", Value: growth, Target: report.AtMost(1024)},
		{Name: "served", Unit: unit, Value: float64(outcome.Served), Target: report.AtLeast(1)},
		{Name: "refused", Value: float64(outcome.Refused)},
	}, errors.Join(runErr, profileErr, memoryErr, electionsErr)
}

func (r *round) connectAs(e cluster.Endpoint) (cluster.Store, error) {
	s, err := e.Connect()
	if err == nil {
		r.clients = append(r.clients, s)
	}
	return s, err
}

// connectAdmin is for Quorate only.
func (r *round) connectAdmin(e cluster.Endpoint) (*client.Client, error) {
	s, err := r.connectAs(e.As(""))
	if err != nil {
		return nil, err
	}
	return cluster.QuorateClient(s), nil
}

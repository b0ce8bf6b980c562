package row

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/pprof"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
)

// profiled does work that lasts for the round's duration. With --profile, it saves what
// this process and each Quorate node spent their CPU on meanwhile.
func (r *round) profiled(ctx context.Context, work func()) error {
	dir := r.config.Profile
	if dir == "" {
		work()
		return nil
	}
	path := func(process string) string { return filepath.Join(dir, r.label+"-"+process+".prof") }
	leader, err := r.cluster.Leader(ctx)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	own, err := os.Create(path("load"))
	if err != nil {
		return err
	}
	if err := pprof.StartCPUProfile(own); err != nil {
		return errors.Join(err, own.Close())
	}

	var fetches errgroup.Group
	fetch := func(n *cluster.Node, role string) {
		fetches.Go(func() error {
			profile, err := n.Fetch(ctx, fmt.Sprintf("/debug/pprof/profile?seconds=%d", max(int(r.Duration.Seconds()), 1)))
			if err != nil {
				return err
			}
			return os.WriteFile(path(role), profile, 0o644)
		})
	}
	if r.system.Name() == cluster.QuorateName {
		fetch(leader, "leader")
		for i, follower := range r.cluster.Without(leader) {
			fetch(follower, fmt.Sprint("follower", i+1))
		}
	}
	work()
	pprof.StopCPUProfile()
	return errors.Join(fetches.Wait(), own.Close())
}

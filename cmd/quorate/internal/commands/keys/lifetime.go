package keys

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
)

// lifetimeFlags says when a key ends.
type lifetimeFlags struct {
	cmd          *cobra.Command
	ttl          time.Duration
	lease        *param.Number
	lastTTL      bool
	keepDeadline bool
	permanent    bool
}

// newLifetimeFlags adds --ttl and --lease. key is what their help calls the key.
func newLifetimeFlags(cmd *cobra.Command, key string) *lifetimeFlags {
	l := &lifetimeFlags{cmd: cmd}
	param.AddDuration(cmd, &l.ttl, "ttl", key+" expires after this long")
	l.lease = param.AddNumber(cmd, "lease", 1, key+" ends with the lease of this `id`")
	return l
}

// withCarryOver adds the flags with which a write takes its lifetime from the entry that it replaces.
func (l *lifetimeFlags) withCarryOver() *lifetimeFlags {
	l.cmd.Flags().BoolVar(&l.lastTTL, "last-ttl", false, "restart the TTL that the key has")
	l.cmd.Flags().BoolVar(&l.keepDeadline, "keep-deadline", false, "keep the deadline or lease that the key has")
	return l
}

func (l *lifetimeFlags) check() error {
	return param.OneOf(l.cmd, "ttl", "lease", "last-ttl", "keep-deadline", "permanent")
}

func (l *lifetimeFlags) leaseID() client.LeaseID { return client.LeaseID(l.lease.Get()) }

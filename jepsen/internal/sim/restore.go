package sim

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/server"
)

// backup is a backup, and what a cluster that is restored from it is held to.
type backup struct {
	file bytes.Buffer
	// probes is how many had committed when it was asked for.
	probes int64
}

// takeBackup takes a backup at some time during the faults.
func (c *cluster) takeBackup() (*backup, error) {
	notify.Sleep(c.ctx, time.Duration(newRandom(c.plan.seed, "backup").Int64N(int64(c.plan.length()))), nil)
	b := new(backup)
	return b, c.retry("take a backup", c.all(), func(ctx context.Context, operator *client.Client) error {
		b.file.Reset()
		res, err := probe(ctx, operator)
		if b.probes = res.Sum; err == nil {
			_, err = operator.Backup(ctx, &b.file, client.BackupRequest{})
		}
		return err
	})
}

// restore makes the cluster from a backup of an old one, at its addresses. Each old node
// runs until its address is needed.
func (c *cluster) restore(old *cluster, b *backup) error {
	last, err := old.retryProbe()
	if err != nil {
		return err
	}
	for i := range c.plan.voters {
		n, start := c.newNode(false)
		for _, other := range old.all() {
			if other.name == n.name {
				other.retire()
			}
		}
		if i == 0 {
			err = b.restoreOn(n)
			start()
			n.settle()
		} else {
			start()
			err = c.addMember(n)
		}
		if err != nil {
			return err
		}
	}
	old.close()
	first, err := c.retryProbe()
	switch {
	case err != nil:
	case first.ClusterVersion <= last.ClusterVersion:
		c.violate("reused version", "the restored cluster is at version %d, and the old one had reached %d", first.ClusterVersion, last.ClusterVersion)
	case first.Sum <= b.probes:
		c.violate("lost write", "the backup has fewer than the %d probes that had committed before it", b.probes)
	}
	return err
}

func (c *cluster) retryProbe() (res client.AddResponse, _ error) {
	err := c.retry("write", c.all(), func(ctx context.Context, operator *client.Client) (err error) {
		res, err = probe(ctx, operator)
		return err
	})
	return res, err
}

// restoreOn writes a node's data directory. Its power is then cut, as the restore has said that it is done.
func (b *backup) restoreOn(n *node) error {
	rebirth, err := server.Restore(bytes.NewReader(b.file.Bytes()), int64(b.file.Len()), dataDir)
	if err != nil {
		return err
	}
	defer n.disk.CutPower()
	rebirth.LogStore = cmp.Or(view(n.cluster, n.nextLogStoreLocked), rebirth.LogStore)
	rebirth.Faults.Disk = n.disk.Mount()
	_, _, err = rebirth.Found(0)
	return errors.Join(err, rebirth.Close())
}

package raftstore

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

func (c *cluster) expectStopped(n *node, cause error) {
	c.t.Helper()
	c.await("the node stops", func() bool { return n.Err() != nil })
	if !errors.Is(n.Err(), cause) || !strings.Contains(n.Err().Error(), "the disk failed") {
		c.t.Errorf("it stopped with: %v", n.Err())
	}
}

func TestAFailedTrimStopsTheNode(t *testing.T) {
	withCluster(t, 1, func(_ *testing.T, c *cluster) {
		n := c.nodes[0]
		n.drive.failTrims.Store(true)
		c.snapshotBytes.Store(1)
		for range 5 {
			_, _ = n.write("x") // one of them may meet the stop
			time.Sleep(time.Second)
		}
		c.expectStopped(n, syscall.EIO)
	})
}

func TestAFailedSnapshotStopsTheNode(t *testing.T) {
	withCluster(t, 1, func(_ *testing.T, c *cluster) {
		n := c.nodes[0]
		dir := filepath.Join(n.path, "snapshots")
		c.must(errors.Join(os.Remove(dir), os.WriteFile(dir, nil, 0o600)))
		c.snapshotBytes.Store(1)
		_, _ = n.write("x") // it may meet the stop
		c.expectStopped(n, syscall.ENOTDIR)
	})
}

func TestAFailedWriteOfTheManifestStopsTheNode(t *testing.T) {
	withCluster(t, 3, func(_ *testing.T, c *cluster) {
		n, moved := c.nodes[0], c.nodes[1].Self()
		c.must(os.Mkdir(filepath.Join(n.path, "manifest.json.tmp"), 0o700))
		moved.Address = "elsewhere:1"
		_ = n.Join(n.ClusterID(), []Member{moved}) // which fails too
		c.expectStopped(n, syscall.EISDIR)
	})
}

func TestANodeWhoseFormingWasCutShortStartsBlank(t *testing.T) {
	withCluster(t, 1, func(t *testing.T, c *cluster) {
		n := c.add("blank")
		draft := filepath.Join(n.path, "manifest.json.tmp")
		c.must(os.Mkdir(draft, 0o700))
		if err := n.Form([]Member{n.Self()}, ""); err == nil {
			t.Fatal("it formed without a manifest")
		}
		c.stop(n)
		c.must(os.Remove(draft))
		if c.start(n); n.ClusterID() != "" {
			t.Errorf("it is in cluster %s", n.ClusterID())
		}
		c.must(n.Form([]Member{n.Self()}, ""))
		c.write(n, "x")
	})
}

func (c *cluster) missingFiles(asked *node) (names []string) {
	statuses, err := asked.Status(c.t.Context())
	c.must(err)
	for _, s := range statuses {
		if s.FilesMissing {
			names = append(names, s.Name)
		}
	}
	return names
}

func TestNodesWhoseDirectoriesAreDeletedSaySoAndTakeNoWriteButCanBeRead(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		c.snapshotBytes.Store(1) // a snapshot that cannot be written must not stop them
		leader := c.leader()
		for i, n := range append(c.others(leader), leader) {
			c.must(os.RemoveAll(n.path))
			time.Sleep(2 * time.Second)
			if names := c.missingFiles(leader); len(names) != i+1 || !slices.Contains(names, n.name) {
				t.Fatalf("with %d deleted, the status names %v", i+1, names)
			}
			if _, err := leader.write("x"); i == 0 && err != nil || i > 0 && (!errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), n.name)) {
				t.Errorf("with %d deleted, a write gives: %v", i+1, err)
			}
		}
		time.Sleep(time.Minute)
		if got := c.settle(); !slices.Equal(got, []string{"x"}) {
			t.Errorf("the cluster has %v", got)
		}
	})
}

func TestEachFileIsMissedAndFoundAgain(t *testing.T) {
	withCluster(t, 1, func(t *testing.T, c *cluster) {
		n := c.nodes[0]
		c.write(n, "x")
		c.must(n.node.Raft().Snapshot().Error())
		for _, name := range []string{"", "raft.db", "manifest.json", "snapshots", "snapshots/latest.snap"} {
			path, aside := filepath.Join(n.path, name), filepath.Join(t.TempDir(), "aside")
			c.must(os.Rename(path, aside))
			c.await(name+" is missed", func() bool { return len(c.missingFiles(n)) == 1 })
			c.must(os.Rename(aside, path))
			c.await(name+" is found", func() bool { return len(c.missingFiles(n)) == 0 })
			c.write(n, "y")
		}
	})
}

package raftstore

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

// recover founds a cluster on a stopped node. If wrap is set, it stands before the state.
func (c *cluster) recover(n *node, wrap func(io.WriterTo) io.WriterTo) (Remains, error) {
	c.t.Helper()
	dir, err := OpenOffline(n.path)
	c.must(err)
	defer func() { c.must(dir.Close()) }()
	machine := new(journal)
	remains, err := dir.Replay(machine)
	c.must(err)
	state := machine.Snapshot()
	if wrap != nil {
		state = wrap(state)
	}
	_, err = dir.Found(state, 0, remains.Last.Now())
	return remains, err
}

func TestARecoveredNodeHasItsWholeLogAndItsFormerPeersCannotDisturbIt(t *testing.T) {
	withCluster(t, 3, func(t *testing.T, c *cluster) {
		survivor := c.leader()
		peers, old := c.others(survivor), survivor.ClusterID()
		before := c.write(survivor, "committed")
		c.net.cutOff.Store(survivor.name)
		if _, err := survivor.write("doubtful"); !errors.Is(err, ErrOutcomeUnknown) {
			t.Fatalf("a write without a quorum: %v", err)
		}
		if _, err := OpenOffline(survivor.path); err == nil || !strings.Contains(err.Error(), "in use") {
			t.Fatalf("opening a running node's directory: %v", err)
		}
		c.stop(survivor)
		c.net.cutOff.Store("")
		time.Sleep(time.Minute)

		remains, err := c.recover(survivor, nil)
		if err != nil || remains.ClusterID != old || remains.Doubtful != 1 {
			t.Fatalf("recovered %+v: %v", remains, err)
		}
		c.start(survivor)
		c.write(peers[0], "elsewhere")
		if gap := c.write(survivor, "new").Sub(before); gap < time.Minute {
			t.Errorf("cluster time moved by %v in over a minute", gap)
		}
		time.Sleep(10 * time.Second)
		if got := survivor.machine.read(); survivor.ClusterID() == old || !slices.Equal(got, []string{"committed", "doubtful", "new"}) {
			t.Errorf("cluster %s has %v", survivor.ClusterID(), got)
		}
	})
}

type failingState struct{}

func (failingState) WriteTo(io.Writer) (int64, error) { return 0, errNoSpace }

func TestARecoveryThatWasCutShortKeepsTheDataAndMustBeRepeated(t *testing.T) {
	withCluster(t, 1, func(t *testing.T, c *cluster) {
		n := c.nodes[0]
		c.write(n, "x")
		c.stop(n)
		if _, err := c.recover(n, func(io.WriterTo) io.WriterTo { return failingState{} }); !errors.Is(err, errNoSpace) {
			t.Fatal(err)
		}
		if err := c.open(n); !errors.Is(err, storage.ErrHalfFounded) {
			t.Fatalf("starting on it: %v", err)
		}
		_, err := c.recover(n, nil)
		c.must(err)
		c.start(n)
		if got := c.settle(); !slices.Equal(got, []string{"x"}) {
			t.Errorf("it has %v", got)
		}
	})
}

func TestRecoveryKeepsAllBeforeADamagedEntry(t *testing.T) {
	for damaged, want := range map[string][]string{"the second": {"the first"}, "the last": {"the first", "the second"}} {
		t.Run(damaged, func(t *testing.T) {
			withCluster(t, 1, func(t *testing.T, c *cluster) {
				n := c.nodes[0]
				for _, command := range []string{"the first", "the second", "the last"} {
					c.write(n, command)
				}
				c.stop(n)
				path := filepath.Join(n.path, "raft.db")
				file, err := os.ReadFile(path)
				c.must(err)
				c.must(os.WriteFile(path, bytes.ReplaceAll(file, []byte(damaged), []byte(strings.ToUpper(damaged))), 0o600))

				remains, err := c.recover(n, nil)
				if err != nil || !errors.Is(remains.Damage, storage.ErrDamaged) || remains.Lost != uint64(3-len(want)) {
					t.Fatalf("recovered %+v: %v", remains, err)
				}
				c.start(n)
				if got := c.settle(); !slices.Equal(got, want) {
					t.Errorf("it has %v", got)
				}
			})
		})
	}
}

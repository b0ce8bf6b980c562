package watermark

import (
	"errors"
	"testing"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

type identity struct{ node, cluster string }

func (i identity) Node() string    { return i.node }
func (i identity) Cluster() string { return i.cluster }

func TestOnlyTheMemberThatWroteAWatermarkReliesOnIt(t *testing.T) {
	member, blank := identity{"n1", "c1"}, identity{"n1", ""}
	for _, c := range []struct {
		writer, reader identity
		own            bool
	}{{member, member, true}, {member, identity{"n2", "c1"}, false}, {member, identity{"n1", "c2"}, false}, {blank, blank, false}} {
		dir, err := datadir.Open(vfs.NewMemory(1).Mount(), "/data")
		if err != nil {
			t.Fatal(err)
		}
		f := Read(dir, c.writer)
		if err := errors.Join(f.Open(0), f.RecordCommit([]byte("meta"), logstore.Position{Index: 9, Term: 2}, nil), f.RecordSnapshot(5), f.Close()); err != nil || f.Found() != nil {
			t.Fatalf("a new directory had the watermark %v (%v)", f.Found(), err)
		}
		f = Read(dir, c.reader)
		if found := f.Found(); found.GetLastIndex() != 9 || found.GetSnapshotIndex() != 5 || (f.Own() != nil) != c.own {
			t.Errorf("%+v: it found %v, and its own is %v", c, found, f.Own())
		}
	}
}

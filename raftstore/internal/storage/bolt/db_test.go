package bolt

import (
	"errors"
	"testing"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore/logstoretest"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/watermark"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// member is the DB of a cluster's member. It opens and closes its watermark, as package storage would.
type member struct{ *DB }

func newMember(dir *datadir.Dir) member {
	return member{New(dir.Lock.File().(vfs.OSFile), watermark.Read(dir, member{}))}
}

func (member) Node() string    { return "n1" }
func (member) Cluster() string { return "c1" }
func (m member) Open() error   { return errors.Join(m.mark.Open(0), m.DB.Open()) }
func (m member) Close() error  { return errors.Join(m.mark.Close(), m.DB.Close()) }

func openNew(t *testing.T) *DB {
	dir, err := datadir.Open(vfs.OS{}, t.TempDir())
	check(t, err)
	m := newMember(dir)
	check(t, m.Open())
	t.Cleanup(func() { check(t, m.Close()) })
	return m.DB
}

func TestConformance(t *testing.T) {
	logstoretest.Run(t, logstoretest.Subject{
		New:   func(dir *datadir.Dir) logstore.Store { return newMember(dir) },
		Files: []string{datadir.DatabaseFile, watermark.FileName}, Real: true,
	})
}

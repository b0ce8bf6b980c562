package simulated

import (
	"testing"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore/logstoretest"
)

func TestConformance(t *testing.T) {
	logstoretest.Run(t, logstoretest.Subject{
		New:   func(dir *datadir.Dir) logstore.Store { return New(dir.Lock.File()) },
		Files: []string{datadir.DatabaseFile}, Simulated: true,
	})
}

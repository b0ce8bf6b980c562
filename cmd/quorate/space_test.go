package main

import (
	"context"
	"fmt"
	"io/fs"
	"path/filepath"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/bytesize"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

func TestDiskUseStaysBoundedUnderEndlessOverwrites(t *testing.T) {
	t.Parallel()
	n1 := newSite(t)
	n1.running = startProcess(t, "quorate", "serve", "--data-dir", n1.dir, "--listen", n1.address, "--test-control")
	fmt.Fprintln(n1.stdin, "snapshot", 1<<20)
	startInProcess(t, "cluster", "init", n1.address).succeeds()
	n1.cluster("set", "history-size", "256KiB").succeeds()

	const written, bound = 64 << 20, 40 << 20 // the log's file grows by 16 MiB at a time
	c, value := clientOf(n1), make([]byte, 256<<10)
	for range written / len(value) {
		must(c.Put(t.Context(), "k", value))(t)
	}
	n1.kill()
	var used int64
	err := filepath.Walk(n1.dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			used += info.Size()
		}
		return err
	})
	if err != nil || used > bound {
		t.Errorf("the directory takes %s after %s of overwrites (error: %v)", bytesize.Rough(used), bytesize.Rough(written), err)
	}
}

func TestANodeThatRunsOutOfDiskStopsAndThenStartsWithEveryAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	for store, room := range map[string]int{"bolt": 20 << 20, "segment": 2 << 20} { // for each file
		t.Run(store, func(t *testing.T) { runOutOfDisk(t, store, room) })
	}
}

func runOutOfDisk(t *testing.T, store string, room int) {
	t.Parallel()
	n1 := startSites(t, 1, "--log-store", store)[0]
	n1.kill()
	cramped := startCramped(t, room, "serve", "--data-dir", n1.dir, "--listen", n1.address, "--log-store", store)
	alive, cancel := context.WithCancel(t.Context())
	defer cancel()
	go func() {
		<-cramped.exited
		cancel()
	}()

	c, value, acknowledged := clientOf(n1), make([]byte, 256<<10), 0
	for ; acknowledged < 200; acknowledged++ {
		if _, err := c.Put(alive, fmt.Sprint(acknowledged), value); err != nil {
			break
		}
	}
	cramped.ends(exit.Failure, "the disk failed: .*free space")
	if acknowledged == 0 {
		t.Fatal("no write was acknowledged")
	}
	n1.serve()
	for i := range acknowledged {
		if got := must(c.Get(t.Context(), fmt.Sprint(i)))(t); len(got.Value) != len(value) {
			t.Errorf("write %d of %d is lost", i, acknowledged)
		}
	}
	n1.do("put", "k", "v").succeeds()
}

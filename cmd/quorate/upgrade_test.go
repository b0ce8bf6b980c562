package main

import (
	"context"
	"flag"
	"fmt"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
)

var oldBinary = flag.String("old-binary", "", "the first release's quorate, for the test of the manual's upgrade")

func TestTheManualsUpgradeUnderLoadEndsAtLevelOneInSegments(t *testing.T) {
	if *oldBinary == "" {
		t.Skip("this needs the first release; .ci/upgrade builds that, and passes -old-binary")
	}
	sites := []*site{newSite(t), newSite(t), newSite(t)}
	for _, s := range sites {
		s.running = startProcess(t, *oldBinary, "serve", "--data-dir", s.dir, "--listen", s.address)
	}
	startProcess(t, *oldBinary, "cluster", "init", addressesOf(sites...)).succeeds()

	c := clientOf(sites...)
	var acknowledged atomic.Int64
	var writers sync.WaitGroup
	loading, stop := context.WithCancel(t.Context())
	defer writers.Wait()
	defer stop()
	for range 8 {
		writers.Go(func() {
			for ; loading.Err() == nil; acknowledged.Add(1) {
				if _, err := c.Add(t.Context(), "n", 1); err != nil {
					t.Errorf("add: %v", err)
					return
				}
			}
		})
	}
	operator := func(args ...string) {
		startInProcess(t, append(args, "--endpoints", addressesOf(sites...))...).succeeds()
	}
	restartEach := func(flags ...string) {
		for i, s := range sites {
			target := acknowledged.Load() + 200
			waitUntil(t, "writes go on", func() bool { return acknowledged.Load() >= target || t.Failed() })
			operator("cluster", "can-stop", fmt.Sprint("n", i+1), "--wait", "1m")
			s.signal(syscall.SIGTERM).succeeds()
			s.serve(flags...)
		}
	}
	operator("backup", filepath.Join(t.TempDir(), "before.backup"))
	restartEach()
	operator("cluster", "can-stop", "n1", "--wait", "1m")
	operator("cluster", "set", "feature-level", "1")
	restartEach("--log-store", "segment")
	stop()
	writers.Wait()
	for _, s := range sites {
		s.hasSegments(true).has("n", strconv.FormatInt(acknowledged.Load(), 10))
	}
}

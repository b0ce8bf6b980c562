package main

import (
	"context"
	"log"
	"time"

	"github.com/quorate-kv/quorate/jepsen"
)

// This takes a minute, so it is only compiled. The tests of jepsen make the same call.
func Example_check() {
	ctx := context.Background()

	res, err := jepsen.Run(ctx, jepsen.Config{
		Faults: []string{"kill", "partition"}, Duration: time.Minute, Seed: 1, ReportDir: "results",
	})
	if err != nil || res.Verdict != jepsen.Pass {
		log.Fatal(res.Summary, err)
	}
}

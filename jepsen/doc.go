// Package jepsen tortures a real Quorate cluster and judges what its clients saw.
// It is what `quorate check` runs, and a Go test can do the same:
//
//	res, err := jepsen.Run(t.Context(), jepsen.Config{Seed: 1, ReportDir: t.ArtifactDir()})
//	if err != nil || res.Verdict != jepsen.Pass {
//		t.Fatal(res.Summary, err)
//	}
//
// [Run] starts `quorate serve` processes on loopback, drives them through the public
// client, injects faults, heals, and checks the history. It needs neither root nor
// Docker, and no process outlives it. Its models share no code with the server.
//
// A pass is never the default: a run in which a fault did not bite, too few calls
// were answered, or a checker ran out of time is [Inconclusive].
package jepsen

package jepsen

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
	"github.com/quorate-kv/quorate/jepsen/internal/fault"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

func TestAnOldBinaryMustBeAnEarlierQuorate(t *testing.T) {
	t.Parallel()
	for says, file := range map[string]string{
		"cannot be run":  filepath.Join(t.TempDir(), "missing"),
		"is not quorate": os.Args[0],
		// This fails too if featureLevel is not the server's.
		fmt.Sprintf("starts at feature level %d;", featureLevel): binary(t),
	} {
		_, err := Run(t.Context(), Config{Binary: binary(t), OldBinary: file})
		if !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: want %q, got %v", file, says, err)
		}
	}
}

func TestAnUpgradeIsInconclusiveWithoutEachOfItsParts(t *testing.T) {
	p := plan{Config: Config{OldBinary: "old"}}
	for _, missing := range append([]string{""}, fault.UpgradeEpisodes...) {
		h := history.History{Plan: p.summary()}
		for _, name := range fault.UpgradeEpisodes {
			if name != missing {
				h.Episodes = append(h.Episodes, history.Episode{Fault: name, Evidence: "seen"})
			}
		}
		if doubts := judgeFaults(&h).Doubts; (len(doubts) > 0) != (missing != "") {
			t.Errorf("without %q, the doubts are %q", missing, doubts)
		}
	}
}

// This release stands in for the old one, so the level that should be refused is granted.
func TestALevelThatRisesInAMixedClusterIsAViolation(t *testing.T) {
	t.Parallel()
	r := run{plan: plan{Config: Config{Progress: t.Output()}}, recorder: history.NewRecorder()}
	c, err := cluster.Start(t.Context(), cluster.Config{Binary: binary(t), OldBinary: binary(t), Nodes: minNodes, LogDir: t.ArtifactDir(), DataDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	r.trouble(fault.Schedule{Cluster: c, Now: r.recorder.Now, Report: r.noteEpisode}.RunUpgrade(t.Context(), featureLevel))
	r.history.Ending.Crashes = c.Close()
	if end := r.history.Ending; len(end.Crashes) > 0 || len(end.Breaches) != 1 || end.Breaches[0].Name != "level raised too soon" {
		t.Errorf("the run ended with %+v", end)
	}
}

package main

import "testing"

func TestEveryBugStillApplies(t *testing.T) {
	t.Chdir("../../../..")
	for _, b := range bugs {
		if _, err := writeOverlay(t.TempDir(), b.edits); err != nil {
			t.Errorf("%s: %v", b.name, err)
		}
	}
}

package main

import (
	"errors"
	"testing"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestOnlyTheFirstClaimWins(t *testing.T) {
	c := servertest.Start(t, servertest.Config{}).Client()
	if err := claim(t.Context(), c, "blue"); err != nil {
		t.Fatal(err)
	}
	if err := claim(t.Context(), c, "green"); !errors.Is(err, client.ErrVersionMismatch) {
		t.Fatalf("got %v, want a version mismatch", err)
	}
}

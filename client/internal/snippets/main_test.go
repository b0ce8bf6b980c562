// These tests run the Go snippets of the manual. TestManual, in cmd/quorate, requires each
// snippet to be a run of lines of one of these files, less the lines that pass t to a check.
// The package is main because the README has a whole program: program_test.go.
package main

import (
	"context"
	"reflect"
	"testing"

	"go.uber.org/goleak"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestTheProgramOfTheReadme(t *testing.T) {
	cluster := servertest.Start(t, servertest.Config{})
	endpoints = cluster.Endpoints()
	main()
	main()
	has(t, cluster.Client(), "tally", "||")
}

// begin returns what every snippet takes for granted. The test must be in a synctest bubble.
func begin(t *testing.T) (context.Context, *client.Client) {
	return t.Context(), servertest.Start(t, servertest.Config{}).Client()
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func put(t *testing.T, c *client.Client, key, value string) {
	t.Helper()
	_, err := c.Put(t.Context(), key, []byte(value))
	ok(t, err)
}

// has checks a key's value. That of an absent key is empty.
func has(t *testing.T, c *client.Client, key, want string) {
	t.Helper()
	got, err := c.Get(t.Context(), key)
	ok(t, err)
	equal(t, string(got.Value), want)
}

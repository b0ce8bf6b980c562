package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// site is where a node runs: unlike a member of a processCluster, it can be moved or wiped.
type site struct {
	t            *testing.T
	address, dir string
	*running
}

func newSite(t *testing.T) *site {
	return &site{t: t, address: freeAddress(t), dir: filepath.Join(t.TempDir(), "data")}
}

// serve starts the node as a process.
func (s *site) serve(flags ...string) *site {
	s.t.Helper()
	s.running = startProcess(s.t, "quorate", append([]string{"serve", "--data-dir", s.dir, "--listen", s.address}, flags...)...)
	s.await("msg=serving")
	return s
}

// startSites forms a cluster of nodes named n1, n2 and so on.
func startSites(t *testing.T, count int, flags ...string) (sites []*site) {
	t.Helper()
	for range count {
		sites = append(sites, newSite(t).serve(flags...))
	}
	startInProcess(t, "cluster", "init", addressesOf(sites...)).succeeds()
	return sites
}

func addressesOf(sites ...*site) string {
	var addresses []string
	for _, s := range sites {
		addresses = append(addresses, s.address)
	}
	return strings.Join(addresses, ",")
}

func (s *site) wipe() *site {
	s.t.Helper()
	s.kill()
	if err := os.RemoveAll(s.dir); err != nil {
		s.t.Fatal(err)
	}
	return s
}

// do starts a command that has this node as its endpoint.
func (s *site) do(args ...string) *running {
	return startInProcess(s.t, append([]string{args[0], "--endpoints", s.address, "--timeout", testTimeout.String()}, args[1:]...)...)
}

// cluster is do for a subcommand of `quorate cluster`.
func (s *site) cluster(command string, args ...string) *running {
	return startInProcess(s.t, append([]string{"cluster", command, "--endpoints", s.address, "--timeout", testTimeout.String()}, args...)...)
}

func clientOf(sites ...*site) *client.Client {
	t := sites[0].t
	t.Helper()
	c, err := client.New(client.Config{Endpoints: strings.Split(addressesOf(sites...), ",")})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

// awaitVerdict waits until the node's verdict matches pattern, and returns its status.
func (s *site) awaitVerdict(pattern string) (status jsonv1.Status) {
	s.t.Helper()
	waitUntil(s.t, "the verdict "+pattern, func() bool {
		status = resultOf[jsonv1.Status](s.cluster("status", "-o", "json"))
		return regexp.MustCompile(pattern).MatchString(status.Verdict)
	})
	return status
}

// hasMembers checks the names of the members, with a star after those that do not vote.
func (s *site) hasMembers(want ...string) {
	s.t.Helper()
	waitUntil(s.t, fmt.Sprint("the members ", want), func() bool {
		var got []string
		for _, m := range s.awaitVerdict("").Members {
			if m.Role == "learner" {
				m.Name += "*"
			}
			got = append(got, m.Name)
		}
		return slices.Equal(got, want)
	})
}

func (s *site) has(key, want string) {
	s.t.Helper()
	if got := s.do("get", key).succeeds(); got != want {
		s.t.Errorf("%s is %q on %s, want %q", key, got, s.address, want)
	}
}

// resultOf waits for a command to succeed, and decodes its JSON.
func resultOf[T any](r *running) (result T) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.succeeds()), &result); err != nil {
		r.t.Fatal(err)
	}
	return result
}

// ends waits for an exit code, with output that matches each pattern.
func (r *running) ends(code int, patterns ...string) {
	r.t.Helper()
	r.exitsWith(code)
	for _, pattern := range patterns {
		r.await(pattern)
	}
}

// startCramped runs quorate with room for only so many bytes in a file, as on a full disk.
func startCramped(t *testing.T, room int, args ...string) *running {
	t.Helper()
	const blockBytes = 512
	return startProcess(t, "sh", append([]string{"-c", fmt.Sprintf(`ulimit -f %d && exec quorate "$@"`, room/blockBytes), "sh"}, args...)...)
}

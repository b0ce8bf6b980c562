package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// startJoining has nodes named n1, n2 and so on found a cluster, and returns the flag that did it.
func startJoining(t *testing.T, count int) (sites []*site, join string) {
	t.Helper()
	for range count {
		sites = append(sites, newSite(t))
	}
	join = "--join=" + addressesOf(sites...)
	for i, s := range sites {
		s.serve(join, fmt.Sprint("--name=n", i+1))
	}
	for _, s := range sites {
		s.await("joined a cluster")
	}
	sites[0].do("put", "k", "v", "--consistency", "all").succeeds()
	return sites, join
}

func TestJoinFoundsAClusterAndHealsItWithNoCommand(t *testing.T) {
	t.Parallel()
	sites, join := startJoining(t, 3)
	for i, s := range sites {
		s.wipe().serve(join).await("joined a cluster")
		s.has("k", "v")
		s.cluster("can-stop", fmt.Sprint("n", (i+1)%3+1), "--wait", "1m").succeeds()
		waitUntil(t, "it votes", func() bool { return !strings.Contains(s.cluster("status").succeeds(), "learner") })
	}
	sites[0].hasMembers("n1", "n2", "n3")

	unlisted := newSite(t).serve(join)
	unlisted.await("joined a cluster")
	unlisted.has("k", "v")
	sites[0].hasMembers("n1", "n2", "n3", "n4*")

	sites[0].cluster("remove", "n4").succeeds()
	unlisted.kill()
	unlisted.serve(join).await("it has been a member, and is none now")
}

func TestBlankNodesFoundNothingBesideANodeThatHoldsData(t *testing.T) {
	t.Parallel()
	sites, join := startJoining(t, 3)
	sites[0].kill()
	sites[1].wipe()
	sites[2].wipe()
	for _, s := range sites[1:] {
		s.serve(join)
	}
	sites[1].await(`to found one all must answer, since any may hold data: ` + sites[0].address + ` \(connection refused\); start them`)
	sites[1].cluster("status", "--timeout", "1s").fails(exit.Unavailable, "is blank, and waits to join: no listed node")

	sites[0].serve(join)
	sites[1].await("cannot admit this node.*quorate cluster status")
	sites[0].kill()
	startProcess(t, "quorate", "cluster", "recover", "--data-dir", sites[0].dir, "--yes").succeeds()
	sites[0].serve(join)
	for _, s := range sites[1:] {
		s.await("joined a cluster")
		s.has("k", "v")
	}
}

func TestASilentMemberIsNeverDropped(t *testing.T) {
	t.Parallel()
	sites, _ := startJoining(t, 3)
	sites[2].kill()
	sites[0].cluster("can-stop", "n3", "--wait", "1m").succeeds()
	sites[0].cluster("can-stop", "n1").fails(exit.ConditionNotMet, `a quorum is 2 of 3 voters, and these would be no help: n3 \(unreachable\)`)
	sites[0].cluster("can-stop", "n9").fails(exit.Usage, `no member named "n9"`)

	elsewhere := newSite(t)
	elsewhere.serve("--name=n3", "--join="+addressesOf(sites[0], sites[1], elsewhere)).await("run `quorate cluster remove n3`")
	sites[0].hasMembers("n1", "n2", "n3")
	sites[0].cluster("remove", "n3").succeeds()
	elsewhere.await("joined a cluster")
	elsewhere.has("k", "v")
}

func TestAFullClusterCanStillBeRestarted(t *testing.T) {
	t.Parallel()
	n1 := startSites(t, 3)[0]
	n1.do("put", "k", strings.Repeat("v", 100_000)).succeeds()
	n1.cluster("set", "quota", "100KB").succeeds()
	n1.awaitVerdict("^full")
	n1.cluster("can-stop", "n1", "--wait", "1m").succeeds()
}

func TestANodeWithCertManagersFilesAuditsAndBacksUp(t *testing.T) {
	t.Parallel()
	dir, s := t.TempDir(), newSite(t)
	in := func(name string) string { return filepath.Join(dir, name) }
	startInProcess(t, "certs", "init", in("tls")).succeeds()
	for from, to := range map[string]string{"ca.pem": "ca.crt", "node.pem": "tls.crt", "node-key.pem": "tls.key"} {
		if err := os.Link(in("tls/"+from), in(to)); err != nil {
			t.Fatal(err)
		}
	}
	s.serve("--tls-dir", dir, "--join", s.address, "--audit-log", in("audit"), "--backup-dir", in("backups"), "--backup-every", "50ms", "--backup-keep", "2")
	s.await("joined a cluster")
	admin := func(args ...string) *running { return s.do(append(args, "--tls-dir", in("tls"))...) }
	admin("put", "k", "a private value").succeeds()
	secret := strings.TrimSpace(admin("token", "create", "nightly", "--backup").succeeds())
	admin("token", "create", "both", "--backup", "--read", "a").fails(exit.Usage, "and nothing else")
	holder := func(args ...string) *running {
		return s.do(append(args, "--tls-dir", dir, "--token-file", fileWith(t, secret))...)
	}
	holder("backup", in("one.backup")).succeeds()
	holder("backup", in("tls.key")).fails(exit.Usage, "is not a backup")
	holder("get", "k").fails(exit.Denied, "may not read")
	holder("token", "list").fails(exit.Denied, "for admins")
	admin("token", "revoke", "nightly").succeeds()
	if got := startInProcess(t, "backup", "verify", in("one.backup")).succeeds(); !strings.Contains(got, "is whole: 1 key") {
		t.Errorf("backup verify printed %q", got)
	}
	startInProcess(t, "backup", "verify", in("ca.crt")).fails(exit.Failure, "not a Quorate backup")

	saved := s.logged("saved a backup")
	waitUntil(t, "more backups are taken", func() bool { return s.logged("saved a backup") >= saved+3 })
	s.signal(os.Interrupt).succeeds()
	kept := must(filepath.Glob(in("backups/*")))(t)
	if len(kept) != 2 || !strings.Contains(startInProcess(t, "backup", "verify", kept[0]).succeeds(), "1 key") {
		t.Errorf("the node has kept %v", kept)
	}

	text := string(must(os.ReadFile(in("audit")))(t))
	seen := map[string]int{}
	for line := range strings.Lines(text) {
		var l struct{ Time, Event, Action, By, From, Outcome string }
		if err := json.Unmarshal([]byte(line), &l); err != nil || l.Time == "" || l.From == "" {
			t.Errorf("the audit log has %q: %v", line, err)
		}
		seen[strings.Join(strings.Fields(l.Event+" "+l.Action+" "+l.By+" "+l.Outcome), " ")]++
	}
	want := map[string]int{
		"action CreateToken admin ok": 1, "action CreateToken admin invalid_request": 1, "action Backup nightly ok": 1,
		"action RevokeToken admin ok": 1, "denial nightly": 2,
	}
	if !maps.Equal(seen, want) || strings.Contains(text, secret) || strings.Contains(text, "secret") || strings.Contains(text, "private") {
		t.Errorf("the audit log has %v:\n%s", seen, text)
	}
}

func TestASlowRequestSaysWhereItsTimeWentAndTheStatusHasEachRelease(t *testing.T) {
	t.Parallel()
	sites := startSites(t, 3)
	leader := sites[0].awaitVerdict("^healthy")
	for _, m := range leader.Members {
		if m.Release == "" {
			t.Errorf("%s has no release", m.Name)
		}
	}
	sites[0].do("tenant", "create", "slow", "--rate", "1").succeeds()
	node := sites[slices.IndexFunc(leader.Members, func(m jsonv1.Member) bool { return m.Name == leader.Leader })]
	waitUntil(t, "a put waits for its tenant's rate", func() bool {
		node.do("put", "k", "v", "--tenant", "slow", "--timeout", "1m").succeeds()
		return slices.ContainsFunc(sites, func(s *site) bool {
			return regexp.MustCompile(`msg="slow request" key="\\"k\\"" by=admin took=\S+ admission=[1-9]\S+ commit=\S+ all_voters=\S+ log_write=`).MatchString(s.stderr.String())
		})
	})
}

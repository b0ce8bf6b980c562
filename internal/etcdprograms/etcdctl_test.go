//go:build linux

package etcdprograms

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestEtcdctl(t *testing.T) {
	t.Parallel()
	binary := installed(t, "/usr/bin/etcdctl", "etcd-client")
	c := startSecureCluster(t)
	flags := []string{
		"--endpoints", c.etcdAddresses("https://"), "--cacert", filepath.Join(c.tlsDir, "ca.pem"), "--user", "anyone:" + c.addTenant("team"),
		"--dial-timeout", patience.String(), "--command-timeout", patience.String(),
	}
	etcdctl := func(args string) *exec.Cmd { return command(binary, append(flags, strings.Fields(args)...)...) }

	// Each step is on the state that those before it left. LEASE is the id that the last grant printed.
	lease := ""
	for _, step := range []struct{ args, input, want, wantError string }{
		{args: "get a -w fields", want: `.*"Revision" : 1 .*"Count" : 0`},
		{args: "put a 1", want: "OK"},
		{args: "put a 2 --prev-kv", want: "OK a 1"},
		{args: "put b 3", want: "OK"},
		{args: "put c", input: "0", want: "OK"},
		{args: "get a -w fields", want: `.*"CreateRevision" : 2 "ModRevision" : 3 "Version" : 2 "Value" : "2".*`},
		{args: "get a --rev 2", want: "a 1"},
		{args: "get a c", want: "a 2 b 3"},
		{args: "get b --from-key --keys-only", want: "b c"},
		{args: "get a z --sort-by VALUE --order DESCEND --limit 2", want: "b 3 a 2"},
		{args: "get a --prefix --consistency s --rev 1", want: ""},
		{args: "get a --rev 100", wantError: "required revision is a future revision"},
		{args: "txn", input: "value(\"a\") = \"2\"\nversion(\"b\") = \"1\"\n\nput d 4\nget b\n\nget a\n\n", want: "SUCCESS OK b 3"},
		{args: "txn", input: "mod(\"a\") > \"3\"\n\nput d 5\n\nget d\n\n", want: "FAILURE d 4"},
		{args: "del c --from-key --prev-kv", want: "2 c 0 d 4"},
		{args: "compaction 3", want: "compacted revision 3"},
		{args: "get a --rev 2", wantError: "required revision has been compacted"},
		{args: "get a --rev 3", want: "a 2"},
		{args: "watch a --rev 2", wantError: "required revision has been compacted"},

		{args: "lease grant 600", want: `lease (\w+) granted with TTL\(600s\)`},
		{args: "put a --ignore-value --lease LEASE", want: "OK"},
		{args: "put a 5 --ignore-lease --prev-kv", want: "OK a 2"},
		{args: "lease keep-alive --once LEASE", want: `lease LEASE keepalived with TTL\(600\)`},
		{args: "lease timetolive LEASE --keys", want: `lease LEASE granted with TTL\(600s\), remaining\(\d+s\), attached keys\(\[a\]\)`},
		{args: "lease list", want: "found 1 leases LEASE"},
		{args: "lease revoke LEASE", want: "lease LEASE revoked"},
		{args: "lease timetolive LEASE", want: "lease LEASE already expired"},
		{args: "put a 6 --lease LEASE", wantError: "requested lease not found"},
		{args: "get a z", want: "b 3"},

		{args: "lock mutex echo held", want: "held"},
		{args: "member list", want: `(?:\w+, started, n\d, https://\S+, https://\S+, false ?){3}`},
		{args: "endpoint status", want: `(?:https://\S+, \w+, 3\.\d+\.\d+, [^,]+, \w+, false, \d+, \d+, \d+, ?){3}`},
		{args: "endpoint health", want: ".*"},
		{args: "alarm list", want: ""},
		{args: "defrag", want: `(?:Finished defragmenting \S+ \S+ ?){3}`},
		{args: "user list", wantError: "quorate token"},
	} {
		withLease := strings.NewReplacer("LEASE", lease).Replace
		cmd := etcdctl(withLease(step.args))
		cmd.Stdin = strings.NewReader(step.input)
		out, err := output(cmd)
		if step.wantError != "" {
			if err == nil || !strings.Contains(err.Error(), step.wantError) {
				t.Errorf("%s: got %q and %v, want the error %q", step.args, out, err, step.wantError)
			}
			continue
		}
		switch match := regexp.MustCompile("^" + withLease(step.want) + "$").FindStringSubmatch(oneLine(out)); {
		case err != nil || match == nil:
			t.Errorf("%s: got %q and %v, want %q", step.args, oneLine(out), err, step.want)
		case len(match) > 1:
			lease = match[1]
		}
	}

	prints := func(p *process, want string) {
		t.Helper()
		await(t, want, func() error { return is(true)(regexp.MatchString(want, oneLine(p.log(t)))) })
	}
	watch := start(t, "watch", etcdctl("watch b --rev 3 --prev-kv"))
	prints(watch, "^PUT b 3$")
	c.quorate("del", "b", "--tenant", "team")
	prints(watch, "^PUT b 3 DELETE b 3 b$")

	start(t, "candidate", etcdctl("elect office me"))
	prints(start(t, "observer", etcdctl("elect --listen office")), `^office/\w+ me$`)
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

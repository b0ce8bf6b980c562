//go:build linux

package etcdprograms

import (
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// leaderTTL is the shortest that Patroni's manual allows.
const leaderTTL = 20 * time.Second

const patroniConfig = `
scope: test
name: {name}
etcd3: {hosts: "{hosts}", protocol: https, cacert: ca.pem, {credential}}
restapi: {listen: "{rest}", connect_address: "{rest}"}
watchdog: {mode: "off"}
bootstrap:
  dcs: {ttl: {ttl}, loop_wait: 2, retry_timeout: 8}
  initdb: [no-sync, {auth: trust}]
postgresql:
  listen: {address}
  connect_address: {address}
  bin_dir: {bin}
  data_dir: {dir}/data
  pgpass: {dir}/pgpass
  parameters: {unix_socket_directories: "", fsync: "off"}
  basebackup: [no-sync, {checkpoint: fast}]
  authentication:
    superuser: {username: postgres}
    replication: {username: replicator, password: replicator}
`

func TestPatroni(t *testing.T) {
	t.Parallel()
	patroni := installed(t, "/usr/bin/patroni", "patroni")
	installed(t, "/usr/lib/python3/dist-packages/etcd", "python3-etcd")
	bin := filepath.Dir(installed(t, "/usr/lib/postgresql/*/bin/postgres", "postgresql"))
	c := startSecureCluster(t)
	token := c.addTenant("patroni")
	leaderKey := func() (string, error) { return c.try("get", "/service/test/leader", "--tenant", "patroni") }

	// These are the manual's two ways to show a token. Patroni would ask for the members before it logs in.
	first := newDatabase(t, c, bin, "first", "cert: client.pem, key: client-key.pem")
	second := newDatabase(t, c, bin, "second", "use_proxies: true, username: patroni, password: "+token)
	first.start(patroni)
	await(t, "a primary", func() error { return first.exec("create table rows (n serial)") })
	second.start(patroni)
	rows := 0
	write := func(primary, replica *database) {
		t.Helper()
		must(t, primary.exec("insert into rows default values"))
		rows++
		await(t, "the row to reach "+replica.name, func() error { return is(strconv.Itoa(rows))(replica.query("select count(*) from rows")) })
	}
	write(first, second)

	// A demotion would restart PostgreSQL, and a lease that was not renewed would take the key with it.
	const startTime = "select pg_postmaster_start_time()"
	started, err := first.query(startTime)
	must(t, err)
	staysPrimary := func(d time.Duration) {
		for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(time.Second) {
			must(t, is(first.name)(leaderKey()))
			write(first, second)
		}
	}
	c.killEach(func() { staysPrimary(leaderTTL / 4) })
	staysPrimary(leaderTTL)
	must(t, is(started)(first.query(startTime)))

	first.crash()
	crashed := time.Now()
	await(t, "the replica's promotion", func() error { return is("f")(second.query("select pg_is_in_recovery()")) })
	t.Logf("the replica was promoted %s after the crash", time.Since(crashed).Round(time.Second))
	must(t, is(second.name)(leaderKey()))

	first.start(patroni)
	write(second, first)
	must(t, is("t")(first.query("select pg_is_in_recovery()")))

	_, err = output(second.command(patroni+"ctl", "-c", "patroni.yml", "switchover", "--candidate", first.name, "--force"))
	must(t, err)
	await(t, "the switchover", func() error { return is("f")(first.query("select pg_is_in_recovery()")) })
	write(first, second)
}

// database is one Patroni, and the PostgreSQL that it runs.
type database struct {
	t                       *testing.T
	name, bin, dir, address string
	owner                   *syscall.Credential // nil for this process's user
	patroni                 *process
}

func newDatabase(t *testing.T, c *cluster, bin, name, credential string) *database {
	dir, err := os.MkdirTemp("", "patroni") //nolint:usetesting // another user cannot enter the test's directory
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	d := &database{t: t, name: name, bin: bin, dir: dir, address: freeAddress(t)}
	config := strings.NewReplacer(
		"{name}", name, "{hosts}", c.etcdAddresses(""), "{credential}", credential, "{ttl}", fmt.Sprint(leaderTTL.Seconds()),
		"{rest}", freeAddress(t), "{address}", d.address, "{bin}", bin, "{dir}", dir,
	).Replace(patroniConfig)
	must(t, os.WriteFile(filepath.Join(dir, "patroni.yml"), []byte(config), 0o600))
	c.quorate("certs", "init", dir, "--ca-dir", c.tlsDir, "--token", "patroni")
	if os.Geteuid() == 0 { // as which PostgreSQL does not run
		d.owner = credentialOf(t, "postgres")
		_, err = output(command("chown", "-R", "postgres", dir))
		must(t, err)
	}
	return d
}

func credentialOf(t *testing.T, name string) *syscall.Credential {
	u, err := user.Lookup(name)
	must(t, err)
	var c syscall.Credential
	_, err = fmt.Sscan(u.Uid+" "+u.Gid, &c.Uid, &c.Gid)
	must(t, err)
	return &c
}

func (d *database) command(program string, args ...string) *exec.Cmd {
	cmd := command(program, args...)
	cmd.Dir, cmd.Env, cmd.SysProcAttr.Credential = d.dir, append(cmd.Env, "HOME="+d.dir), d.owner
	return cmd
}

func (d *database) start(patroni string) {
	d.patroni = start(d.t, "patroni-"+d.name, d.command(patroni, "patroni.yml"))
	d.t.Cleanup(d.crash)
}

// crash gives Patroni no chance to release its leader key. PostgreSQL would outlive it.
func (d *database) crash() {
	d.patroni.kill()
	_ = d.command(filepath.Join(d.bin, "pg_ctl"), "stop", "--pgdata", "data", "--mode", "immediate").Run() // it may not be running
}

func (d *database) query(sql string) (string, error) {
	return output(d.command(filepath.Join(d.bin, "psql"), "-XAt", "-h", "127.0.0.1", "-p", portOf(d.address), "-U", "postgres", "-c", sql))
}

func (d *database) exec(sql string) error {
	_, err := d.query(sql)
	return err
}

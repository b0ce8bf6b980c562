//go:build linux

package etcdprograms

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// cluster is three `quorate serve` processes.
type cluster struct {
	t      *testing.T
	tlsDir string // empty without TLS
	nodes  []*node
}

type node struct {
	*process
	name, address, etcdAddress string
	args                       []string
}

func startCluster(t *testing.T) *cluster {
	c := &cluster{t: t}
	c.form()
	return c
}

func startSecureCluster(t *testing.T) *cluster {
	c := &cluster{t: t, tlsDir: filepath.Join(t.TempDir(), "tls")}
	c.quorate("certs", "init", c.tlsDir)
	c.form()
	return c
}

func (c *cluster) form() {
	form := []string{"cluster", "init"}
	for i := range 3 {
		n := &node{name: fmt.Sprintf("n%d", i+1), address: freeAddress(c.t), etcdAddress: freeAddress(c.t)}
		n.args = []string{
			"serve", "--name", n.name, "--data-dir", c.t.TempDir(), "--listen", n.address, "--etcd-listen", n.etcdAddress,
			"--peer-listen", freeAddress(c.t), "--http-listen", freeAddress(c.t),
		}
		if c.tlsDir != "" {
			n.args = append(n.args, "--tls-dir", c.tlsDir)
		}
		c.serve(n)
		c.nodes, form = append(c.nodes, n), append(form, n.address)
	}
	c.quorate(form...)
}

func (c *cluster) serve(n *node) { n.process = start(c.t, n.name, command(quorateBinary, n.args...)) }

// try runs a quorate command as an admin.
func (c *cluster) try(args ...string) (string, error) {
	var endpoints []string
	for _, n := range c.nodes {
		endpoints = append(endpoints, n.address)
	}
	cmd := command(quorateBinary, args...)
	cmd.Env = append(cmd.Env, "QUORATE_ENDPOINTS="+strings.Join(endpoints, ","))
	if c.tlsDir != "" {
		cmd.Env = append(cmd.Env, "QUORATE_TLS_DIR="+c.tlsDir)
	}
	return output(cmd)
}

func (c *cluster) quorate(args ...string) string {
	c.t.Helper()
	out, err := c.try(args...)
	must(c.t, err)
	return out
}

// addTenant creates a tenant and a token of the same name, and returns the token's secret.
func (c *cluster) addTenant(name string) string {
	c.quorate("tenant", "create", name, "--quota", "2GiB")
	return c.quorate("token", "create", name, "--tenant", name)
}

func (c *cluster) etcdAddresses(prefix string) string {
	var all []string
	for _, n := range c.nodes {
		all = append(all, prefix+n.etcdAddress)
	}
	return strings.Join(all, ",")
}

// leader waits until the cluster is healthy.
func (c *cluster) leader() *node {
	var status struct {
		Leader, Verdict string
		Healthy         bool
	}
	await(c.t, "a healthy cluster", func() error {
		out, err := c.try("cluster", "status", "-o", "json")
		if err != nil {
			return err
		}
		must(c.t, json.Unmarshal([]byte(out), &status))
		if !status.Healthy {
			return errors.New(status.Verdict)
		}
		return nil
	})
	return c.nodes[slices.IndexFunc(c.nodes, func(n *node) bool { return n.name == status.Leader })]
}

func (c *cluster) follower() *node {
	return c.nodes[(slices.Index(c.nodes, c.leader())+1)%len(c.nodes)]
}

// killEach kills one node after another, and starts it again after whileDown. It takes the leader
// whenever that has not had its turn. So a client loses both the leader and its own node.
func (c *cluster) killEach(whileDown func()) {
	for left := slices.Clone(c.nodes); len(left) > 0; {
		leader := c.leader()
		i := max(0, slices.Index(left, leader))
		c.t.Logf("killing %s, while %s leads", left[i].name, leader.name)
		left[i].kill()
		whileDown()
		c.serve(left[i])
		left = slices.Delete(left, i, i+1)
	}
	c.leader()
}

//go:build linux

package etcdprograms

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/watch"
	typedv1 "k8s.io/client-go/kubernetes/typed/core/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/util/keyutil"
)

// Two Kubernetes clusters share one Quorate, as tenants, and use the same names. One has no watch
// cache, so that each of its lists and watches is Quorate's own.
func TestKubeAPIServer(t *testing.T) {
	t.Parallel()
	binary := filepath.Join(t.TempDir(), "kube-apiserver")
	_, err := output(exec.Command("go", "build", "-ldflags=-s", "-o", binary, "k8s.io/kubernetes/cmd/kube-apiserver"))
	must(t, err)
	c := startSecureCluster(t)
	c.quorate("cluster", "set", "history-size", "512MiB")
	c.quorate("cluster", "set", "history-age", "15m")
	servers := []*apiServer{
		startAPIServer(t, c, binary, "cached"),
		startAPIServer(t, c, binary, "uncached", "--watch-cache=false"),
	}
	for _, s := range servers {
		t.Run(s.tenant+"/PagedList", s.testPagedList)
		t.Run(s.tenant+"/Watch", s.testWatch)
		t.Run(s.tenant+"/LargeConfigMaps", s.testLargeConfigMaps)
		t.Run(s.tenant+"/Compaction", s.testCompaction)
	}
	t.Run("Manifests", servers[0].testManifests)

	var counters []*counter
	for _, s := range servers {
		counters = append(counters, s.startCounter(t))
	}
	goOn := func() {
		for _, counter := range counters {
			counter.awaitMore(t)
		}
	}
	goOn()
	c.killEach(goOn)
	goOn()
	for _, s := range servers {
		await(t, s.tenant+" to be ready after the failures", func() error { return s.ready(t.Context()) })
		// The server has a watch of its own for each resource, which this refusal would have ended.
		if strings.Contains(s.log(t), "etcdserver: no leader") {
			t.Errorf("%s was told that there is no leader", s.tenant)
		}
	}
}

type apiServer struct {
	*process
	cluster *cluster
	tenant  string
	api     *typedv1.CoreV1Client
	kubectl []string // the flags with which that reaches the server
}

// startAPIServer follows the manual's steps, and returns once the server is ready.
func startAPIServer(t *testing.T, c *cluster, binary, tenant string, flags ...string) *apiServer {
	dir, address, adminToken := t.TempDir(), freeAddress(t), rand.Text()
	c.addTenant(tenant)
	c.quorate("certs", "init", filepath.Join(dir, "etcd"), "--ca-dir", c.tlsDir, "--token", tenant)

	key, err := keyutil.MakeEllipticPrivateKeyPEM()
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "accounts.pem"), key, 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "tokens.csv"), []byte(adminToken+",admin,1,system:masters\n"), 0o600))
	cmd := command(binary, append(flags,
		"--etcd-servers="+c.etcdAddresses("https://"),
		"--etcd-cafile=etcd/ca.pem", "--etcd-certfile=etcd/client.pem", "--etcd-keyfile=etcd/client-key.pem",
		"--etcd-compaction-interval=10s",
		"--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", "--secure-port="+portOf(address),
		"--endpoint-reconciler-type=none", "--service-cluster-ip-range=10.0.0.0/24", "--cert-dir=.",
		"--token-auth-file=tokens.csv", "--authorization-mode=RBAC", "--service-account-issuer=https://"+address,
		"--service-account-key-file=accounts.pem", "--service-account-signing-key-file=accounts.pem",
	)...)
	cmd.Dir = dir
	s := &apiServer{process: start(t, "kube-apiserver-"+tenant, cmd), cluster: c, tenant: tenant}
	s.kubectl = []string{"--server=https://" + address, "--token=" + adminToken, "--certificate-authority=" + filepath.Join(dir, "apiserver.crt"),
		"--kubeconfig=" + os.DevNull, "--cache-dir=" + filepath.Join(dir, "cache")}
	config := &rest.Config{Host: "https://" + address, BearerToken: adminToken, QPS: -1}
	await(t, tenant+" to be ready", func() error {
		if config.CAData, err = os.ReadFile(filepath.Join(dir, "apiserver.crt")); err != nil {
			return err
		}
		if s.api, err = typedv1.NewForConfig(config); err != nil {
			return err
		}
		return s.ready(t.Context())
	})
	return s
}

func (s *apiServer) ready(ctx context.Context) error {
	return s.api.RESTClient().Get().AbsPath("/readyz").Do(ctx).Error()
}

// configMaps are those of one namespace.
type configMaps struct {
	typedv1.ConfigMapInterface
	t *testing.T
}

func (s *apiServer) newNamespace(t *testing.T, name string) configMaps {
	_, err := s.api.Namespaces().Create(t.Context(), &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: name}}, metav1.CreateOptions{})
	must(t, err)
	return configMaps{s.api.ConfigMaps(name), t}
}

func configMap(name string, value []byte) *corev1.ConfigMap {
	return &corev1.ConfigMap{ObjectMeta: metav1.ObjectMeta{Name: name}, BinaryData: map[string][]byte{"v": value}}
}

func valueOf(m *corev1.ConfigMap) []byte { return m.BinaryData["v"] }

func (c configMaps) create(name string, value []byte) *corev1.ConfigMap {
	m, err := c.Create(c.t.Context(), configMap(name, value), metav1.CreateOptions{})
	must(c.t, err)
	return m
}

func (c configMaps) update(name string, value []byte) {
	_, err := c.Update(c.t.Context(), configMap(name, value), metav1.UpdateOptions{})
	must(c.t, err)
}

func (c configMaps) list(options metav1.ListOptions) *corev1.ConfigMapList {
	list, err := c.List(c.t.Context(), options)
	must(c.t, err)
	return list
}

// watchAfter opens one watch, which nothing opens again if it ends.
func (c configMaps) watchAfter(resourceVersion string) <-chan watch.Event {
	w, err := c.Watch(c.t.Context(), metav1.ListOptions{ResourceVersion: resourceVersion})
	must(c.t, err)
	c.t.Cleanup(w.Stop)
	return w.ResultChan()
}

func expectEvent(t *testing.T, events <-chan watch.Event, kind watch.EventType, value []byte) {
	t.Helper()
	select {
	case e, open := <-events:
		m, ok := e.Object.(*corev1.ConfigMap)
		if !ok {
			t.Fatalf("want %s %.20q, but the watch has failed (open: %t): %v", kind, value, open, e.Object)
		}
		if e.Type != kind || !bytes.Equal(valueOf(m), value) {
			t.Fatalf("got %s %.20q, want %s %.20q", e.Type, valueOf(m), kind, value)
		}
	case <-time.After(patience):
		t.Fatalf("gave up waiting for %s %.20q", kind, value)
	}
}

// The pages show the moment of the first one, whatever is deleted or created between them.
func (s *apiServer) testPagedList(t *testing.T) {
	const total, pageSize = 100, 30
	maps := s.newNamespace(t, "paged")
	var want, got []string
	for i := range total {
		want = append(want, maps.create(fmt.Sprintf("m%03d", i), nil).Name)
	}
	for options, pages := (metav1.ListOptions{Limit: pageSize}), 1; ; pages++ {
		page := maps.list(options)
		for _, m := range page.Items {
			got = append(got, m.Name)
		}
		if options.Continue = page.Continue; page.Continue == "" {
			must(t, is(total/pageSize+1)(pages, nil))
			break
		}
		must(t, is(int64(total-len(got)))(*page.RemainingItemCount, nil))
		must(t, maps.Delete(t.Context(), want[total-pages], metav1.DeleteOptions{}))
		maps.create(fmt.Sprintf("new%d", pages), nil)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the pages have %v, want %v", got, want)
	}
}

func (s *apiServer) testWatch(t *testing.T) {
	maps := s.newNamespace(t, "watched")
	before := maps.list(metav1.ListOptions{}).ResourceVersion
	live := maps.watchAfter(before)
	maps.create("m", []byte("first"))
	maps.update("m", []byte("second"))
	must(t, maps.Delete(t.Context(), "m", metav1.DeleteOptions{}))
	for _, events := range []<-chan watch.Event{live, maps.watchAfter(before)} {
		expectEvent(t, events, watch.Added, []byte("first"))
		expectEvent(t, events, watch.Modified, []byte("second"))
		expectEvent(t, events, watch.Deleted, []byte("second"))
	}
}

// Each is as large as Kubernetes allows, and their list is larger than gRPC's usual limit.
func (s *apiServer) testLargeConfigMaps(t *testing.T) {
	const count = 6
	maps := s.newNamespace(t, "large")
	events := maps.watchAfter(maps.list(metav1.ListOptions{}).ResourceVersion)
	first, second := bytes.Repeat([]byte{1}, corev1.MaxSecretSize), bytes.Repeat([]byte{2}, corev1.MaxSecretSize)
	for i := range count {
		maps.create(strconv.Itoa(i), first)
		expectEvent(t, events, watch.Added, first)
		maps.update(strconv.Itoa(i), second)
		expectEvent(t, events, watch.Modified, second)
	}
	list := maps.list(metav1.ListOptions{})
	must(t, is(count)(len(list.Items), nil))
	for _, m := range list.Items {
		if !bytes.Equal(valueOf(&m), second) {
			t.Errorf("%s has another value, of %d bytes", m.Name, len(valueOf(&m)))
		}
	}
}

// History has room for all that the test writes, so only the server's own compaction can end a list.
func (s *apiServer) testCompaction(t *testing.T) {
	maps := s.newNamespace(t, "compacted")
	maps.create("a", nil)
	maps.create("b", []byte("old"))
	rest := metav1.ListOptions{Continue: maps.list(metav1.ListOptions{Limit: 1}).Continue}
	maps.update("b", []byte("new"))
	must(t, is("old")(string(valueOf(&maps.list(rest).Items[0])), nil))

	await(t, "the list to expire", func() error {
		_, err := maps.List(t.Context(), rest)
		if apierrors.IsResourceExpired(err) {
			return nil
		}
		must(t, err)
		return fmt.Errorf("%s still serves it", s.tenant)
	})
	must(t, is("new")(string(valueOf(&maps.list(metav1.ListOptions{}).Items[1])), nil))
	s.cluster.quorate("get", "compact_rev_key", "--tenant", s.tenant)
}

// The manual's base is valid, and its pods meet the strictest Pod Security Standard.
func (s *apiServer) testManifests(t *testing.T) {
	labels := map[string]string{"pod-security.kubernetes.io/enforce": "restricted", "pod-security.kubernetes.io/warn": "restricted"}
	_, err := s.api.Namespaces().Create(t.Context(), &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: "base", Labels: labels}}, metav1.CreateOptions{})
	must(t, err)
	created, err := output(exec.Command(installed(t, "/usr/bin/kubectl", "kubernetes-client"), append(s.kubectl,
		"apply", "--namespace=base", "--validate=strict", "--warnings-as-errors", "--output=name", "--kustomize=../../docs/kubernetes")...))
	must(t, err)
	must(t, is("service/quorate service/quorate-nodes statefulset.apps/quorate poddisruptionbudget.policy/quorate")(strings.Join(strings.Fields(created), " "), nil))
}

// counter is a ConfigMap that is incremented without pause, and a watch that must show each value once.
type counter struct {
	events  <-chan watch.Event
	written atomic.Int64 // the highest value that was acknowledged
	watched int64
}

func (s *apiServer) startCounter(t *testing.T) *counter {
	maps := s.newNamespace(t, "counted")
	c := &counter{events: maps.watchAfter(maps.create("n", []byte("0")).ResourceVersion)}
	increment := func(ctx context.Context) error {
		m, err := maps.Get(ctx, "n", metav1.GetOptions{})
		if err != nil {
			return err
		}
		n, err := strconv.ParseInt(string(valueOf(m)), 10, 64)
		if err != nil || n < c.written.Load() {
			t.Errorf("%s: read %q after %d was written", s.tenant, valueOf(m), c.written.Load())
		}
		m.BinaryData["v"] = strconv.AppendInt(nil, n+1, 10)
		if _, err = maps.Update(ctx, m, metav1.UpdateOptions{}); err == nil {
			c.written.Store(n + 1)
		}
		return err
	}
	done := make(chan struct{})
	t.Cleanup(func() {
		<-done
		t.Logf("%s: one watch showed %d increments in order", s.tenant, c.watched)
	})
	go func() {
		defer close(done)
		for ctx := t.Context(); ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
			// A call that is under way on a node fails when that is killed, as it does with etcd.
			if err := increment(ctx); err != nil && ctx.Err() == nil {
				t.Logf("%s: %v", s.tenant, err)
			}
		}
	}()
	return c
}

// awaitMore returns once the watch has shown values that were written after the call.
func (c *counter) awaitMore(t *testing.T) {
	t.Helper()
	for target := c.written.Load() + 50; c.watched < target; c.watched++ {
		expectEvent(t, c.events, watch.Modified, strconv.AppendInt(nil, c.watched+1, 10))
	}
}

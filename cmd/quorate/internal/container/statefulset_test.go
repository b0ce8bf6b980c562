package container

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
)

const namespace = "test"

// statefulSet is what a kubelet would act on in the manual's manifest.
type statefulSet struct {
	Metadata struct{ Name string }
	Spec     struct {
		Replicas    int
		ServiceName string `yaml:"serviceName"`
		Template    struct {
			Spec struct {
				SecurityContext struct {
					RunAsUser int `yaml:"runAsUser"`
				} `yaml:"securityContext"`
				Containers []struct {
					Args  []string
					Ports []struct {
						Name string
						Port int `yaml:"containerPort"`
					}
					Startup   probe `yaml:"startupProbe"`
					Liveness  probe `yaml:"livenessProbe"`
					Readiness probe `yaml:"readinessProbe"`
					Mounts    []struct {
						Name string
						Path string `yaml:"mountPath"`
					} `yaml:"volumeMounts"`
				}
			}
		}
	}
}

type probe struct {
	Get struct{ Scheme, Port, Path string } `yaml:"httpGet"`
}

// pods runs a StatefulSet's pods as containers.
type pods struct {
	*project
	set       statefulSet
	published sync.Map // from a pod's host and port to the address on loopback
}

func newPods(t *testing.T) *pods {
	p := &pods{project: newProject(t)}
	text, err := os.ReadFile(filepath.Join(repository, "docs/kubernetes/statefulset.yaml"))
	if err == nil {
		err = yaml.Unmarshal(text, &p.set)
	}
	if err == nil {
		_, err = certs.Issue(filepath.Join(p.dir, "tls"), certs.Order{})
	}
	if err != nil {
		t.Fatal(err)
	}
	// The Secret is a part of the image, under cert-manager's names.
	p.run("sh", "-ec", `rm .dockerignore; printf 'COPY --chown=65532 tls/%s %s\n' ca.pem "$0/ca.crt" node.pem "$0/tls.crt" node-key.pem "$0/tls.key" >>Dockerfile`, p.mount("tls"))
	p.run("docker", "build", "--quiet", "--tag", p.name, ".")
	t.Cleanup(func() { p.run("docker", "rmi", p.name) })
	p.run("docker", "network", "create", p.network())
	t.Cleanup(func() { p.run("docker", "network", "rm", p.network()) })
	return p
}

func (p *pods) mount(name string) (path string) {
	for _, m := range p.set.Spec.Template.Spec.Containers[0].Mounts {
		if m.Name == name {
			path = m.Path
		}
	}
	return path
}

func (p *pods) pod(i int) string { return fmt.Sprint(p.set.Metadata.Name, "-", i) }

func (p *pods) host(i int) string {
	return strings.Join([]string{p.pod(i), p.set.Spec.ServiceName, namespace, "svc"}, ".")
}

// start runs a pod on a new volume, and returns its container.
func (p *pods) start(i int) string {
	spec := p.set.Spec.Template.Spec
	argv := []string{
		"docker", "run", "--detach", "--network", p.network(), "--network-alias", p.host(i), "--dns", "127.0.0.1", "--no-healthcheck",
		"--user", strconv.Itoa(spec.SecurityContext.RunAsUser), "--read-only", "--cap-drop", "ALL", "--volume", p.mount("data"),
		"--publish", "127.0.0.1::7400", "--publish", "127.0.0.1::7402", p.name,
	}
	for _, arg := range spec.Containers[0].Args {
		argv = append(argv, strings.NewReplacer("$(POD)", p.pod(i), "$(NAMESPACE)", namespace).Replace(arg))
	}
	container := p.run(argv...)
	p.t.Cleanup(func() {
		if p.t.Failed() {
			p.t.Log(p.run("sh", "-c", `docker logs "$0" 2>&1 || true`, container))
		}
		p.run("sh", "-c", `docker rm --force --volumes "$0" || true`, container)
	})
	for _, port := range []string{"7400", "7402"} {
		p.published.Store(net.JoinHostPort(p.host(i), port), p.run("docker", "port", container, port+"/tcp"))
	}
	return container
}

func (p *pods) dial(ctx context.Context, address string) (net.Conn, error) {
	published, ok := p.published.Load(address)
	if !ok {
		return nil, fmt.Errorf("no pod is at %s", address)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", published.(string))
}

// passes runs a probe as a kubelet does, which verifies no certificate and shows none.
func (p *pods) passes(i int, which probe) bool {
	transport := &http.Transport{
		DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true},
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) { return p.dial(ctx, address) },
	}
	for _, port := range p.set.Spec.Template.Spec.Containers[0].Ports {
		if port.Name != which.Get.Port {
			continue
		}
		url := fmt.Sprintf("%s://%s:%d%s", strings.ToLower(which.Get.Scheme), p.host(i), port.Port, which.Get.Path)
		if resp, err := (&http.Client{Transport: transport, Timeout: 5 * time.Second}).Get(url); err == nil {
			resp.Body.Close()
			return resp.StatusCode == http.StatusOK
		}
	}
	return false
}

func (p *pods) admin() *client.Client {
	config := client.Config{Dial: p.dial}
	for i := range p.set.Spec.Replicas {
		config.Endpoints = append(config.Endpoints, p.host(i)+":7400")
	}
	var err error
	if config.TLS, err = client.LoadTLS(filepath.Join(p.dir, "tls")); err != nil {
		p.t.Fatal(err)
	}
	c, err := client.New(config)
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { c.Close() })
	return c
}

func TestEachPodOfTheStatefulSetLosesItsVolumeAndItsAddress(t *testing.T) {
	p := newPods(t)
	probes := p.set.Spec.Template.Spec.Containers[0]
	containers := []string{p.start(0)}
	p.await("the first pod is alive", func() bool { return p.passes(0, probes.Startup) && p.passes(0, probes.Liveness) })
	if p.passes(0, probes.Readiness) {
		t.Error("a pod is ready alone")
	}
	for i := 1; i < p.set.Spec.Replicas; i++ {
		containers = append(containers, p.start(i))
	}
	c := p.admin()
	whole := func() (status client.StatusResponse) {
		for i := range containers {
			p.await(p.pod(i)+" is ready", func() bool { return p.passes(i, probes.Readiness) })
		}
		p.await("every pod votes", func() bool {
			status, _ = c.Status(t.Context())
			return status.Healthy && len(status.Members) == len(containers) &&
				!slices.ContainsFunc(status.Members, func(m client.MemberStatus) bool { return m.Role == client.RoleLearner })
		})
		return status
	}
	first := whole()
	acknowledged, stop := count(t, c, "n")
	defer stop()

	for i, old := range containers {
		before, target := p.ip(old), acknowledged.Load()+20
		p.await("writes go on", func() bool { return acknowledged.Load() >= target || t.Failed() })
		p.run("docker", "rm", "--force", "--volumes", old)
		p.occupy(before, p.name)
		if containers[i] = p.start(i); p.ip(containers[i]) == before {
			t.Fatalf("%s is back at %s", p.pod(i), before)
		}
		if now := whole(); now.ClusterID != first.ClusterID || now.Members[i].ID == first.Members[i].ID {
			t.Fatalf("the cluster was %+v, and is %+v", first, now)
		}
	}
	stop()
	if got, err := c.Get(t.Context(), "n"); err != nil || string(got.Value) != strconv.FormatInt(acknowledged.Load(), 10) {
		t.Errorf("the count is %s, %v; but %d adds were acknowledged", got.Value, err, acknowledged.Load())
	}
}

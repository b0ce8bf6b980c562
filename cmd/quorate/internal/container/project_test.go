package container

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
)

const (
	repository = "../../../.."
	// testTimeout only ends a test that has gone wrong.
	testTimeout = 2 * time.Minute
	// noOutsideDNS keeps the name of a container that is cut off from being asked for elsewhere.
	noOutsideDNS = "services: {n1: &dns {dns: 127.0.0.1}, n2: *dns, n3: *dns}\n"
)

func TestMain(m *testing.M) {
	// Nodes advertise their containers' names, which mean nothing here, or some other host.
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("this test uses no DNS")
	}}
	goleak.VerifyTestMain(m)
}

// project is compose.yaml, brought up under a name and on ports of its own.
type project struct {
	t         *testing.T
	name, dir string
	tool      []string // Compose is a plugin, or a program
}

func findCompose(t *testing.T) []string {
	if exec.CommandContext(t.Context(), "docker", "info").Run() == nil {
		for _, tool := range [][]string{{"docker", "compose"}, {"docker-compose"}} {
			if exec.CommandContext(t.Context(), tool[0], append(tool[1:], "version")...).Run() == nil {
				return tool
			}
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatal("CI needs Docker, running, and Compose")
	}
	t.Skip("this needs Docker, running, and Compose")
	return nil
}

var buildBinary = sync.OnceValues(func() ([]byte, error) {
	dir, err := os.MkdirTemp("", "quorate-test-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	path := filepath.Join(dir, "quorate")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/quorate")
	build.Dir, build.Env = repository, append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux")
	if output, err := build.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%w: %s", err, output)
	}
	return os.ReadFile(path)
})

// newProject makes a directory that the image can be built in.
func newProject(t *testing.T) *project {
	p := &project{t: t, tool: findCompose(t), name: "quoratetest" + strings.ToLower(rand.Text()[:10]), dir: t.TempDir()}
	p.write("compose.test.yaml", []byte(noOutsideDNS))
	for _, name := range []string{"Dockerfile", ".dockerignore", "compose.yaml"} {
		text, err := os.ReadFile(filepath.Join(repository, name))
		if err != nil {
			t.Fatal(err)
		}
		p.write(name, text)
	}
	binary, err := buildBinary()
	if err == nil {
		err = os.WriteFile(filepath.Join(p.dir, "quorate"), binary, 0o755) // the image's user is not its owner
	}
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func up(t *testing.T) *project {
	p := newProject(t)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(p.compose("logs", "--no-color"))
		}
		p.compose("down", "--volumes", "--rmi", "local", "--timeout", "0")
	})
	p.compose("up", "--build", "-d")
	c := p.connect(p.endpoints())
	p.await("the nodes have formed a cluster", func() bool {
		status, _ := c.Status(t.Context())
		return status.Healthy
	})
	return p
}

func (p *project) write(name string, text []byte) {
	if err := os.WriteFile(filepath.Join(p.dir, name), text, 0o600); err != nil {
		p.t.Fatal(err)
	}
}

// run returns a command's output. It works during cleanup too.
func (p *project) run(argv ...string) string {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(p.t.Context()), testTimeout)
	defer cancel()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Dir, cmd.Stderr = p.dir, &stderr
	// An empty port is any free one.
	cmd.Env = append(os.Environ(), "N1_PORT=", "N2_PORT=", "N3_PORT=", "N1_HTTP_PORT=", "N2_HTTP_PORT=", "N3_HTTP_PORT=")
	output, err := cmd.Output()
	if err != nil {
		p.t.Fatalf("%s: %v\n%s%s", cmd, err, output, &stderr)
	}
	return strings.TrimSpace(string(output))
}

func (p *project) compose(args ...string) string {
	p.t.Helper()
	return p.run(slices.Concat(p.tool, []string{"-p", p.name, "-f", "compose.yaml", "-f", "compose.test.yaml"}, args)...)
}

func (p *project) network() string { return p.name + "_default" }

func (p *project) container(service string) string {
	return p.run("docker", "ps", "-aq", "-f", "label=com.docker.compose.project="+p.name, "-f", "label=com.docker.compose.service="+service)
}

func (p *project) inspect(container, format string) string {
	return p.run("docker", "inspect", "-f", format, container)
}

func (p *project) ip(container string) string {
	return p.inspect(container, "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}")
}

// endpoints returns the published gRPC ports of the nodes.
func (p *project) endpoints() (endpoints []string) {
	for _, service := range []string{"n1", "n2", "n3"} {
		endpoints = append(endpoints, p.run("docker", "port", p.container(service), "7400/tcp"))
	}
	return endpoints
}

// occupy starts blank nodes on the network until one has an address, so that its last
// holder cannot get it back.
func (p *project) occupy(ip, image string) {
	for range 4 {
		squatter := p.run("docker", "run", "-d", "--network", p.network(), "-e", "QUORATE_INSECURE=true", image)
		p.t.Cleanup(func() { p.run("docker", "rm", "-fv", squatter) })
		if p.ip(squatter) == ip {
			return
		}
	}
}

func (p *project) await(what string, holds func() bool) {
	p.t.Helper()
	for began := time.Now(); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Since(began) > testTimeout {
			p.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

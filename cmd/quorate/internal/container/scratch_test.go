package container

import (
	"strings"
	"testing"
)

func TestCommandsThatNeedATemporaryDirectoryWorkInTheImage(t *testing.T) {
	p := newProject(t)
	p.run("docker", "build", "--quiet", "--tag", p.name, ".")
	t.Cleanup(func() { p.run("docker", "rmi", p.name) })
	for _, root := range []string{"--read-only=false", "--read-only=true"} {
		dev := p.run("docker", "run", "--detach", "--network=none", root, p.name, "dev", "--nodes=1")
		t.Cleanup(func() { p.run("docker", "rm", "--force", "--volumes", dev) })
		p.await("dev is ready", func() bool {
			if p.inspect(dev, "{{.State.Running}}") != "true" {
				t.Fatalf("with %s, dev has exited: %s", root, p.run("sh", "-c", `docker logs "$0" 2>&1`, dev))
			}
			return strings.Contains(p.run("docker", "logs", dev), "Quorate is ready")
		})
		const script = `
			echo '{"key":"k","value":"v"}' | docker exec --interactive "$0" quorate import -
			docker exec "$0" quorate backup - >backup
			docker run --rm --interactive --network=none "$1" "$2" restore - --data-dir /data -o json <backup`
		if got := p.run("sh", "-ec", script, dev, root, p.name); !strings.Contains(got, `"keys":1,`) {
			t.Errorf("with %s, import and restore printed %s", root, got)
		}
	}
}

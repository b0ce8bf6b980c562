package cluster

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
)

// servingRecord in its log says that a node has its ports. Nothing is sent to them
// before, since another program could have taken one.
const servingRecord = `"msg":"serving"`

// Node is one server.
type Node struct {
	name, Dir                         string
	Address, peerAddress, httpAddress string
	etcdAddress                       string    // where Quorate serves etcd's API, if it does
	security                          *security // its cluster's; nil without TLS

	Process *os.Process // nil before start and after kill
	exited  chan struct{}
}

func addresses(nodes []*Node) []string {
	all := make([]string, len(nodes))
	for i, n := range nodes {
		all[i] = n.Address
	}
	return all
}

// Start runs a command as the node, and waits for [servingRecord]. Whatever it returns, call kill.
func (n *Node) Start(ctx context.Context, command []string) error {
	log, err := os.Create(n.Dir + ".log")
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }() // the child writes through its own copy
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, ChildAttributes()
	if err := cmd.Start(); err != nil {
		return err
	}
	n.Process, n.exited = cmd.Process, make(chan struct{})
	go func() {
		defer close(n.exited)
		_ = cmd.Wait() // kill reports an end that it did not cause
	}()

	for !bytes.Contains(n.log(), []byte(servingRecord)) {
		if !n.running() || load.Sleep(ctx, 5*time.Millisecond) != nil {
			return fmt.Errorf("%s did not start", n.name)
		}
	}
	return nil
}

func (n *Node) running() bool {
	select {
	case <-n.exited:
		return false
	default:
		return n.Process != nil
	}
}

// Kill ends the process and waits for it. It fails if the process had ended by itself.
func (n *Node) Kill() (err error) {
	if n.Process == nil {
		return nil
	}
	if !n.running() {
		log := n.log()
		err = fmt.Errorf("%s ended by itself; the end of its log:\n%s", n.name, log[max(len(log)-2000, 0):])
	}
	_ = n.Process.Kill() // fails only if it has ended
	<-n.exited
	n.Process = nil
	return err
}

func (n *Node) log() []byte {
	log, err := os.ReadFile(n.Dir + ".log")
	if err != nil {
		return []byte(err.Error())
	}
	return log
}

// url returns the URL of one of the node's addresses.
func (n *Node) url(address string) string {
	if n.security != nil {
		return "https://" + address
	}
	return "http://" + address
}

// Fetch returns a page of the node's HTTP port.
func (n *Node) Fetch(ctx context.Context, path string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, n.url(n.httpAddress)+path, nil)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{DisableKeepAlives: true}
	if n.security != nil {
		transport.TLSClientConfig = n.security.tls
	}
	res, err := transport.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	defer res.Body.Close()
	if res.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s of %s: %s", path, n.name, res.Status)
	}
	return io.ReadAll(res.Body)
}

// Metric returns one series of /metrics, named with its labels.
func (n *Node) Metric(ctx context.Context, series string) (float64, error) {
	page, err := n.Fetch(ctx, "/metrics")
	if err != nil {
		return 0, err
	}
	return numberAfter(page, series+" ")
}

// numberAfter returns the number on the line that starts with a label.
func numberAfter(text []byte, label string) (float64, error) {
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, label); ok {
			number, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
			return strconv.ParseFloat(number, 64)
		}
	}
	return 0, fmt.Errorf("the node does not report %s", label)
}

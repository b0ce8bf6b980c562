package server_test

import (
	"crypto/tls"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
	"github.com/quorate-kv/quorate/server"
)

// scrapeEverything returns the metrics of a node that has every optional part.
func scrapeEverything(t *testing.T) exposition {
	dir := t.TempDir()
	listen := func() net.Listener { return answer(net.Listen("tcp", "127.0.0.1:0")).must(t) }
	cfg := server.Config{
		DataDir: filepath.Join(dir, "data"), TLSDir: filepath.Join(dir, "tls"), BackupDir: filepath.Join(dir, "backups"), AuditLog: io.Discard,
		Listener: listen(), PeerListener: listen(), HTTPListener: listen(), Logger: slog.New(slog.DiscardHandler),
	}
	cfg.Join = []string{cfg.Listener.Addr().String()}
	expiry := answer(certs.Issue(cfg.TLSDir, certs.Order{})).must(t)
	node := answer(server.Start(cfg)).must(t)
	defer func() { expectSame(t, "the error of closing", node.Close(), nil) }()
	eventually(t, "the node founds a cluster", func() bool { return node.ClusterID() != "" })

	admin := answer(client.LoadTLS(cfg.TLSDir)).must(t)
	c := answer(client.New(client.Config{Endpoints: cfg.Join, TLS: admin})).must(t)
	defer c.Close()
	put(t, c, "k", "v")
	own := answer(certs.Open(cfg.TLSDir, certs.Admin, cfg.Logger)).must(t).Current()
	web := &http.Client{Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: own.CAs, Certificates: []tls.Certificate{own.Own}}}}
	resp, err := web.Get("https://" + cfg.HTTPListener.Addr().String() + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	e := exposition(answer(io.ReadAll(resp.Body)).must(t))
	expectSame(t, "the certificate's expiry", int64(e.value("quorate_certificate_expiry_timestamp_seconds")), expiry.Unix())
	return e
}

func TestTheDashboardAsksOnlyForSeriesThatANodeServes(t *testing.T) {
	var dashboard struct {
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}
	if err := json.Unmarshal(answer(os.ReadFile("../docs/grafana.json")).must(t), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatalf("the dashboard has %d panels: %v", len(dashboard.Panels), err)
	}
	served := string(scrapeEverything(t))
	selector, grouping := regexp.MustCompile(`(\w+)\{([^}]*)\}`), regexp.MustCompile(`by \(([^)]*)\)`)
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			selectors := selector.FindAllStringSubmatch(target.Expr, -1)
			if len(selectors) == 0 {
				t.Errorf("%s selects nothing", panel.Title)
			}
			for _, s := range selectors {
				wanted := strings.Split(s[2], ",") // as label="value", or the start of that
				for _, by := range grouping.FindAllStringSubmatch(target.Expr, -1) {
					for label := range strings.SplitSeq(by[1], ",") {
						wanted = append(wanted, label+"=")
					}
				}
				// Prometheus adds these two.
				wanted = slices.DeleteFunc(wanted, func(w string) bool { return strings.Contains(w, "job=") || strings.Contains(w, "instance=") })
				series := regexp.MustCompile(`(?m)^`+s[1]+`[{ ].*`).FindAllString(served, -1)
				if !slices.ContainsFunc(series, func(line string) bool {
					return !slices.ContainsFunc(wanted, func(w string) bool { return !strings.Contains(line, strings.TrimSpace(w)) })
				}) {
					t.Errorf("%s: no series of %s has %v", panel.Title, s[1], wanted)
				}
			}
		}
	}
}

package repotest

import (
	"go/ast"
	"path"
	"strings"
	"testing"
)

// layers has the packages of each top-level folder, in rows from the top down. Within its
// folder, a package may import only from the rows below its own, so the packages of one row
// do not know each other. [mayImport] has the rule between folders.
// What tests import is free, and a package that has only tests is not listed.
var layers = map[string][]string{
	"proto": {
		"quorate/log/v1 quorate/jsonv1 quorate/certs",
		"quorate/v1",
	},
	"internal": {
		"recipe",
		"command jsontxn retry repotest tokenfile wire/gen",
		"logqueue simnet vfs wire",
		"atomicfile backupspec buffers envvar fair histogram locate notify textfile",
	},
	"fsm": {
		".",
		"internal/txn internal/dedup",
		"internal/lease",
		"internal/mvcc",
		"internal/keytree internal/ordered internal/refuse",
	},
	"raftstore": {
		".",
		"internal/election internal/membership internal/readindex internal/replication",
		"internal/leadership",
		"internal/proposal",
		"internal/apply internal/clock internal/compaction internal/transport",
		"internal/peer internal/raftnode internal/storage internal/watchdog",
		"internal/storage/bolt internal/storage/segment internal/storage/simulated internal/storage/logstore/logstoretest",
		"internal/storage/bolt/boltfile internal/storage/watermark",
		"internal/storage/logstore",
		"internal/storage/datadir internal/failure",
		"internal/frame internal/raftpb internal/timing",
	},
	"server": {
		"servertest",
		".",
		"internal/api/grpcapi internal/api/httpapi internal/api/memcache internal/api/etcdapi",
		"internal/api/etcdapi/gateway internal/api/etcdapi/lockpb internal/api/etcdapi/portmux internal/api/etcdapi/watchstream",
		"internal/api/grpcserver internal/api/browser internal/api/etcdapi/translate internal/recipes",
		"internal/core internal/tlsport",
		"internal/leader internal/monitor",
		"internal/admin internal/audit internal/join internal/replica",
		"internal/auth internal/coherence internal/featurelevel internal/watch",
		"internal/admission internal/backup internal/coherence/directory internal/forward internal/stats",
		"internal/apierror",
	},
	"client": {
		"causal coord nearcache",
		".",
		"internal/bridge",
		"internal/invoke",
		"internal/affinity internal/contention internal/transport",
	},
	"jepsen": {
		". internal/sim internal/sim/plant",
		"internal/fault internal/report internal/workload internal/sim/sweep internal/sim/flood",
		"internal/cluster",
		"internal/etcdclient internal/history internal/proxy",
	},
	"cmd": {
		"quorate release versus quorate/internal/container",
		"versus/internal/row",
		"versus/internal/greedy versus/internal/report",
		"versus/internal/dataset",
		"versus/internal/cluster",
		`quorate/internal/commands/keys     quorate/internal/commands/lease    quorate/internal/commands/lock
		 quorate/internal/commands/node     quorate/internal/commands/cluster  quorate/internal/commands/backup
		 quorate/internal/commands/diagnose quorate/internal/commands/access   quorate/internal/commands/version`,
		"quorate/internal/remote quorate/internal/bench quorate/internal/child quorate/internal/daemon quorate/internal/dump quorate/internal/revert",
		"quorate/internal/cli quorate/internal/input quorate/internal/bytesize",
		"quorate/internal/output",
		"quorate/internal/param",
		"quorate/internal/exit quorate/internal/document quorate/internal/tempdir internal/load",
	},
}

// place is where a package stands in [layers].
type place struct {
	folder string
	depth  int // 0 is the top layer
}

func places(t *testing.T) map[string]place {
	all := map[string]place{}
	for folder, rows := range layers {
		for depth, row := range rows {
			for name := range strings.FieldsSeq(row) {
				pkg := path.Join(folder, name)
				if _, listed := all[pkg]; listed {
					t.Errorf("%s is in the table of layers twice; keep one", pkg)
				}
				all[pkg] = place{folder, depth}
			}
		}
	}
	return all
}

func TestEachPackageImportsOnlyFromTheLayersBelowIt(t *testing.T) {
	const table = "the table of layers in internal/repotest/layers_test.go"
	placed, found := places(t), map[string]bool{}
	eachSource(t, func(name string, _ *ast.File, imports []string) {
		pkg := path.Dir(name)
		from, listed := placed[pkg]
		if !listed && !found[pkg] {
			t.Errorf("%s is not in %s; add it under %q, in a row below all that import it and above all that it imports", pkg, table, topFolder(pkg))
		}
		found[pkg] = true
		for _, imported := range imports {
			imported, ours := strings.CutPrefix(imported, modulePrefix)
			if to := placed[imported]; ours && listed && to.folder == from.folder && to.depth <= from.depth {
				t.Errorf("%s imports %s, which is not below it in %s; move what both need to a lower package, or declare an interface in %s", name, imported, table, pkg)
			}
		}
	})
	for pkg := range placed {
		if !found[pkg] {
			t.Errorf("%s does not exist; take it out of %s", pkg, table)
		}
	}
}

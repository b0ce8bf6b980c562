package repotest

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// mayImport says which of the module's other top-level folders a folder may import, beside
// internal, which has what several of them share.
var mayImport = map[string][]string{
	"internal":                  {"proto"},
	"proto":                     nil,
	"fsm":                       {"proto"},
	"raftstore":                 nil,
	"server":                    {"fsm", "raftstore", "proto"},
	"server/servertest":         {"client", "raftstore", "proto"},
	"client":                    {"proto"},
	"jepsen":                    {"client"},
	"jepsen/internal/sim":       {"client", "server", "raftstore"},
	"jepsen/internal/sim/flood": {"proto"},
	"cmd":                       {"proto", "fsm", "raftstore", "server", "client", "jepsen"},
}

// eachSource visits every Go file of the module that is not a test.
func eachSource(t *testing.T, visit func(name string, file *ast.File, imports []string)) {
	root := os.DirFS("../..")
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (strings.HasPrefix(entry.Name(), ".") || entry.Name() == "testdata"):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		text, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ParseComments|parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		var imports []string
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
			imports = append(imports, imported)
		}
		visit(name, file, imports)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func topFolder(name string) string {
	top, _, _ := strings.Cut(name, "/")
	return top
}

// isUnder reports whether a package is one of the given ones, or inside one.
func isUnder(pkg string, parents ...string) bool {
	return slices.ContainsFunc(parents, func(parent string) bool { return strings.HasPrefix(pkg+"/", parent+"/") })
}

func TestEachFolderImportsOnlyWhatItsJobNeeds(t *testing.T) {
	eachSource(t, func(name string, _ *ast.File, imports []string) {
		top := topFolder(name)
		allowed, known := mayImport[path.Dir(name)]
		if !known {
			allowed, known = mayImport[top]
		}
		if !known {
			t.Errorf("%s is outside the module's layout", name)
		}
		for _, imported := range imports {
			inside, ours := strings.CutPrefix(imported, "github.com/quorate-kv/quorate/")
			if ours && !isUnder(inside, top, "internal") && !isUnder(inside, allowed...) {
				t.Errorf("%s imports %s, but may import only from %v", name, inside, allowed)
			}
			if top != "raftstore" && isUnder(imported, "github.com/hashicorp", "go.etcd.io/bbolt") {
				t.Errorf("%s imports %s, but only raftstore may know of Raft and its disk", name, imported)
			}
		}
	})
}

func TestTheStateMachineHasNoClockIORandomnessOrGoroutines(t *testing.T) {
	files := 0
	eachSource(t, func(name string, file *ast.File, imports []string) {
		if topFolder(name) != "fsm" {
			return
		}
		files++
		for _, imported := range imports {
			if isUnder(imported, "time", "context", "os", "syscall", "net", "log", "runtime", "math/rand", "crypto/rand", "hash/maphash") {
				t.Errorf("%s imports %s", name, imported)
			}
		}
		for node := range ast.Preorder(file) {
			if _, ok := node.(*ast.GoStmt); ok {
				t.Errorf("%s starts a goroutine", name)
			}
		}
	})
	if files == 0 {
		t.Error("found no file of the state machine")
	}
}

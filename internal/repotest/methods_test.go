package repotest

import (
	"go/ast"
	"path"
	"strings"
	"testing"
)

// maxMethods is where a type has most likely taken on more than one job.
const maxMethods = 45

// Released types are exempt, since they cannot lose a method.
func TestNoUnreleasedTypeHasTooManyMethods(t *testing.T) {
	methods := map[string]map[string]bool{} // by type; a method may be declared once for each system
	eachSource(t, func(name string, file *ast.File, _ []string) {
		if ast.IsGenerated(file) {
			return
		}
		for _, decl := range file.Decls {
			if method, ok := decl.(*ast.FuncDecl); ok && method.Recv != nil {
				owner := path.Dir(name) + "." + receiverOf(method)
				if methods[owner] == nil {
					methods[owner] = map[string]bool{}
				}
				methods[owner][method.Name.Name] = true
			}
		}
	})
	if len(methods) == 0 {
		t.Fatal("found no method")
	}
	released := textOf(t, baseline)
	for owner, names := range methods {
		if len(names) > maxMethods && !strings.Contains(released, "\ngo "+owner+" type") {
			t.Errorf("%s has %d methods, and the limit is %d; give one of its concerns a type of its own", owner, len(names), maxMethods)
		}
	}
}

// receiverOf returns the name of a method's type, without a star or type parameters.
func receiverOf(method *ast.FuncDecl) string {
	for node := range ast.Preorder(method.Recv.List[0].Type) {
		if name, ok := node.(*ast.Ident); ok {
			return name.Name
		}
	}
	return ""
}

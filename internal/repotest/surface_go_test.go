package repotest

import (
	"fmt"
	goimporter "go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
)

const modulePrefix = "github.com/quorate-kv/quorate/"

// goSurface lists exported Go names with their types, as the compiler sees them. It leaves
// out generated code, which is as compatible as its protobuf.
type goSurface struct {
	*Surface
	files *token.FileSet
	seen  map[*types.TypeName]bool
}

func (s *Surface) addGo(t *testing.T) {
	list := exec.CommandContext(t.Context(), "go", "list", "-export", "-f", `{{if ne .Name "main"}}{{.ImportPath}} {{.Export}}{{end}}`, "../../...")
	list.Stderr = t.Output()
	compiled, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	g := goSurface{s, token.NewFileSet(), map[*types.TypeName]bool{}}
	archives := map[string]string{}
	loader := goimporter.ForCompiler(g.files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(archives[path]) })
	for line := range strings.Lines(string(compiled)) {
		path, archive, _ := strings.Cut(strings.TrimSpace(line), " ")
		if archive == "" || strings.Contains(path+"/", "/internal/") {
			continue
		}
		archives[path] = archive
		pkg, err := loader.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				g.addObject(pkg.Scope().Lookup(name))
			}
		}
	}
}

func shortPath(pkg *types.Package) string { return strings.TrimPrefix(pkg.Path(), modulePrefix) }

func qualified(obj types.Object) string { return shortPath(obj.Pkg()) + "." + obj.Name() }

func (g goSurface) fact(of types.Object, format string, args ...any) {
	if !strings.HasSuffix(g.files.Position(of.Pos()).Filename, ".pb.go") {
		g.Add("go "+format, args...)
	}
}

func (g goSurface) addObject(obj types.Object) {
	switch name := qualified(obj); obj := obj.(type) {
	case *types.Const:
		g.fact(obj, "%s const %s = %s", name, g.spell(obj.Type()), obj.Val().ExactString())
	case *types.Var:
		g.fact(obj, "%s var %s", name, g.spell(obj.Type()))
	case *types.Func:
		g.fact(obj, "%s %s", name, g.spell(obj.Type()))
	case *types.TypeName:
		if named, ok := obj.Type().(*types.Named); ok {
			g.addType(named)
		} else {
			g.fact(obj, "%s = %s", name, g.spell(obj.Type()))
		}
	}
}

func (g goSurface) addType(t *types.Named) {
	obj, name := t.Obj(), qualified(t.Obj())
	if g.seen[obj] {
		return
	}
	g.seen[obj] = true
	switch under := t.Underlying().(type) {
	case *types.Struct:
		g.fact(obj, "%s type%s struct", name, g.spellParams(t.TypeParams()))
		g.addFields(t, under, "field")
	case *types.Interface:
		// One that others can implement cannot even gain a method.
		count := fmt.Sprint("of ", under.NumMethods())
		for method := range under.Methods() {
			if !method.Exported() {
				count = "sealed"
			}
		}
		g.fact(obj, "%s type%s interface %s", name, g.spellParams(t.TypeParams()), count)
	default:
		g.fact(obj, "%s type%s %s", name, g.spellParams(t.TypeParams()), g.spell(under))
	}
	values, pointers := types.NewMethodSet(t), types.NewMethodSet(types.NewPointer(t))
	for receiver, methods := range map[string]*types.MethodSet{"value": values, "pointer": pointers} {
		for m := range methods.Methods() {
			if m.Obj().Exported() && (methods == values || values.Lookup(nil, m.Obj().Name()) == nil) {
				g.fact(m.Obj(), "%s.%s %s method %s", name, m.Obj().Name(), receiver, g.spell(m.Type()))
			}
		}
	}
}

// addFields adds the fields of s that a selector on owner reaches: none that is hidden or ambiguous.
func (g goSurface) addFields(owner *types.Named, s *types.Struct, kind string) {
	for field := range s.Fields() {
		if found, _, _ := types.LookupFieldOrMethod(owner, true, nil, field.Name()); found == field && field.Exported() {
			g.fact(field, "%s.%s %s %s", qualified(owner.Obj()), field.Name(), kind, g.spell(field.Type()))
		}
		embedded := field.Type()
		if pointer, ok := embedded.(*types.Pointer); ok {
			embedded = pointer.Elem()
		}
		if inner, ok := embedded.Underlying().(*types.Struct); ok && field.Embedded() {
			g.addFields(owner, inner, "promoted field")
		}
	}
}

// spell writes a type without the names of parameters, which may change. It also adds the
// module's types that it meets, since a caller can use one that it cannot name.
func (g goSurface) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		if t.Obj().Pkg() == nil {
			return t.Obj().Name()
		}
		if strings.HasPrefix(t.Obj().Pkg().Path(), modulePrefix) {
			g.addType(t.Origin())
		}
		var args strings.Builder
		for arg := range t.TypeArgs().Types() {
			args.WriteString("[" + g.spell(arg) + "]")
		}
		return qualified(t.Obj()) + args.String()
	case *types.Signature:
		return "func" + g.spellParams(t.TypeParams()) + g.spellTuple(t.Params(), t.Variadic()) + g.spellTuple(t.Results(), false)
	case *types.Pointer:
		return "*" + g.spell(t.Elem())
	case *types.Slice:
		return "[]" + g.spell(t.Elem())
	case *types.Map:
		return "map[" + g.spell(t.Key()) + "]" + g.spell(t.Elem())
	case *types.TypeParam:
		return fmt.Sprint("$", t.Index())
	default:
		return types.TypeString(t, shortPath)
	}
}

func (g goSurface) spellTuple(tuple *types.Tuple, variadic bool) string {
	var parts []string
	for v := range tuple.Variables() {
		parts = append(parts, g.spell(v.Type()))
	}
	if variadic {
		parts[len(parts)-1] = "..." + strings.TrimPrefix(parts[len(parts)-1], "[]")
	}
	return "(" + strings.Join(parts, ", ") + ")"
}

func (g goSurface) spellParams(params *types.TypeParamList) string {
	var text strings.Builder
	for param := range params.TypeParams() {
		text.WriteString("[" + g.spell(param.Constraint()) + "]")
	}
	return text.String()
}

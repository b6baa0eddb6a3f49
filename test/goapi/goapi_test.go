// Package goapi checks that the exported Go API still has all that was released.
//
// released.txt states one fact about that API on each line, as the files in Go's
// own api folder do. An addition adds lines, and an incompatible change removes one.
package goapi

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/portalset/portalset/internal/testutil/testenv"
)

const (
	module       = "github.com/portalset/portalset/"
	releasedFile = "released.txt"
)

var release = flag.String("release", "", "rewrite "+releasedFile+" from the source tree in this `folder`")

func TestTheReleasedAPIIsStillThere(t *testing.T) {
	if *release != "" {
		must(t, os.WriteFile(releasedFile, []byte(strings.Join(describeTree(t, *release), "\n")+"\n"), 0o644))
		return
	}
	released, err := os.ReadFile(releasedFile)
	must(t, err)
	current := describeTree(t, testenv.Root(t))
	for line := range strings.Lines(string(released)) {
		if fact := strings.TrimSpace(line); !slices.Contains(current, fact) {
			t.Errorf("changed or removed: %s", fact)
		}
	}
}

// describeTree returns the sorted facts about each package that others can import.
func describeTree(t *testing.T, root string) (facts []string) {
	t.Helper()
	var paths []string
	for _, path := range goList(t, root, "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...") {
		if !strings.Contains(path+"/", "/internal/") && !strings.HasPrefix(path, module+"test/") {
			paths = append(paths, path)
		}
	}
	compiled := goList(t, root, append([]string{"-export", "-f", "{{.Export}}"}, paths...)...)
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[slices.Index(paths, path)])
	})
	for _, path := range paths {
		pkg, err := packages.Import(path)
		must(t, err)
		facts = append(facts, shortPath(pkg)+": package "+pkg.Name())
		for _, name := range pkg.Scope().Names() {
			if !token.IsExported(name) {
				continue
			}
			for _, fact := range describe(pkg.Scope().Lookup(name)) {
				facts = append(facts, shortPath(pkg)+"."+name+": "+fact)
			}
		}
	}
	slices.Sort(facts)
	return facts
}

func describe(object types.Object) []string {
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("const %s = %s", typeText(object.Type()), object.Val().ExactString())}
	case *types.Var:
		return []string{"var " + typeText(object.Type())}
	case *types.TypeName:
		return describeType(object.Type())
	default:
		return []string{typeText(object.Type())}
	}
}

func describeType(named types.Type) (facts []string) {
	if fields, isStruct := named.Underlying().(*types.Struct); isStruct {
		facts = append(facts, "type struct")
		for field := range fields.Fields() {
			if field.Exported() {
				facts = append(facts, "field "+field.Name()+" "+typeText(field.Type()))
			}
		}
	} else {
		// An interface is one fact, since even a new method breaks its implementations.
		facts = append(facts, "type "+typeText(named.Underlying()))
	}
	if types.Comparable(named) {
		facts = append(facts, "comparable")
	}
	for kind, receiver := range map[string]types.Type{"value": named, "pointer": types.NewPointer(named)} {
		for selection := range types.NewMethodSet(receiver).Methods() {
			if method := selection.Obj(); method.Exported() {
				facts = append(facts, kind+" method "+method.Name()+strings.TrimPrefix(typeText(method.Type()), "func"))
			}
		}
	}
	return facts
}

func typeText(t types.Type) string { return types.TypeString(withoutNames(t), shortPath) }

func shortPath(pkg *types.Package) string { return strings.TrimPrefix(pkg.Path(), module) }

// withoutNames drops the names of a function's parameters and results, which
// are free to change. It leaves generic functions as they are.
func withoutNames(t types.Type) types.Type {
	signature, isFunc := t.(*types.Signature)
	if !isFunc || signature.TypeParams().Len() > 0 {
		return t
	}
	unnamed := func(tuple *types.Tuple) *types.Tuple {
		var variables []*types.Var
		for variable := range tuple.Variables() {
			variables = append(variables, types.NewParam(token.NoPos, nil, "", withoutNames(variable.Type())))
		}
		return types.NewTuple(variables...)
	}
	return types.NewSignatureType(nil, nil, nil, unnamed(signature.Params()), unnamed(signature.Results()), signature.Variadic())
}

// goList returns the lines that "go list" prints.
func goList(t *testing.T, dir string, args ...string) []string {
	t.Helper()
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Dir, cmd.Stderr = dir, t.Output()
	output, err := cmd.Output()
	must(t, err)
	return strings.FieldsFunc(string(output), func(c rune) bool { return c == '\n' })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

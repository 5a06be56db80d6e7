package acceptance

import (
	"cmp"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// eachSource parses every Go file of the module that is no test, and gives it to visit with its path from the root.
func eachSource(t *testing.T, visit func(path string, file *ast.File)) {
	t.Helper()
	root, count := os.DirFS("../.."), 0
	err := fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != "." && (strings.HasPrefix(entry.Name(), ".") || entry.Name() == "node_modules"):
			return fs.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join("../..", path), nil, parser.SkipObjectResolution)
		if err == nil {
			count++
			visit(path, file)
		}
		return err
	})
	if err != nil || count < 100 {
		t.Fatalf("read %d files: %v", count, err)
	}
}

// strata are the layers of docs/architecture.md, from the top. The public packages lie where their users need them.
var strata = [][]string{
	{"examples", "internal/acceptance", "internal/cmd", "cmd", "libocnlp"},
	{"internal/present"},
	{"."},
	{"internal/study", "cache", "problems"},
	{"mpc"},
	{"internal/solve"},
	{"internal/reform"},
	{"internal/analysis"},
	{"internal/program"},
	{"transcribe"},
	{"internal/model"},
	{"phases", "internal/text"},
	{"backends"},
	{"internal/num", "derivs", "expr"},
}

func layerOf(folder string) int {
	return slices.IndexFunc(strata, func(names []string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return folder == name || strings.HasPrefix(folder, name+"/") })
	})
}

func TestImportsPointDown(t *testing.T) {
	const module = `"github.com/ocnlp/ocnlp`
	eachSource(t, func(path string, file *ast.File) {
		own := layerOf(filepath.ToSlash(filepath.Dir(path)))
		if own < 0 {
			t.Errorf("%s is in no layer", path)
		}
		for _, spec := range file.Imports {
			folder, ours := strings.CutPrefix(spec.Path.Value, module)
			if ours && layerOf(cmp.Or(strings.Trim(folder, `/"`), ".")) < own {
				t.Errorf("%s imports %s, which lies above it", path, spec.Path.Value)
			}
		}
	})
}

func TestOnlyTheVerdictWritesAStatus(t *testing.T) {
	writers := map[string]bool{}
	eachSource(t, func(path string, file *ast.File) {
		folder := filepath.ToSlash(filepath.Dir(path))
		if layer := layerOf(folder); layer < layerOf(".") || layer > layerOf("internal/model") || folder == "cache" {
			return
		}
		ast.Inspect(file, func(n ast.Node) bool {
			if assignment, ok := n.(*ast.AssignStmt); ok && slices.ContainsFunc(assignment.Lhs, isStatus) {
				writers[path] = true
			}
			return true
		})
	})
	if len(writers) != 1 || !writers["internal/solve/verdict.go"] {
		t.Errorf("a status is written in %v", slices.Sorted(maps.Keys(writers)))
	}
}

func isStatus(e ast.Expr) bool {
	selector, ok := e.(*ast.SelectorExpr)
	return ok && selector.Sel.Name == "Status"
}

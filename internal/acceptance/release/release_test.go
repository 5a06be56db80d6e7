//go:build unix

package release

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestReleases(t *testing.T) {
	root, err := filepath.Abs("../../..")
	must(t, err)
	paths, err := filepath.Glob("testdata/*.zip")
	if err != nil || len(paths) == 0 {
		t.Fatal("there is no snapshot of a release", err)
	}
	bin := build(t, root)
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".zip"), func(t *testing.T) {
			g := gate{openSnapshot(t, path), root, bin}
			for name, part := range map[string]func(*testing.T){
				"api": g.api, "examples": g.examples, "problems": g.problems, "command": g.command, "database": g.database,
			} {
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					part(t)
				})
			}
		})
	}
}

// gate holds today's source, and the command built from it, to one release.
type gate struct {
	snapshot
	root, bin string
}

func (g gate) api(t *testing.T) {
	released := filepath.Join(t.TempDir(), apiEntry)
	copyFile(t, g, apiEntry, released)
	if changes := apidiff(t, g.root, "-incompatible", released, module); changes != "" {
		t.Errorf("the Go API has changed incompatibly:\n%s", changes)
	}
}

// examples joins the release's examples to today's module in a workspace, where they share what is already compiled.
// They lie outside its path, so they can use only the public API.
func (g gate) examples(t *testing.T) {
	folder := g.unpackTree(t)
	tool(t, folder, "go", "mod", "init", "example.com/released")
	tool(t, folder, "go", "mod", "edit", "-dropreplace", module, "-droprequire", module, "examples/go.mod")
	tool(t, folder, "go", "work", "init", ".", "examples", g.root)
	out := tool(t, folder, "go", "test", "-vet=off", "-v", "./...", "./examples/...")
	if !strings.Contains(out, "--- PASS: Example") || !strings.Contains(out, "--- PASS: Test") || strings.Contains(out, "--- SKIP") {
		t.Errorf("not all of the examples ran:\n%s", out)
	}
}

func (g gate) problems(t *testing.T) { g.newShell(t).replay(t, g.section(t, "problems")) }

func (g gate) command(t *testing.T) { g.newShell(t).replay(t, g.section(t, "command")) }

func (g gate) newShell(t *testing.T) shell { return shell{g.bin, g.unpackTree(t)} }

func (g gate) database(t *testing.T) {
	withDatabase := func(t *testing.T, name string) shell {
		s := g.newShell(t)
		copyFile(t, g, databaseEntry, filepath.Join(s.folder, name))
		return s
	}
	read := g.section(t, "read")
	t.Run("opens whole", func(t *testing.T) { withDatabase(t, databaseEntry).replay(t, read) })
	t.Run("merges whole", func(t *testing.T) {
		s := withDatabase(t, "released.db")
		s.replay(t, []outcome{{Line: "ocnlp results merge released.db"}})
		s.replay(t, read)
	})
	t.Run("can be reused", func(t *testing.T) { withDatabase(t, databaseEntry).replay(t, g.section(t, "reuse")) })
	t.Run("is not served", func(t *testing.T) {
		s := withDatabase(t, databaseEntry)
		s.replay(t, g.section(t, "write")) // each was recorded with "cached": false
		s.replay(t, slices.DeleteFunc(slices.Clone(read), func(o outcome) bool { return !showsRun.MatchString(o.Line) }))
	})
}

// showsRun matches the lines whose output stays the same as the database grows.
var showsRun = regexp.MustCompile(`^ocnlp results show \w+ --json`)

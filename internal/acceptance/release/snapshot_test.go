//go:build unix

package release

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const module = "github.com/ocnlp/ocnlp"

// The entries of a snapshot, which is a zip archive.
const (
	apiEntry      = "api"           // the export data that apidiff writes
	treeEntry     = "tree"          // the examples module, the example tests, the problem files and testdata/inputs
	databaseEntry = "results.db"    // what the section "write" left
	outcomesEntry = "outcomes.json" // the outcomes of each section of commands.txt
)

// snapshot is what a release did.
type snapshot struct {
	fs.FS
	sections map[string][]outcome
}

func openSnapshot(t *testing.T, path string) snapshot {
	t.Helper()
	archive, err := zip.OpenReader(path)
	must(t, err)
	t.Cleanup(func() { _ = archive.Close() })
	s := snapshot{FS: archive}
	text, err := fs.ReadFile(s, outcomesEntry)
	must(t, err)
	must(t, json.Unmarshal(text, &s.sections))
	return s
}

// section returns the outcomes of one section of commands.txt.
func (s snapshot) section(t *testing.T, name string) []outcome {
	t.Helper()
	if len(s.sections[name]) == 0 {
		t.Fatalf("the snapshot has no commands in the section %q", name)
	}
	return s.sections[name]
}

// unpackTree returns a new folder that holds the release's files.
func (s snapshot) unpackTree(t *testing.T) string {
	t.Helper()
	tree, err := fs.Sub(s, treeEntry)
	must(t, err)
	folder := t.TempDir()
	must(t, os.CopyFS(folder, tree))
	return folder
}

func copyFile(t *testing.T, from fs.FS, name, to string) {
	t.Helper()
	content, err := fs.ReadFile(from, name)
	must(t, err)
	must(t, os.MkdirAll(filepath.Dir(to), 0o777))
	must(t, os.WriteFile(to, content, 0o666))
}

// tool runs a program that must succeed, and returns its standard output.
func tool(t *testing.T, folder, program string, arguments ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, arguments...)
	var messages bytes.Buffer
	cmd.Dir, cmd.Stderr = folder, &messages
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s%s", program, strings.Join(arguments, " "), err, out, &messages)
	}
	return string(out)
}

// apidiff runs the version that go.mod pins on the module in a folder.
func apidiff(t *testing.T, source string, arguments ...string) string {
	t.Helper()
	program := strings.TrimSpace(tool(t, ".", "go", "tool", "-n", "apidiff"))
	return tool(t, source, program, append([]string{"-m"}, arguments...)...)
}

// build compiles the command of a source tree, and returns the folder that holds it.
func build(t *testing.T, source string) string {
	t.Helper()
	bin := t.TempDir()
	tool(t, source, "go", "build", "-o", bin, "./cmd/ocnlp")
	return bin
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

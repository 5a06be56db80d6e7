//go:build unix && record

package release

import (
	"archive/zip"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var source = flag.String("source", "", "record the release whose clean checkout is this `folder`")

// TestRecord makes a snapshot. Only scripts/record-release builds it.
func TestRecord(t *testing.T) {
	stage, bin := t.TempDir(), build(t, *source)
	apidiff(t, *source, "-w", filepath.Join(stage, apiEntry), module)
	gatherTree(t, *source, filepath.Join(stage, treeEntry))

	lines, sections := readCommands(t), map[string][]outcome{}
	staged := snapshot{FS: os.DirFS(stage)}
	var s shell
	for _, name := range []string{"problems", "command", "write", "read", "reuse"} {
		if name != "read" && name != "reuse" {
			s = shell{bin, staged.unpackTree(t)}
		}
		for _, line := range expand(t, s, lines[name]) {
			o, messages := s.run(t, line)
			if o.Status != 0 {
				t.Logf("exit status %d: %s\n%s", o.Status, line, messages)
			}
			sections[name] = append(sections[name], shorten(t, o))
		}
		if name == "write" {
			copyFile(t, os.DirFS(s.folder), databaseEntry, filepath.Join(stage, databaseEntry))
		}
	}
	requireEachFlag(t, s, "ocnlp", slices.Concat(sections["problems"], sections["command"]))
	text, err := json.MarshalIndent(sections, "", "\t")
	must(t, err)
	must(t, os.WriteFile(filepath.Join(stage, outcomesEntry), text, 0o666))

	version := strings.Fields(tool(t, ".", filepath.Join(bin, "ocnlp"), "--version"))
	if !t.Failed() {
		pack(t, stage, filepath.Join("testdata", version[len(version)-1]+".zip"))
	}
}

// gatherTree copies what the examples and the commands need, under the paths that they have in the release.
func gatherTree(t *testing.T, source, tree string) {
	must(t, os.CopyFS(tree, os.DirFS("testdata/inputs")))
	names := tool(t, source, "git", "ls-files", "examples", "*example_test.go", ":(glob)problems/*.toml", ":(glob)problems/*.csv",
		"phases/problemfile/testdata/everything.toml", ":!internal/")
	for name := range strings.FieldsSeq(names) {
		copyFile(t, os.DirFS(source), name, filepath.Join(tree, name))
	}
}

// readCommands returns the lines of each section of commands.txt.
func readCommands(t *testing.T) map[string][]string {
	text, err := os.ReadFile("testdata/commands.txt")
	must(t, err)
	lines, section := map[string][]string{}, ""
	for line := range strings.SplitSeq(string(text), "\n") {
		switch {
		case line == "" || line[0] == '#':
		case line[0] == '[':
			section = strings.Trim(line, "[]")
		default:
			lines[section] = append(lines[section], line)
		}
	}
	return lines
}

// expand repeats each line that holds $problem or $run.
func expand(t *testing.T, s shell, lines []string) (expanded []string) {
	for _, line := range lines {
		variable, list := "$problem", "ls problems/*.toml"
		if strings.Contains(line, "$run") {
			variable, list = "$run", "ocnlp results sql --csv 'SELECT id FROM runs ORDER BY created' | sed 1d"
		}
		if !strings.Contains(line, variable) {
			expanded = append(expanded, line)
			continue
		}
		values, messages := s.run(t, list)
		if values.Output == "" {
			t.Fatalf("%s lists nothing: %s", list, messages)
		}
		for value := range strings.FieldsSeq(values.Output) {
			expanded = append(expanded, strings.ReplaceAll(line, variable, value))
		}
	}
	return expanded
}

// shorten drops the output that is not compared.
func shorten(t *testing.T, o outcome) outcome {
	var value any
	switch how := comparison(o.Line); {
	case how != "" && (o.Status != 0 || o.Output == ""):
		t.Errorf("there is nothing to compare of %s", o.Line)
	case how == "same" || how == "cells":
	case how == "columns":
		o.Output, _, _ = strings.Cut(o.Output, "\n")
	case json.Unmarshal([]byte(o.Output), &value) == nil:
		text, err := json.Marshal(firstElements("", value))
		must(t, err)
		o.Output = string(text)
	case strings.Contains(o.Line, "--json"):
		t.Errorf("there is no JSON from %s", o.Line)
	default:
		o.Output = ""
	}
	return o
}

func firstElements(path string, value any) any {
	switch v := value.(type) {
	case map[string]any:
		for key, field := range v {
			v[key] = firstElements(strings.TrimPrefix(path+"."+key, "."), field)
		}
	case []any:
		if !keptWhole(path) {
			v = v[:min(len(v), 1)]
		}
		for i, element := range v {
			v[i] = firstElements(elementPath(path), element)
		}
		return v
	}
	return value
}

var (
	flagInHelp    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)`)
	commandInHelp = regexp.MustCompile(`(?m)^  (\w+) `)
)

// requireEachFlag fails unless the recorded lines use a command with each flag in its help, and so for its subcommands.
func requireEachFlag(t *testing.T, s shell, command string, recorded []outcome) {
	help, _ := s.run(t, command+" --help")
	if !flagInHelp.MatchString(help.Output) {
		t.Fatalf("cannot find the flags in the help of %s", command)
	}
	if _, list, isGroup := strings.Cut(help.Output, "Available Commands:"); isGroup {
		list, _, _ = strings.Cut(list, "\n\n")
		for _, match := range commandInHelp.FindAllStringSubmatch(list, -1) {
			requireEachFlag(t, s, command+" "+match[1], recorded)
		}
		return
	}
	words := []string{""} // the command alone
	for _, match := range flagInHelp.FindAllStringSubmatch(help.Output, -1) {
		if match[2] != "--help" {
			words = append(words, strings.Fields(match[1]+" "+match[2])...)
		}
	}
	for _, word := range words {
		uses := func(o outcome) bool {
			return o.Status <= 1 && strings.Contains(o.Line, command) && (word == "" || slices.Contains(strings.Fields(o.Line), word))
		}
		if !slices.ContainsFunc(recorded, uses) {
			t.Errorf("no line of commands.txt tries %s %s", command, word)
		}
	}
}

// pack refuses to replace a snapshot.
func pack(t *testing.T, folder, path string) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	must(t, err)
	archive := zip.NewWriter(file)
	must(t, archive.AddFS(os.DirFS(folder)))
	must(t, archive.Close())
	must(t, file.Close())
}

package problemfile

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/ocnlp/ocnlp/internal/text/choices"
)

const schemaPath = "../../docs/problem.schema.json"

type schemaNode struct {
	Properties, Definitions map[string]schemaNode
	Enum                    []string
}

func TestSchemaHasTheReadersKeys(t *testing.T) {
	data, err := os.ReadFile(schemaPath)
	var root schemaNode
	if err != nil || json.Unmarshal(data, &root) != nil {
		t.Fatalf("cannot read the schema: %v", err)
	}
	parts := root.Definitions
	parts["top"] = root
	for name, keys := range map[string][]string{
		"top": topKeys, "phase": phaseKeys, "parameter": parameterKeys, "state": stateKeys, "control": controlKeys,
		"algebraic": algebraicKeys, "time": timeKeys, "range": boundaryKeys, "table": tableKeys, "mesh": meshKeys,
		"solver": solverKeys, "fileConstant": constantKeys, "soft": softKeys, "mpc": loopKeys,
		"fit": fitKeys, "clock": clockKeys, "input": inputKeys, "output": outputKeys,
	} {
		for key := range parts[name].Properties {
			if !slices.Contains(keys, key) {
				t.Errorf("the reader lacks %s in %s", key, name)
			}
		}
		if len(parts[name].Properties) != len(keys) {
			t.Errorf("the schema of %s lacks one of %v", name, keys)
		}
	}
	for name, choices := range map[string][]string{
		"mesh.method": choices.Methods.Names, "table.method": tableMethods,
		"solver.backend": choices.Backends.Names, "solver.derivs": choices.Derivs.Names,
	} {
		part, key, _ := strings.Cut(name, ".")
		if got := parts[part].Properties[key].Enum; !slices.Equal(got, choices) {
			t.Errorf("%s: the schema offers %v, the reader %v", name, got, choices)
		}
	}
}

func TestSchemaJudgesFiles(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	judge := func(text string) error {
		var file map[string]any
		if _, err := toml.Decode(text, &file); err != nil {
			t.Fatal(err)
		}
		return schema.Validate(file)
	}
	paths, err := filepath.Glob("../../problems/*.toml")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	for _, path := range append(paths, "testdata/everything.toml") {
		text, err := os.ReadFile(path)
		if err == nil {
			err = judge(string(text))
		}
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
	for _, text := range []string{
		"", "minimize = 1\nmaximize = 1", "minimize = 1\nstates.x.finale = 1", "minimize = 1\nmesh.method = 'euler'",
		"minimize = 1\nphases.a.events.e = 'x == 1'", "minimize = 1\ntime.final = { most = 1 }",
	} {
		if judge(text) == nil {
			t.Errorf("the schema accepts %q", text)
		}
	}
}

func TestManualNamesEveryKeyAndFunction(t *testing.T) {
	manual, err := os.ReadFile("../../docs/problem-file.md")
	if err != nil {
		t.Fatal(err)
	}
	names := slices.Concat(topKeys, phaseKeys, stateKeys, controlKeys, algebraicKeys, timeKeys, tableKeys, constantKeys, meshKeys,
		solverKeys, choices.Methods.Names, tableMethods, choices.Backends.Names, choices.Derivs.Names)
	for name := range functions {
		names = append(names, name)
	}
	for _, name := range names {
		if !slices.ContainsFunc([]string{"`" + name + "`", "`" + name + "(", "`[" + name}, func(spelling string) bool {
			return strings.Contains(string(manual), spelling)
		}) {
			t.Errorf("the manual does not mention %s", name)
		}
	}
}

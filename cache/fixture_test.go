//go:build cgo

package cache

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// Each version of the schema has a fixture, testdata/vN.db, which is never written again. Beside it, vN.json is what
// `results show --json` printed for its sweep at the time. A later release may add to a result, but may lose nothing.
func TestEveryVersionOpensWhole(t *testing.T) {
	for version := 1; version <= latestVersion; version++ {
		path := filepath.Join(t.TempDir(), "copy.db")
		check(t, os.WriteFile(path, must(os.ReadFile(fmt.Sprintf("testdata/v%d.db", version))), 0o666))
		var want []map[string]any
		check(t, json.Unmarshal(must(os.ReadFile(fmt.Sprintf("testdata/v%d.json", version))), &want))

		merged := openNew(t)
		must(merged.Merge(t.Context(), path))
		for _, db := range []*DB{merged, openAt(t, path)} {
			checkFixture(t, db, want)
			must(db.Put(t.Context(), ramp(1, 2), rampSource))
		}
	}
}

func checkFixture(t *testing.T, db *DB, want []map[string]any) {
	_, cases, err := db.Sweep(t.Context(), ask(t, db, "SELECT id FROM sweeps"))
	if check(t, err); len(cases) != len(want) || len(must(db.List(t.Context(), Filter{}))) != len(want) {
		t.Fatalf("there are %d cases, want %d", len(cases), len(want))
	}
	for i, c := range cases {
		var got map[string]any
		solution := must(db.Get(t.Context(), c.Run.ID)).Solution
		check(t, json.Unmarshal(must(solution.MarshalJSON()), &got))
		if lost := firstLost(got, want[i]); lost != "" {
			t.Errorf("case %d has lost %s", c.Number, lost)
		}
		if _, err := problemfile.Read(must(db.Source(t.Context(), c.Run.ID))); err != nil && len(solution.Phases) > 0 {
			t.Error(err)
		}
	}
	for _, table := range []string{"constants", "parameters", "phases", "trajectories", "integrals", "iterations"} {
		if ask(t, db, "SELECT count(*) FROM "+table) == "0" {
			t.Errorf("%s is empty", table)
		}
	}
}

// firstLost returns the path of a value in want that got lacks, or "".
func firstLost(got, want any) string {
	switch want := want.(type) {
	case map[string]any:
		members, _ := got.(map[string]any)
		for name, value := range want {
			if lost := firstLost(members[name], value); lost != "" {
				return "." + name + lost
			}
		}
	case []any:
		items, _ := got.([]any)
		if len(items) != len(want) {
			return " or changed in length"
		}
		for i, value := range want {
			if lost := firstLost(items[i], value); lost != "" {
				return fmt.Sprintf("[%d]%s", i, lost)
			}
		}
	default:
		if got != want {
			return fmt.Sprint(" = ", want)
		}
	}
	return ""
}

// A change to schema.sql needs a new version, a new fixture, and code that brings the older ones up to date.
func TestSchemaMatchesItsFixture(t *testing.T) {
	const query = "SELECT sql FROM sqlite_master ORDER BY name"
	db := openNew(t)
	for _, version := range []int{SchemaVersion, latestVersion} {
		fixture := must(OpenReadOnly(fmt.Sprintf("testdata/v%d.db", version)))
		if ask(t, fixture, query) != ask(t, db, query) {
			t.Errorf("schema %d has changed, but not its version", version)
		}
		check(t, fixture.Close())
		must(db.Put(t.Context(), fitted(), rampSource))
	}
}

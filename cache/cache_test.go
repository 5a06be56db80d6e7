//go:build cgo

package cache

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/phases"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func openAt(tb testing.TB, path string) *DB {
	tb.Helper()
	db, err := Open(path)
	check(tb, err)
	tb.Cleanup(func() { check(tb, db.Close()) })
	return db
}

func openNew(tb testing.TB) *DB { return openAt(tb, filepath.Join(tb.TempDir(), "results.db")) }

// ramp is a solved run whose state x is g·t at each of some whole times.
func ramp(g float64, points int) *Record {
	t, x := make([]float64, points), make([]float64, points)
	for i := range t {
		t[i], x[i] = float64(i), g*float64(i)
	}
	return &Record{Key: fmt.Sprint("key", g), Solution: &phases.Solution{
		Problem: "ramp", Status: backends.Solved, Objective: g * g, Constants: phases.Named[float64]{{Name: "g", Value: g}},
		History: []phases.Iteration{{Objective: 1}, {Number: 1, Objective: g * g}},
		Phases:  []*phases.Trajectory{{Name: "main", T: t, States: phases.Named[[]float64]{{Name: "x", Value: x}}}},
	}}
}

var rampSource = &phases.Source{Path: "ramp.toml", Text: "# ramp", Files: map[string][]byte{"a.csv": {0xff, 0}, "none": {}}, Set: map[string]string{"g": "1"}}

// ask returns the rows of a query, with cells joined by spaces and rows by semicolons.
func ask(tb testing.TB, db *DB, query string, args ...any) string {
	tb.Helper()
	rows, err := db.Query(tb.Context(), query, args...)
	check(tb, err)
	var lines []string
	for rows.Next() {
		cells := make([]sql.NullString, len(must(rows.Columns())))
		targets, texts := make([]any, len(cells)), make([]string, len(cells))
		for i := range cells {
			targets[i] = &cells[i]
		}
		check(tb, rows.Scan(targets...))
		for i, cell := range cells {
			texts[i] = cell.String
		}
		lines = append(lines, strings.Join(texts, " "))
	}
	check(tb, errors.Join(rows.Err(), rows.Close()))
	return strings.Join(lines, "; ")
}

// fill gives every field a value, whatever fields there are. Every list has the same length.
func fill(v reflect.Value, random *rand.Rand) {
	switch v.Kind() {
	case reflect.Float64:
		v.SetFloat(random.NormFloat64() * math.Pow(10, float64(random.IntN(40)-20)))
	case reflect.Int, reflect.Int64:
		v.SetInt(1 + random.Int64N(1000))
	case reflect.Bool:
		v.SetBool(true)
	case reflect.String:
		v.SetString(fmt.Sprint(`θ'"; DROP TABLE runs; `, random.Int()))
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), random)
	case reflect.Slice, reflect.Array:
		if v.Kind() == reflect.Slice {
			v.Set(reflect.MakeSlice(v.Type(), 3, 3))
		}
		for i := range v.Len() {
			fill(v.Index(i), random)
		}
	default:
		for _, field := range v.Fields() {
			fill(field, random)
		}
	}
}

func TestEveryFieldComesBack(t *testing.T) {
	db := openNew(t)
	want, given := &Record{Options: []byte(`{"a":1}`)}, &Record{Options: []byte(`{"a":1}`)}
	for _, r := range []*Record{want, given} {
		random := rand.New(rand.NewPCG(1, 2))
		for field, value := range reflect.ValueOf(r).Elem().Fields() {
			if field.Name != "Options" {
				fill(value, random)
			}
		}
		tr := r.Solution.Phases[0]
		tr.StatePieces.Values[1] = phases.Item[[]float64]{Name: tr.States[0].Name, Value: slices.Clone(tr.States[0].Value)}
		tr.States[1].Value[0], tr.States[1].Value[1] = math.Inf(1), math.Inf(-1)
		tr.Lets[2].Value = tr.Lets[2].Value[:2]
	}
	id := must(db.Put(t.Context(), given, rampSource))
	if !reflect.DeepEqual(given, want) {
		t.Error("Put changed the record")
	}
	want.Solution.ID, want.Solution.Cached = id, false
	if got := must(db.Get(t.Context(), id)); !reflect.DeepEqual(got, want) {
		t.Errorf("got\n%s\nwant\n%s", must(got.Solution.MarshalJSON()), must(want.Solution.MarshalJSON()))
	}
	if got := ask(t, db, "SELECT count(*) FROM results, json_each(result, '$.phases[0].state_pieces.values') WHERE value = '[]'"); got != "1" {
		t.Errorf("%s polynomials share their series, want 1", got)
	}
	source := must(db.Source(t.Context(), id))
	if source.Text != rampSource.Text || source.Path != rampSource.Path || source.Set["g"] != "1" || len(source.Files) != 2 ||
		!bytes.Equal(source.Files["a.csv"], rampSource.Files["a.csv"]) {
		t.Errorf("the source came back as %+v", source)
	}
}

func TestViews(t *testing.T) {
	db, r := openNew(t), ramp(0.5, 2*chunk+1)
	r.Solution.Phases[0].States[0].Value[1] = math.NaN()
	r.Solution.Phases[0].Integrals.Add("fuel", 7)
	id := must(db.Put(t.Context(), r, nil))
	for query, want := range map[string]string{
		"SELECT count(*), count(value), sum(value = t/2), sum(point = t) FROM trajectories": "513 512 512 513",
		"SELECT phase, kind, name, t, value FROM trajectories WHERE point = 300":            "main state x 300 150",
		"SELECT number, objective, restoring FROM iterations":                               "0 1 0; 1 0.25 0",
		"SELECT phase, name, value FROM integrals":                                          "main fuel 7",
		"SELECT name, t_initial, t_final, points FROM phases":                               "main 0 512 513",
		"SELECT name, value, date(created) IS NOT NULL FROM constants, runs":                "g 0.5 1",
	} {
		if got := ask(t, db, query); got != want {
			t.Errorf("%s gives %q, want %q", query, got, want)
		}
	}
	if x := must(db.Get(t.Context(), id)).Solution.Phases[0].States[0].Value; len(x) != 513 || !math.IsNaN(x[1]) || x[512] != 256 {
		t.Errorf("the series came back as %v", x)
	}
}

func TestFind(t *testing.T) {
	db, ids := openNew(t), map[string]string{}
	for name, change := range map[string]func(*Record){
		"failed":    func(r *Record) { r.Key, r.Solution.Status = "f", backends.Acceptable },
		"no key":    func(r *Record) { r.Key = "" },
		"ipopt":     func(r *Record) { r.Key, r.IpoptVersion = "i", "3.11" },
		"native":    func(r *Record) { r.Key = "n" },
		"continued": func(r *Record) { r.Key, r.StartKey, r.Continued = "c", "s", true },
		"from":      func(r *Record) { r.Key, r.StartKey = "w", "s" },
	} {
		r := ramp(1, 2)
		change(r)
		ids[must(db.Put(t.Context(), r, nil))] = name
	}
	version := func(v string) func() string { return func() string { return v } }
	for _, c := range []struct {
		lookup Lookup
		want   string
	}{
		{Lookup{Key: "f"}, ""}, {Lookup{}, ""},
		{Lookup{Key: "i", IpoptVersion: version("3.11")}, "ipopt"}, {Lookup{Key: "i", IpoptVersion: version("3.14")}, ""},
		{Lookup{Key: "n", IpoptVersion: func() string { panic("IPOPT was loaded for nothing") }}, "native"},
		{Lookup{Key: "c"}, ""}, {Lookup{Key: "c", Continued: true}, "continued"},
		{Lookup{Key: "w", Continued: true}, ""}, {Lookup{Key: "w", StartKey: "s"}, "from"},
	} {
		got := ""
		if r := must(db.Find(t.Context(), c.lookup)); r != nil {
			got = ids[r.Solution.ID]
		}
		if got != c.want {
			t.Errorf("%+v finds %q, want %q", c.lookup, got, c.want)
		}
	}
}

func TestDamagedRunIsNotServed(t *testing.T) {
	for _, damage := range []string{"DELETE FROM series", "DELETE FROM series WHERE start > 0", "UPDATE series SET data = '[x]'", "UPDATE results SET result = '{'"} {
		db := openNew(t)
		must(db.Put(t.Context(), ramp(1, chunk+1), nil))
		must(db.pool.Exec(damage))
		if r, err := db.Find(t.Context(), Lookup{Key: "key1"}); r != nil || err == nil {
			t.Errorf("after %s the run is served, with error %v", damage, err)
		}
	}
}

func TestOtherFilesAreLeftUntouched(t *testing.T) {
	database := func(script string) []byte {
		path := filepath.Join(t.TempDir(), "made.db")
		db := must(Open(path))
		must(db.pool.Exec(script))
		check(t, db.Close())
		return must(os.ReadFile(path))
	}
	for name, c := range map[string]struct {
		content []byte
		want    error
	}{
		"one byte": {[]byte("x"), ErrNotResults},
		"a line":   {[]byte("my notes\n"), ErrNotResults},
		"long":     {bytes.Repeat([]byte("my thesis\n"), 2000), ErrNotResults},
		"foreign":  {database("PRAGMA application_id = 0; PRAGMA user_version = 0"), ErrNotResults},
		"newer":    {database(fmt.Sprint("PRAGMA user_version = ", latestVersion+1)), ErrNewer},
	} {
		folder := t.TempDir()
		path := filepath.Join(folder, "file")
		check(t, os.WriteFile(path, c.content, 0o666))
		_, written := Open(path)
		_, read := OpenReadOnly(path)
		_, merged := openNew(t).Merge(t.Context(), path)
		for _, err := range []error{written, read, merged} {
			if !errors.Is(err, c.want) || !strings.Contains(err.Error(), path) {
				t.Errorf("%s: got %v, want %v", name, err, c.want)
			}
		}
		if !bytes.Equal(must(os.ReadFile(path)), c.content) || len(must(os.ReadDir(folder))) != 1 {
			t.Errorf("%s: the file or its folder was changed", name)
		}
	}
}

func TestPaths(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "new folder", "100% é#&mode=ro.db")
	absent := must(OpenReadOnly(path))
	if got := ask(t, absent, "SELECT count(*) FROM runs"); got != "0" || len(must(absent.List(t.Context(), Filter{}))) != 0 || exists(filepath.Dir(path)) {
		t.Errorf("a missing database has %s runs, or reading made it", got)
	}
	if _, err := absent.Put(t.Context(), ramp(1, 2), nil); err == nil {
		t.Error("a database that is open for reading took a run")
	}
	check(t, absent.Close())
	if must(openAt(t, path).Put(t.Context(), ramp(1, 2), nil)); !exists(path) {
		t.Error("the database is not at its path")
	}

	t.Setenv("OCNLP_DB", "")
	t.Setenv("XDG_DATA_HOME", folder)
	if got := must(DefaultPath()); got != filepath.Join(folder, "ocnlp", "results.db") {
		t.Errorf("the default is %s", got)
	}
	if t.Setenv("OCNLP_DB", path); must(DefaultPath()) != path {
		t.Error("OCNLP_DB is not the default")
	}
}

//go:build cgo

package cache

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/ocnlp/ocnlp/phases"
)

func fitted() *Record {
	r, nan := ramp(1, 2), math.NaN()
	r.Solution.Fit = &phases.Fit{
		Estimates:      phases.Named[float64]{{Name: "k", Value: 2}, {Name: "x.initial", Value: 3}},
		StandardErrors: phases.Named[float64]{{Name: "k", Value: 0.5}, {Name: "x.initial", Value: nan}},
		Intervals:      phases.Named[[2]float64]{{Name: "k", Value: [2]float64{1, 3}}, {Name: "x.initial", Value: [2]float64{nan, nan}}},
		Profiles:       phases.Named[[2]float64]{{Name: "k", Value: [2]float64{1.5, nan}}},
		Undetermined:   []string{"x.initial"},
	}
	return r
}

func TestTheFirstVersionIsUpgradedByItsFirstFit(t *testing.T) {
	const query = `SELECT count(*) FROM estimates WHERE (name, value, standard_error, low, high, profile_low, profile_high, note) IS
		('k', 2, 0.5, 1, 3, 1.5, NULL, '') OR (name, standard_error, low, note) IS ('x.initial', NULL, NULL, 'undetermined')`
	const tables = "SELECT sql FROM sqlite_master ORDER BY name"
	other := openNew(t)
	must(other.Put(t.Context(), fitted(), rampSource))
	for name, store := range map[string]func(db *DB){
		"put":   func(db *DB) { must(db.Put(t.Context(), fitted(), rampSource)) },
		"merge": func(db *DB) { must(db.Merge(t.Context(), other.path)) },
	} {
		path := filepath.Join(t.TempDir(), "copy.db")
		check(t, os.WriteFile(path, must(os.ReadFile("testdata/v1.db")), 0o666))
		db := openAt(t, path)
		must(db.Put(t.Context(), ramp(1, 2), rampSource))
		if version := ask(t, db, "PRAGMA user_version"); version != "1" {
			t.Errorf("%s: without a fit the version became %s", name, version)
		}
		store(db)
		if ask(t, db, "PRAGMA user_version") != "2" || ask(t, db, tables) != ask(t, other, tables) {
			t.Errorf("%s: the tables are not those of another with a fit", name)
		}
		if rows, runs := ask(t, db, query), ask(t, db, "SELECT count(*) FROM runs"); rows != "2" || runs != "4" {
			t.Errorf("%s: %s estimates are right, and there are %s runs", name, rows, runs)
		}
		must(db.Remove(t.Context(), ask(t, db, "SELECT DISTINCT run_id FROM estimates")))
		if rows := ask(t, db, "SELECT count(*) FROM estimates"); rows != "0" {
			t.Errorf("%s: %s estimates outlived their run", name, rows)
		}
	}
}

//go:build cgo

package ocnlp

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/transcribe"
	"github.com/ocnlp/ocnlp/transcribe/lgr"
)

// cartText moves a cart a distance d in unit time, at the least cost 12·d² if the table is 1 throughout.
const cartText = `minimize = "effort"
[constants]
d = 1
reach = "2*d"
[time]
final = 1
[states]
x = { rate = "v", initial = 0, final = "d", unit = "m" }
v = { rate = "u*gain(t)", initial = 0, final = 0 }
[controls]
u = { guess = 0, max = 100 }
[let]
gap = "reach - x"
[integrals]
effort = "u^2"
[tables]
gain = { file = "gain.csv", axes = ["at"], values = "gain", method = "linear" }
[mesh]
intervals = 2
`

const cartGains = "at,gain\n0,1\n2,1\n"

func loadCart(tb testing.TB, name, text, gains string, set map[string]string) *phases.Problem {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	if err := errors.Join(os.WriteFile(path, []byte(text), 0o666),
		os.WriteFile(filepath.Join(filepath.Dir(path), "gain.csv"), []byte(gains), 0o666)); err != nil {
		tb.Fatal(err)
	}
	problem, err := Load(path, set)
	if err != nil {
		tb.Fatal(err)
	}
	return problem
}

func plainCart(tb testing.TB, set map[string]string) *phases.Problem {
	return loadCart(tb, "cart.toml", cartText, cartGains, set)
}

func withNewDatabase(tb testing.TB) Options {
	tb.Helper()
	db, err := cache.Open(filepath.Join(tb.TempDir(), "results.db"))
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = db.Close() })
	return Options{Store: StoreOptions{DB: db}}
}

// solveCaseOf returns a result of any status.
func solveCaseOf(tb testing.TB, problem *phases.Problem, options Options, c Case) *phases.Solution {
	tb.Helper()
	solver, err := Prepare(problem, options)
	if err != nil {
		tb.Fatal(err)
	}
	solution, err := solver.Solve(tb.Context(), c)
	if solution == nil {
		tb.Fatal(err)
	}
	return solution
}

func TestRepeatIsServedWhole(t *testing.T) {
	options := withNewDatabase(t)
	first := solveCaseOf(t, plainCart(t, nil), options, Case{})
	second := solveCaseOf(t, plainCart(t, nil), options, Case{})
	if first.Cached || !second.Cached || second.Timing.Solve != 0 || math.Abs(second.Objective-12) > 1e-6 || len(second.Warnings) != 1 {
		t.Errorf("the repeat has cached %v, %+v, objective %v and warnings %q", second.Cached, second.Timing, second.Objective, second.Warnings)
	}
	second.Cached, second.Timing = false, first.Timing
	want, _ := first.MarshalJSON()
	if got, _ := second.MarshalJSON(); !bytes.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	if a, b := startKey(Case{Start: first}), startKey(Case{Start: second}); a != b {
		t.Error("a solution is another start once it has been stored")
	}
}

func TestWhatCannotChangeTheAnswerHits(t *testing.T) {
	options := withNewDatabase(t)
	id := solveCaseOf(t, plainCart(t, nil), options, Case{}).ID
	options.Threads, options.Progress = 1, func(phases.Iteration) {}
	for change, problem := range map[string]*phases.Problem{
		"comment":        loadCart(t, "cart.toml", "# a note\n\n"+strings.Replace(cartText, "d = 1", "d = 1 # metres", 1), cartGains, nil),
		"spacing":        loadCart(t, "cart.toml", strings.NewReplacer("u*gain(t)", " (u) * gain( t )", "u^2", "u**2.0", "\n", "\r\n").Replace(cartText), cartGains, nil),
		"description":    loadCart(t, "cart.toml", "description = 'A cart'\n"+cartText, cartGains, nil),
		"file name":      loadCart(t, "trolley.toml", cartText, cartGains, nil),
		"CSV dialect":    loadCart(t, "cart.toml", cartText, "at;gain\r\n0;1,0\r\n2;1,0\r\n", nil),
		"the same --set": plainCart(t, map[string]string{"d": "2/2"}),
	} {
		if s := solveCaseOf(t, problem, options, Case{}); !s.Cached || s.ID != id || s.Problem != problem.Name {
			t.Errorf("another %s gives cached %v, id %s and the name %s", change, s.Cached, s.ID, s.Problem)
		}
	}
	for name, value := range map[string]float64{"d": 3, "reach": 5} {
		id := solveCaseOf(t, plainCart(t, nil), options, Case{Constants: map[string]float64{name: value}}).ID
		text, _ := json.Marshal(value)
		if s := solveCaseOf(t, plainCart(t, map[string]string{name: string(text)}), options, Case{}); s.ID != id {
			t.Errorf("replacing %s on reading misses the case with that value", name)
		}
	}
}

func TestAnyChangeToTheProblemMisses(t *testing.T) {
	options := withNewDatabase(t)
	first := solveCaseOf(t, plainCart(t, nil), options, Case{})
	misses := func(change string, problem *phases.Problem, c Case) {
		if solveCaseOf(t, problem, options, c).Cached {
			t.Errorf("%s is served", change)
		}
	}
	for _, edit := range [][2]string{
		{"d = 1", "d = 1.0000000000000002"}, {`"2*d"`, `"d + 1"`}, {`"2*d"`, "2"}, {"final = 1", "final = 2"}, {"final = 1", "duration = 1"},
		{`rate = "v"`, `rate = "v + x"`}, {"initial = 0, final = 0", "initial = 0"}, {`"m"`, `"km"`}, {"guess = 0", "guess = 1"},
		{"guess = 0", "guess = 0, scale = 2"}, {"max = 100", "max = 99"}, {"max = 100", "min = -100"}, {"gap =", "slack ="},
		{"reach - x", "x - reach"}, {"u^2", "u^2 + x"}, {`minimize = "effort"`, `maximize = "-effort"`}, {`"linear"`, `"pchip"`},
		{"intervals = 2", "intervals = 3"}, {"intervals = 2", "intervals = [1, 2]"}, {"[mesh]", "[mesh]\nrefine = false"},
		{"[mesh]", "[path]\nslow = 'v <= 9'\n[mesh]"}, {"[mesh]", "[events]\nnear = 'x.final <= 9'\n[mesh]"},
		{"[mesh]", "[solver]\ntolerance = 1e-7\n[mesh]"}, {"[mesh]", "[solver.ipopt]\nmu_init = 1\n[mesh]"},
	} {
		misses(edit[1], loadCart(t, "cart.toml", strings.Replace(cartText, edit[0], edit[1], 1), cartGains, nil), Case{})
	}
	misses("another table", loadCart(t, "cart.toml", cartText, "at,gain\n0,1\n2,1.001\n", nil), Case{})
	misses("--set", plainCart(t, map[string]string{"d": "2"}), Case{})
	misses("a case", plainCart(t, nil), Case{Constants: map[string]float64{"d": 4}})
	misses("a start", plainCart(t, nil), Case{Start: first})
	first.Phases[0].ControlPieces.Values[0].Value[0]++
	misses("another start", plainCart(t, nil), Case{Start: first})
}

// eachKeyField visits the fields of a type, and of the types in it, that are not left out of the key by name.
func eachKeyField(t reflect.Type, seen map[reflect.Type]bool, visit func(name string, field reflect.StructField)) {
	for slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map}, t.Kind()) {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || seen[t] {
		return
	}
	seen[t] = true
	for field := range t.Fields() {
		if name := t.Name() + "." + field.Name; !slices.Contains(outsideKey, name) && !slices.Contains(outsideStartKey, name) {
			visit(name, field)
			eachKeyField(field.Type, seen, visit)
		}
	}
}

// A new field counts in the key by itself if it is plain data. Any other must be thought about, and fails here.
func TestKeyCanCoverEveryField(t *testing.T) {
	seen := map[reflect.Type]bool{reflect.TypeFor[expr.Expr](): true, reflect.TypeFor[Plugins](): true}
	for _, root := range []reflect.Type{reflect.TypeFor[phases.Problem](), reflect.TypeFor[Options](), reflect.TypeFor[phases.Solution]()} {
		eachKeyField(root, seen, func(name string, field reflect.StructField) {
			kind := field.Type.Kind()
			if kind == reflect.Slice {
				kind = field.Type.Elem().Kind()
			}
			if !field.IsExported() || kind == reflect.Func || kind == reflect.Interface || kind == reflect.Chan ||
				kind == reflect.Map && field.Type.Key().Kind() != reflect.String {
				t.Errorf("the key cannot cover %s; if it cannot change an answer, list it in outsideKey, and hide it in recipe", name)
			}
		})
	}
}

func TestEveryOptionIsInTheKeyAndTheRecipe(t *testing.T) {
	problem := plainCart(t, nil)
	var options Options
	keys := map[string]bool{}
	var change func(name string, v reflect.Value)
	change = func(name string, v reflect.Value) {
		switch {
		case slices.Contains(outsideKey, name), name == "Options.Plugins":
			return
		case v.Kind() == reflect.Struct:
			for field, value := range v.Fields() {
				change(v.Type().Name()+"."+field.Name, value)
			}
			return
		}
		if !slices.ContainsFunc([]string{"1", "true", `"x"`, "[1]", `["x"]`}, func(text string) bool { return json.Unmarshal([]byte(text), v.Addr().Interface()) == nil }) {
			t.Fatalf("this test cannot change %s", name)
		}
		key, _ := problemDigests(problem, options)
		text, err := json.Marshal(recipe{Options: options})
		var back recipe
		if keys[key] || key == "" || err != nil || json.Unmarshal(text, &back) != nil || !reflect.DeepEqual(back.Options, options) {
			t.Errorf("%s is missing from the key, or from the recipe %s (%v)", name, text, err)
		}
		keys[key] = true
	}
	key, _ := problemDigests(problem, options)
	keys[key] = true
	change("", reflect.ValueOf(&options).Elem())
}

// unnamedCode is a function with no identity: one output that is its input.
type unnamedCode struct{}

func (unnamedCode) Signature() *expr.Signature {
	return &expr.Signature{Name: "code", Inputs: 1, Outputs: 1, Jacobian: []expr.FirstPartial{{}}}
}

func (unnamedCode) Eval(in, out, jacobian, _ []float64) {
	copy(out, in)
	copy(jacobian, []float64{1})
}

func TestRecordedButNeverServed(t *testing.T) {
	for name, change := range map[string]func(*phases.Problem, *Options){
		"failure": func(p *phases.Problem, o *Options) { p.Phases[0].Controls[0].Bound(-5, 5); o.MaxIterations = 1 },
		"plug-in": func(_ *phases.Problem, o *Options) { o.Plugins.Schemes = []transcribe.Scheme{lgr.Scheme{}} },
		"fresh":   func(_ *phases.Problem, o *Options) { o.Store.Fresh = true },
		"code": func(p *phases.Problem, _ *Options) {
			x := p.Phases[0].States[0]
			x.Rate = expr.Call(unnamedCode{}, x.Rate)[0]
		},
	} {
		problem, options := plainCart(t, nil), withNewDatabase(t)
		change(problem, &options)
		a, b := solveCaseOf(t, problem, options, Case{}), solveCaseOf(t, problem, options, Case{})
		if runs, _ := options.Store.DB.List(t.Context(), cache.Filter{Status: a.Status}); b.Cached || len(runs) != 2 || solved(a) == (name == "failure") {
			t.Errorf("%s: %s, cached %v, with %d runs", name, a.Status, b.Cached, len(runs))
		}
	}
}

func requireIpopt(t *testing.T) {
	t.Helper()
	if ipoptVersion() == "" && os.Getenv("OCNLP_REQUIRE_IPOPT") == "" {
		t.Skip("IPOPT is not installed")
	}
}

func TestIpoptOfUnknownVersionIsNeverServed(t *testing.T) {
	requireIpopt(t)
	defer func(original func() string) { ipoptVersion = original }(ipoptVersion)
	ipoptVersion = func() string { return "unknown version" }
	options := withNewDatabase(t)
	options.Backend = "ipopt"
	for range 2 {
		if s := solveCaseOf(t, plainCart(t, nil), options, Case{}); s.Cached || s.ID == "" {
			t.Errorf("the run %q is served: %t", s.ID, s.Cached)
		}
	}
}

func TestIpoptVersionCountsOnlyWhereIpoptRan(t *testing.T) {
	requireIpopt(t)
	options := withNewDatabase(t)
	for backend, want := range map[string]string{"ipopt": ipoptVersion(), "newton": ""} {
		options.Backend = backend
		first := solveCaseOf(t, plainCart(t, nil), options, Case{})
		r, err := options.Store.DB.Get(t.Context(), first.ID)
		if err != nil || first.Cached || r.IpoptVersion != want || !solveCaseOf(t, plainCart(t, nil), options, Case{}).Cached {
			t.Errorf("%s is recorded as %+v, with the error %v", backend, r, err)
		}
	}
}

func TestInterruptedSolveIsRecorded(t *testing.T) {
	options := withNewDatabase(t)
	ctx, cancel := context.WithDeadline(t.Context(), time.Now())
	defer cancel()
	s, _ := Solve(ctx, plainCart(t, nil), options)
	if r, err := options.Store.DB.Get(t.Context(), s.ID); err != nil || r.Solution.Status != backends.TimeLimit {
		t.Errorf("got %+v and %v", r, err)
	}
}

func TestTextThatPointsIntoAnEditedFileIsNotServed(t *testing.T) {
	then := &phases.Source{Path: "a.toml", Text: "x"}
	texts := []string{"a.toml:3:1: the bound is active"}
	if pointsElsewhere(texts, then, then) || !pointsElsewhere(texts, then, &phases.Source{Path: "a.toml", Text: "\nx"}) ||
		!pointsElsewhere(texts, then, &phases.Source{Path: "b.toml", Text: "x"}) || pointsElsewhere([]string{"no place"}, then, nil) {
		t.Error("a place is stale only once its file has changed")
	}
}

func TestRerunNeedsOnlyTheDatabase(t *testing.T) {
	options := withNewDatabase(t)
	options.Intervals, options.Method = 5, "lgl"
	problem := loadCart(t, "cart.toml", cartText, "at,gain\n0,1\n2,3\n", map[string]string{"reach": "7"})
	start := solveCaseOf(t, problem, options, Case{})
	want := solveCaseOf(t, problem, options, Case{Constants: map[string]float64{"d": 1.0 / 3}, Start: start})
	if err := os.RemoveAll(filepath.Dir(problem.Source.Path)); err != nil {
		t.Fatal(err)
	}
	got, err := Rerun(t.Context(), options.Store.DB, want.ID[:9])
	if err != nil || got.Cached || got.ID == want.ID || got.Objective != want.Objective || got.Iterations != want.Iterations ||
		!reflect.DeepEqual(got.Phases[0].Lets, want.Phases[0].Lets) {
		t.Errorf("the rerun gives %+v and %v, want %+v", got, err, want)
	}
	if _, err := options.Store.DB.Remove(t.Context(), start.ID); err != nil {
		t.Fatal(err)
	}
	if got, err = Rerun(t.Context(), options.Store.DB, want.ID); err != nil || !strings.Contains(strings.Join(got.Warnings, ""), "own guess") {
		t.Errorf("without its start the rerun gives %v and %v", got, err)
	}
}

func TestIncludedFilesAreStoredAndInTheKey(t *testing.T) {
	options, folder := withNewDatabase(t), t.TempDir()
	write := func(name, text string) {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	const included = `minimize = "J"; time.final = 1; constants.to = { file = "to.csv" }; controls.u.size = 2; ` +
		`states.x = { size = 2, rate = "u", initial = 0, final = "to" }; integrals.J = `
	write("p.toml", `include = "model.toml"`)
	var last *phases.Solution
	for _, c := range []struct {
		integrand, to string
		want          float64
	}{{`"dot(u, u)"`, "1\n2", 5}, {`"dot(u, u)"`, "1\n3", 10}, {`"2*dot(u, u)"`, "1\n3", 20}} {
		write("model.toml", strings.ReplaceAll(included, "; ", "\n")+c.integrand)
		write("to.csv", c.to)
		problem, err := Load(filepath.Join(folder, "p.toml"), nil)
		if err != nil {
			t.Fatal(err)
		}
		if last = solveCaseOf(t, problem, options, Case{}); last.Cached || math.Abs(last.Objective-c.want) > 1e-6 {
			t.Errorf("got %v, cached: %v; want %v", last.Objective, last.Cached, c.want)
		}
	}
	if err := os.RemoveAll(folder); err != nil {
		t.Fatal(err)
	}
	if got, err := Rerun(t.Context(), options.Store.DB, last.ID); err != nil || got.Objective != last.Objective {
		t.Errorf("the rerun gives %v and %v", got, err)
	}
}

// BenchmarkStoring compares a solve with no database, one that is stored, and a hit.
func BenchmarkStoring(b *testing.B) {
	problem, err := Load("problems/brachistochrone.toml", nil)
	if err != nil {
		b.Fatal(err)
	}
	stored, hit := withNewDatabase(b), withNewDatabase(b)
	stored.Store.Fresh = true
	for i, options := range []Options{{}, stored, hit} {
		b.Run([]string{"none", "stored", "hit"}[i], func(b *testing.B) {
			for b.Loop() {
				solveCaseOf(b, problem, options, Case{})
			}
		})
	}
}

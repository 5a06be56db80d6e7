package problemfile_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// lines repeats a format with a number and the one after it.
func lines(count int, format string) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format+"\n", i, i+1)
	}
	return text.String()
}

func TestLargeModelsAreRead(t *testing.T) {
	for name, text := range map[string]string{
		"200 states":       "minimize = 'x0.final'\n[states]\nx200.rate = 0\n" + lines(200, "x%d.rate = 'sin(x%d)'"),
		"60 doubling lets": "minimize = 'a0.final'\nstates.x.rate = 'a0'\n[let]\na60 = 'x'\n" + lines(60, "a%d = 'a%[2]d*a%[2]d + 1'"),
		"60 doubling constants": smallest + "[constants]\na60 = 1\nv = 'eye(a0)'\n" + lines(60, "a%d = 'a%[2]d*a%[2]d'") +
			"[phases.p]\nconstants.a60 = 2e0\nconstants.a59 = 1",
		"a dense system":      "minimize = 0\nconstants.A = 'eye(200) + 1'\nstates.x = { size = 200, rate = 'inv(A)*x' }",
		"5000 sparse states":  "minimize = 0\nstates.x = { size = 5000, rate = '[diff(concat(0, x))[i] for i in range(5000)]' }",
		"a varying inverse":   "minimize = 0\nstates.x = { size = 20, rate = 'inv(eye(20) + outer(x, x))*x' }",
		"a sum of many terms": smallest + "let.a = 'x" + strings.Repeat(" + x", 20_000) + "'",
	} {
		if _, err := read(text); err != nil {
			t.Errorf("%s: %.300v", name, err)
		}
	}
}

func TestLimitsAreStated(t *testing.T) {
	deep := func(open, closing string) string {
		return strings.Repeat(open, 50_000) + "1" + strings.Repeat(closing, 50_000)
	}
	for text, want := range map[string]string{
		"#" + strings.Repeat(" ", 4<<20):                                     "limit of 4 MiB",
		"let.a = " + deep("[", "]"):                                          "limit of 16",
		"let.a = " + deep("{a=", "}"):                                        "limit of 16",
		deep("a.", "") + " = 1":                                              "limit of 16",
		deep("a", "") + " = 1":                                               "limit of 200 bytes",
		"let.a = '" + deep("(", ")") + "'":                                   "limit of 100",
		"let.a = '" + deep("-", "") + "'":                                    "limit of 100",
		"let.a = '" + deep("x^", "") + "'":                                   "limit of 100",
		"let.a = '" + deep("", "[0]") + "'":                                  "limit of 100",
		"let.a = '" + deep("x + x + ", "") + "'":                             "limit of 262144 bytes",
		"let.a = 'eye(1e9)'":                                                 "limit of 2000",
		"let.a = '(eye(200) + x)*(eye(200) + x)'":                            "limit of 4000000 operations",
		"let.a = '[x for i in range(1e9)]'":                                  "limit of 4000000 operations",
		"let.a = '[[x for i in range(1e5)] for j in range(1e5)]'":            "limit of 4000000 operations",
		"let.a = 'zeros(1e6, 1e6)'":                                          "limit of 4000000 operations",
		"let.a = 'f0(x)'\n[functions]\n" + lines(200, "'f%d(a)' = 'f%d(a)'"): "limit of 100",
		"let.a = 'f0(x)'\n[functions]\n'f60(a)' = 'a'\n" + lines(60, "'f%d(a)' = 'f%[2]d(a) + f%[2]d(a + 1)'"): "limit of 4000000 operations",
		"let.a = 'inv(x*eye(100))'":                               "at most 32 rows",
		"[let]\na25000 = 1\n" + lines(25_000, "a%d = 'a%d'"):      "limit of 20000",
		lines(1001, "[phases.p%d_%d]"):                            "limit of 1000",
		"[let]\n" + lines(1000, "a%d = 'missing_name_number_%d'"): "only 100 errors",
	} {
		if _, err := read(smallest + text); err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 30_000 {
			t.Errorf("%.40s gives %.300v\nwant %s", text, err, want)
		}
	}
}

// checkOutcome holds for any input: it gives either a valid problem that can be read again, or faults with places.
func checkOutcome(t *testing.T, p *phases.Problem, err error) {
	if err == nil {
		if _, err := problemfile.Read(p.Source); err != nil || p.Validate() != nil {
			t.Fatalf("a problem that was read is not valid: %v, %v", err, p.Validate())
		}
		return
	}
	faults, _ := errors.AsType[phases.Errors](err)
	for _, fault := range faults {
		if fault.Pos.File == "" || strings.Contains(fault.Error(), "(PANIC=") {
			t.Fatalf("a malformed error: %v", fault)
		}
	}
	if len(faults) == 0 || p != nil {
		t.Fatalf("not a list of faults: %v", err)
	}
}

func FuzzProblem(f *testing.F) {
	for _, path := range append(examples(f), "testdata/everything.toml") {
		f.Add(string(must(os.ReadFile(path))))
	}
	for _, m := range mistakes {
		f.Add(strings.ReplaceAll(mistaken(m.old, m.new), "‸", ""))
	}
	f.Add(arrays)
	f.Add("include = ['lib/model.toml', 'lib/base.toml']\nstates.x.final = {}")
	f.Fuzz(func(t *testing.T, text string) {
		p, err := readFiles(text, library)
		checkOutcome(t, p, err)
	})
}

func FuzzExpression(f *testing.F) {
	for _, seed := range []string{
		"-m^2**−g × 1e3", "if(0 < m <= 1, inv(A)*r, u)[1]", "climb.height.final + fuel", "drag(norm(frame*eye(n)))°",
		"-1 <= cross([m, t, z], skew([1, 2, 3])[0]) <= max(r)²", "transpose(outer(r, aim))[0, 1] == r[0].initial",
	} {
		f.Add(seed)
	}
	for seed := range arrayValues {
		f.Add(strings.ReplaceAll(seed, "x", "r"))
	}
	text := string(must(os.ReadFile("testdata/everything.toml")))
	model := must(read(text))
	f.Fuzz(func(t *testing.T, expression string) {
		for _, ph := range []*phases.Phase{nil, model.Phases[0]} {
			m, err := problemfile.Matrix(model, ph, expression)
			if (err == nil) != (m.Err() == nil) {
				t.Fatalf("the error %v comes with a matrix whose own is %v", err, m.Err())
			}
			r, err := problemfile.Relation(model, ph, expression)
			if (err == nil) != r.Value.Given() {
				t.Fatalf("the error %v comes with the relation %v", err, r)
			}
		}
		p, err := problemfile.Read(&phases.Source{Text: text, Set: map[string]string{"A": expression}})
		checkOutcome(t, p, err)
	})
}

func FuzzTable(f *testing.F) {
	for _, csv := range sameTables {
		f.Add(csv)
	}
	for csv := range doubtfulTables {
		f.Add(csv)
	}
	for csv := range matrixFiles {
		f.Add(csv)
	}
	f.Add("rho,m,h\n6,2,3\n0,0,1\n2,2,1\n0,0,3\n")
	f.Fuzz(func(t *testing.T, csv string) {
		p, err := readCSV("['h']", "f(1)", csv)
		checkOutcome(t, p, err)
		p, err = readCSV("['h', 'm']", "f(1, 1)", csv)
		checkOutcome(t, p, err)
		p, err = readMatrix(csv)
		checkOutcome(t, p, err)
	})
}

package problemfile_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

const byStep = `minimize = "x.final"
time.steps = "N"
constants = { N = 4, p = [3, 1, 4, 1.5], A = [[1, 2], [3, 4], [5, 6], [7, 8], [9, 10]], long = "linspace(0, 2990, 300)" }
states.x = { next = "x + u", initial = 0 }
controls.u = {}
`

func TestIndexByStepPicksTheElementOfEachStep(t *testing.T) {
	for text, want := range map[string][4]float64{
		"p[t]":                       {3, 1, 4, 1.5},
		"p[t - 1]":                   {1.5, 3, 1, 4},
		"if(t < N - 1, p[t + 1], 0)": {1, 4, 1.5, 0},
		"p[floor(t/2)]":              {3, 3, 1, 1},
		"p[t.final - 1 - t]":         {1.5, 4, 1, 3},
		"A[t + 1, 1]":                {4, 6, 8, 10},
		"sum(A[t]) + A[t][0]":        {4, 10, 16, 22},
		"sum(A[:2, mod(t, 2)])":      {4, 6, 4, 6},
		"A[t, mod(t, 2)]":            {1, 4, 5, 8},
		"long[99*t + 2]":             {20, 1010, 2000, 2990},
	} {
		p := must(read(byStep + "let.y = '" + text + "'"))
		ph, values := p.Phases[0], must(p.ConstantValues(nil))
		values[ph.Time.Final.Expr] = 4
		for step, want := range want {
			values[ph.Time.Expr] = float64(step)
			for _, e := range []expr.Expr{ph.Lets[0].Expr, must(problemfile.Expression(p, ph, text))} {
				if got := must(expr.Value(e, values)); !(got-want < 1e-9 && want-got < 1e-9) {
					t.Errorf("%s is %v at step %d, want %v", text, got, step, want)
				}
			}
		}
	}
}

func TestShortDataByStepCanTakeNewValues(t *testing.T) {
	p := must(read(byStep + "let.y = 'p[t] + long[t]'"))
	values := must(p.ConstantValues(map[string]float64{"p[2]": 7}))
	values[p.Phases[0].Time.Expr] = 2
	if got := must(expr.Value(p.Phases[0].Lets[0].Expr, values)); got != 27 {
		t.Errorf("got %v", got)
	}
	for _, name := range []string{"long[2]", "N"} {
		if _, err := p.ConstantValues(map[string]float64{name: 7}); err == nil {
			t.Errorf("%s can change without a new reading", name)
		}
	}
}

func TestIndexByStepIsCheckedWhereverItIsNeeded(t *testing.T) {
	for text, want := range map[string]string{
		"integrals.J = 'u*p[‸t + 1]'":                        "a vector of 4 has no index 4, which this is at step 3",
		"integrals.J = 'if(x > 0, p[‸t + 1], 0)'":            "no index 4",
		"integrals.J = 'p[‸t/2]'":                            "this is 0.5 at step 1",
		"integrals.J = 'x[‸t + 1]'":                          "only constants can be indexed by the step",
		"integrals.J = 'p[‸x]'":                              "an index may use only constants and t",
		"integrals.J = '‸p(t)'":                              "write p[t]",
		"path.c = 'x <= p[‸t]'":                              "holds after the last step too",
		"let.y = 'x*p[‸t]'\nevents.e = 'y.final == 1'":       "a final value lies after the last step",
		"phases.a = {}\nphases.b.integrals.J = 'u*A[‸t, 0]'": "no index 5, which this is at step 5",
		"path.c = 'x + u <= p[t]'\npath.d = 'x <= A[t, 0]'‸": "",
	} {
		before, after, _ := strings.Cut(byStep+text, "‸")
		_, err := read(before + after)
		faults, _ := errors.AsType[phases.Errors](err)
		if want == "" && err == nil {
			continue
		}
		column := len(before) - strings.LastIndex(before, "\n")
		if want == "" || len(faults) != 1 || !strings.Contains(faults[0].Message, want) || faults[0].Pos.Column != column {
			t.Errorf("%s\nwant %q, got %v", text, want, err)
		}
	}
	p := must(read(byStep))
	if _, err := problemfile.Expression(p, p.Phases[0], "p[2*t]"); err == nil {
		t.Error("an expression may leave its array")
	}
}

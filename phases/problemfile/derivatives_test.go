package problemfile_test

import (
	"math"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

func readMoving(more string) (*phases.Problem, error) {
	const model = `minimize = "x.final"; constants = { g = 3, k = "g^2" }; controls.u = {}; states.x.rate = "v*g"; `
	return problemfile.Read(&phases.Source{Path: "p.toml", Text: strings.ReplaceAll(model+more, "; ", "\n")})
}

func TestDerivativesInFiles(t *testing.T) {
	for formula, want := range map[string]float64{
		"jacobian(k*x, g)":                        12, // through the constant that derives from g
		"jacobian(der(x^2), v)":                   12, // der(x) is its rate
		"jacobian(der(der(x)), der(v))":           3,
		"jacobian(der(v)^2*x, der(v))":            28,
		"jacobian([x*v, v], [x, v])[0, 1]":        2,
		"der(t^2*v) + jacobian(t^3, t)":           2*5 + 7 + 3,
		"jacobian(jacobian(x^3*v, [x, v]), x)[1]": 12,
	} {
		p, err := readMoving(`states.v.equation = "der(v) == u"; let.e = "` + formula + `"`)
		if err != nil {
			t.Fatal(err)
		}
		point := map[expr.Expr]float64{}
		for _, symbol := range expr.Symbols(p.Phases[0].Lets[0].Expr) {
			point[symbol] = map[string]float64{"t": 1, "main.t": 1, "x": 2, "g": 3, "v": 5, "der(v)": 7}[symbol.String()]
		}
		if got, err := expr.Value(p.Phases[0].Lets[0].Expr, point); err != nil || math.Abs(got-want) > 1e-12 {
			t.Errorf("%s is %v, %v, want %v", formula, got, err, want)
		}
	}
}

func TestDerivativesOverAFinishedModel(t *testing.T) {
	p, err := readMoving(`states.v.rate = "u"`)
	if err != nil {
		t.Fatal(err)
	}
	e, err := problemfile.Expression(p, p.Phases[0], "jacobian(der(der(x)), u)")
	if err != nil || e.String() != "g" {
		t.Errorf("got %s, %v", e, err)
	}
}

func TestFaultsOfDerivativesAndEquations(t *testing.T) {
	for more, want := range map[string]string{
		`states.v = { rate = "u", equation = "der(v) == u" }`: "v has both rate and equation",
		`states.v.equation = "der(v) <= u"`:                   "a state needs an equality",
		`states.v.equation = "der(v) == [u, u]"`:              "v is a scalar, but its equation is a vector of 2",
		`states.v.rate = "jacobian(x, 2*v)"`:                  "a jacobian is taken by variables",
		`states.v.rate = "u"; events.e = "der(x.final) == 0"`: "name the derivative in [let]",
		`states.v = { rate = "u", max = "der(g)" }`:           "der is a function of time",
		`time.steps = 3; states.v.next = "der(x)"`:            "time is discrete, so nothing has a derivative",
		`time.steps = 3; states.v.equation = "v == u"`:        "takes next and not an equation",
	} {
		if _, err := readMoving(more); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80s gives %v, want %q", more, err, want)
		}
	}
}

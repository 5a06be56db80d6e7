package arcs

import (
	"math"
	"testing"

	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

func TestWaypointsMustBePassedFreely(t *testing.T) {
	problem, err := problemfile.Read(&phases.Source{Path: "case.toml", Text: `minimize = "x.final"
time.final = 3
states.x = { rate = "-x", initial = 0 }`})
	if err != nil {
		t.Fatal(err)
	}
	m, err := model.Compile(problem, ad.Method{})
	if err != nil {
		t.Fatal(err)
	}
	in, err := m.Bind(nil)
	if err != nil {
		t.Fatal(err)
	}
	x := problem.Phases[0].States[0].Expr
	structure := Through(in, []Waypoint{{Fraction: 0.3, Coordinate: x, Level: 1, Rising: true}, {Fraction: 0.6, Coordinate: x, Level: 2, Rising: true}})
	r, err := New(in, structure, guess.Default(in), &guess.Sizes{Variables: [][]float64{{1}}})
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		times, values [4]float64
		held          bool
	}{
		"it goes through":      {[4]float64{0, 1, 2, 3}, [4]float64{0, 1, 2, 3}, false},
		"it turns back":        {[4]float64{0, 1, 2, 3}, [4]float64{0, 1, 2, 1.5}, true},
		"an arc has collapsed": {[4]float64{0, 1, 1 + 1e-8, 3}, [4]float64{0, 1, 2, 3}, true},
	} {
		s := &phases.Solution{}
		for k, part := range r.Problem().Phases {
			tr := &phases.Trajectory{Name: part.Name, T: c.times[k : k+2]}
			tr.States.Add("x", c.values[k:k+2])
			s.Phases = append(s.Phases, tr)
		}
		if got := r.restrained(s); got != c.held || got && !math.IsInf(r.Discrepancy(s, reform.Sizes{}), 1) {
			t.Errorf("where %s, restrained is %v", name, got)
		}
	}
}

package refine

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton"
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

// solveOn solves the text of a problem of one phase on a mesh, and returns it as the estimate wants it.
func solveOn(t *testing.T, text string, m mesh.Mesh) Input {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	problem, err := problemfile.Read(&phases.Source{Path: "p.toml", Text: strings.ReplaceAll(text, "; ", "\n")})
	must(err)
	compiled, err := model.Compile(problem, ad.Method{})
	must(err)
	in, err := compiled.Bind(nil)
	must(err)
	g := guess.Completed(in, guess.Default(in))
	program, err := nlp.Build(in, []mesh.Mesh{m}, g)
	must(err)
	result, err := newton.Backend{}.Solve(t.Context(), &program.NLP, program.Start(g), backends.Settings{Tolerance: 1e-11})
	must(err)
	if result.Status != backends.Solved {
		t.Fatal(result.Message)
	}
	s := program.Solution(result.Point)
	return Input{
		Goals: []Goal{{Tolerance: 1e-6, Refine: true}}, Program: program, Point: result.Point, Solution: s,
		Scales: program.ScalesAt(guess.FromSolution(in, s)),
	}
}

// The optimum is x = cosh(T - t)/cosh(T), which costs tanh(T).
const regulator = `minimize = "J"; time.final = 20; states.x = { rate = "u", initial = 1 }; controls.u = {}; integrals.J = "x^2 + u^2"`

func TestTheEstimateIsTheErrorOfTheObjective(t *testing.T) {
	for _, intervals := range []int{4, 8, 16, 32} {
		in := solveOn(t, regulator, mesh.Even(LGR, intervals, 3))
		worst := math.Abs(in.Solution.Objective - math.Tanh(20))
		if e := Inspect(in, nil); e.Error < worst/2 || e.Error > 2*worst || e.Fraction > 1/float64(intervals) {
			t.Errorf("on %d intervals the error is %.2g, and its estimate %.2g at %g of the phase", intervals, worst, e.Error, e.Fraction)
		}
	}
}

func TestRefinementSpendsItsPointsOnTheLayer(t *testing.T) {
	m := mesh.Even(LGR, 4, 3)
	var e *Estimate
	var in Input
	for range 6 {
		in = solveOn(t, regulator, m)
		if e = Inspect(in, e); e.Excess <= 1 {
			break
		}
		m = e.Refine()[0]
	}
	early := 0
	for _, points := range m.Points[:m.Locate(0.5)] {
		early += points
	}
	if math.Abs(in.Solution.Objective-math.Tanh(20)) > 1e-6 || e.Excess > 1 || m.Size() > 80 || 3*early < 2*m.Size() {
		t.Errorf("it ends at %.9g with the error %.2g, on %v with %v points", in.Solution.Objective, e.Error, m.Breaks, m.Points)
	}
}

func TestRefinementCutsAtABangBangSwitch(t *testing.T) {
	const text = `minimize = "J"; time.final = 1; states.x = { rate = "u", initial = 0 }; controls.u = { min = -1, max = 1 }; integrals.J = "(t - 0.41)*u"`
	breaks := Inspect(solveOn(t, text, mesh.Even(LGR, 8, 5)), nil).Refine()[0].Breaks
	if !slices.ContainsFunc(breaks, func(at float64) bool { return math.Abs(at-0.41) < 0.015 }) {
		t.Errorf("the next mesh is %.3f", breaks)
	}
}

func TestFastestDecayIsThatOfADenseEigenproblem(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, n := range []int{1, 2, 7, 24, 150} {
		dense := mat.NewDense(n, n, nil)
		var sparse []element
		add := func(row, col int, value float64) {
			dense.Set(row, col, dense.At(row, col)+value)
			sparse = append(sparse, element{derivs.Entry{Row: row, Col: col}, value})
		}
		for i := range n {
			add(i, i, -20*math.Pow(1e4, random.Float64()))
			add(i, random.IntN(n), 5*random.NormFloat64())
		}
		var eigen mat.Eigen
		eigen.Factorize(dense, mat.EigenNone)
		var want float64
		for _, value := range eigen.Values(nil) {
			want = min(want, real(value))
		}
		if got := fastestDecay(linearised{fx: sparse}, n); math.Abs(got/want-1) > 1e-2 {
			t.Errorf("with %d states it is %g, want %g", n, got, want)
		}
	}
}

// With five points the stability function of LGR is the Padé approximant (5, 4) of exp, and that of Radau IIA (4, 5).
func TestOnlyAnLStableSchemeDampsAFastMode(t *testing.T) {
	const text = `minimize = "x.final"; time.final = 1; states.x = { rate = "4000*(t - x)", initial = 0 }`
	for scheme, undamped := range map[*mesh.Scheme]bool{LGR: true, Gauss: true, Radau: false} {
		in := solveOn(t, text, mesh.Even(scheme, 2, 5))
		s := FindStiffness(in.Program, in.Program.Grids[0], in.Point.X)
		if s.Undamped != undamped || s.UndampedAtStart != undamped || math.Abs(4000*s.Layer-1) > 1e-9 {
			t.Errorf("%s gives %+v", scheme.Name(), s)
		}
	}
}

// The two equations give p = 4000·(t - x), so this is the same mode, and no rate names a state.
func TestAFastModeIsFoundThroughTheAlgebraics(t *testing.T) {
	const text = `minimize = "x.final"; time.final = 1; states.x = { rate = "p", initial = 0 }
algebraics.p = { equation = "q == 1000*(t - x)" }; algebraics.q = { equation = "p + q == 5000*(t - x)" }`
	in := solveOn(t, text, mesh.Even(LGR, 2, 5))
	if s := FindStiffness(in.Program, in.Program.Grids[0], in.Point.X); !s.UndampedAtStart || math.Abs(4000*s.Layer-1) > 1e-9 {
		t.Errorf("%+v", s)
	}
}

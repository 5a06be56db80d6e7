package nlp_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
	"github.com/ocnlp/ocnlp/transcribe"
	"github.com/ocnlp/ocnlp/transcribe/lgl"
	"github.com/ocnlp/ocnlp/transcribe/lgr"
)

// Every kind of unknown meets every other in some product, so that no block of the Hessian is empty.
var tangles = map[string]string{
	"free times and unknown integrals": `
		maximize = "x.final*y.initial*p - A*B + 3*C + sin(t.final*t.initial)"
		parameters = { p.guess = 0.7, q.guess = 30 }
		time = { initial = {}, guess = [0.5, 2] }
		states.x = { rate = "y*u*sin(t) + p*x^2 + z", guess = [1, 2] }
		states.y = { rate = "q*exp(-x*w) + t*u^2", guess = [200, 100] }
		controls = { u.guess = 0.3, w = { guess = 0.5, rate_max = 2 } }
		algebraics.z = { equation = "z^3 + z == x*u*t", guess = 1 }
		integrals = { A = "x*u^2*t", B = "p*cos(w*x)", C = "q*u^2*x*t" }
		path = { mixed = "x*t <= u*p*y <= 500", pure = "x^2*t*q + y <= 900" }
		events.e = "A*x.initial*t.final <= q^2"`,
	"phases with a jump and a branch": `
		minimize = "J + a.K*c.x.final + b.t.final^2"
		parameters.p.guess = 1.2
		states.x = { rate = "sin(x*u)*t + p*y", guess = [1, 2] }
		states.y = { rate = "x*y*u^2", guess = 0.5 }
		controls.u.guess = 0.4
		integrals = { J = "u^2*x*t", K = "p*y^2" }
		[phases]
		a.time.guess = [0, 1]
		b = { time.duration = "p^2", states.x.initial = "a.x.final*a.y.final" }
		c = { follows = "a", time.guess = [1, 3], path.limit = "u*x*t <= p" }`,
	"discrete time": `
		minimize = "J + K^2*x.final"
		parameters.p.guess = 0.8
		states.x = { next = "x + p*sin(y*u) + t*x*y", guess = [1, 2] }
		states.y = { next = "y*cos(x) + u^2", guess = 0.5 }
		controls.u.guess = 0.4
		integrals = { J = "u^2*x*p", K = "y^2*t" }
		path = { mixed = "x*u <= p", pure = "x*y*p <= 9" }
		phases = { a.time.steps = 3, b.time.steps = 2 }`,
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// sample is a program, a point off its guess, and room for all its derivatives there.
type sample struct {
	*nlp.Program
	x []float64
	d backends.Derivatives
}

func newSample(text string, scheme transcribe.Scheme) sample {
	in := must(must(model.Compile(must(problemfile.Read(&phases.Source{Text: text})), ad.Method{})).Bind(nil))
	var meshes []mesh.Mesh
	for _, ph := range in.Phases {
		m := mesh.Mesh{Scheme: mesh.NewScheme(scheme), Breaks: []float64{0, 0.1, 0.65, 1}, Points: []int{3, 5, 2}}
		if ph.Discrete() {
			m = mesh.Even(mesh.Steps, in.Steps(ph), 1)
		}
		meshes = append(meshes, m)
	}
	g := guess.Default(in)
	p := must(nlp.Build(in, meshes, g))
	s := sample{p, p.Start(g).X, backends.Derivatives{
		Gradient: make([]float64, len(p.Lower)), Jacobian: make([]float64, len(p.Jacobian.Rows)), Hessian: make([]float64, len(p.Hessian.Rows)),
		ObjectiveWeight: 0.6,
	}}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range s.x {
		s.x[i] += 0.02 * random.NormFloat64()
	}
	for range p.RowLower {
		s.d.Multipliers = append(s.d.Multipliers, random.NormFloat64())
	}
	return s
}

func onEachSample(t *testing.T, check func(t *testing.T, s sample)) {
	for name, text := range tangles {
		for _, scheme := range []transcribe.Scheme{lgr.Scheme{}, lgl.Scheme{}} {
			t.Run(name+" by "+scheme.Name(), func(t *testing.T) { check(t, newSample(text, scheme)) })
		}
	}
}

// dense spreads out a sparse matrix, and checks that no entry is listed twice.
func dense(t *testing.T, rows, cols int, pattern backends.Pattern, values []float64) *mat.Dense {
	m, seen := mat.NewDense(rows, cols, nil), map[[2]int32]bool{}
	for k, value := range values {
		entry := [2]int32{pattern.Rows[k], pattern.Cols[k]}
		if seen[entry] {
			t.Errorf("the entry %v is listed twice", entry)
		}
		seen[entry] = true
		m.Set(int(entry[0]), int(entry[1]), value)
	}
	return m
}

// compare holds a matrix to the central differences of a function, in all entries, listed or not.
func (s sample) compare(t *testing.T, got *mat.Dense, lowerOnly bool, f func(out, x []float64)) {
	t.Helper()
	rows, cols := got.Dims()
	want := mat.NewDense(rows, cols, nil)
	fd.Jacobian(want, f, s.x, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-6})
	for i := range rows {
		size := max(1, floats.Norm(want.RawRowView(i), math.Inf(1)))
		for j := range cols {
			if lowerOnly && j > i {
				want.Set(i, j, 0)
			}
			if !(math.Abs(got.At(i, j)-want.At(i, j)) <= 1e-7*size) {
				t.Fatalf("row %d by %s is %.10g, and its difference %.10g", i, s.Name(s.Variables[j]), got.At(i, j), want.At(i, j))
			}
		}
	}
}

func TestGradientAndJacobianMatchDifferences(t *testing.T) {
	onEachSample(t, func(t *testing.T, s sample) {
		n, c := len(s.x), make([]float64, len(s.RowLower))
		s.Derivatives(s.x, s.d)
		s.compare(t, mat.NewDense(1, n, s.d.Gradient), false, func(out, x []float64) { out[0] = s.Values(x, c) })
		s.compare(t, dense(t, len(c), n, s.Jacobian, s.d.Jacobian), false, func(out, x []float64) { s.Values(x, out) })
	})
}

func TestHessianMatchesDifferencesOfTheLagrangiansGradient(t *testing.T) {
	onEachSample(t, func(t *testing.T, s sample) {
		s.Derivatives(s.x, s.d)
		hessian := dense(t, len(s.x), len(s.x), s.Hessian, s.d.Hessian)
		s.compare(t, hessian, true, func(out, x []float64) {
			s.Derivatives(x, backends.Derivatives{Gradient: out, Jacobian: s.d.Jacobian})
			floats.Scale(s.d.ObjectiveWeight, out)
			for k, gradient := range s.d.Jacobian {
				out[s.Jacobian.Cols[k]] += s.d.Multipliers[s.Jacobian.Rows[k]] * gradient
			}
		})
		alone := backends.Derivatives{Hessian: make([]float64, len(s.d.Hessian)), ObjectiveWeight: s.d.ObjectiveWeight, Multipliers: s.d.Multipliers}
		if s.Derivatives(s.x, alone); !floats.EqualApprox(alone.Hessian, s.d.Hessian, 1e-13) || slices.Max(alone.Hessian) == 0 {
			t.Error("the Hessian differs when it is asked for alone")
		}
	})
}

func TestEvaluationDoesNotAllocate(t *testing.T) {
	onEachSample(t, func(t *testing.T, s sample) {
		c := make([]float64, len(s.RowLower))
		if count := testing.AllocsPerRun(5, func() {
			s.Values(s.x, c)
			s.Derivatives(s.x, s.d)
		}); count != 0 {
			t.Errorf("%g allocations in one evaluation", count)
		}
	})
}

package refine

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// stiffSamples is the number of intervals at which a phase is tested for stiffness, the first among them.
const stiffSamples = 6

// fast is the product of a mode's rate and the width of an interval from which it is gone within the interval.
const fast = 10

// Stiffness is how fast the modes of a phase decay, beside its mesh.
type Stiffness struct {
	// Undamped says that the phase's rule keeps much of a mode that should vanish within one of the intervals, and
	// UndampedAtStart that this is so at the start of the trajectory, where a guess is nearest the truth.
	Undamped, UndampedAtStart bool
	// Layer is the time constant of the fastest such mode, damped or not, as a fraction of the phase. It is zero if
	// there is none.
	Layer float64
}

// FindStiffness linearises a phase at a point of its program.
func FindStiffness(p *nlp.Program, grid *nlp.Grid, x []float64) (s Stiffness) {
	ph, states := grid.Phase, len(grid.Phase.States)
	if states == 0 {
		return s
	}
	all, count := p.Columns(grid, x), min(stiffSamples, len(grid.Intervals))
	sample := func(j int) nlp.Interval { return grid.Intervals[j*(len(grid.Intervals)-1)/max(count-1, 1)] }
	columns := model.NewColumns(len(all), count)
	for j := range count {
		point := sample(j).Point + min(j, 1)*len(sample(j).Rule.Collocation)/2
		for i := range columns {
			columns[i][j] = all[i][point]
		}
	}
	entries := ph.Dynamics.Program.Sparsity().Jacobian
	b := p.Instance.Batch(ph.Dynamics, p.Globals(x), columns)
	b.Jacobian = model.NewColumns(len(entries), count)
	ph.Dynamics.Program.NewEvaluator().Eval(b)
	sizes := p.Scales.Variables[ph.Index]
	for j := range count {
		value := func(e int) float64 {
			if entries[e].Row < states {
				return sample(j).Width * b.Jacobian[e][j]
			}
			return b.Jacobian[e][j]
		}
		z := fastestDecay(linearise(ph, value, sizes, p.Instance.Poll), states)
		if !(z < -fast) {
			continue
		}
		if layer := sample(j).Width / -z; s.Layer == 0 || layer < s.Layer {
			s.Layer = layer
		}
		const kept = 0.5
		if !(math.Abs(growth(sample(j).Rule, z)) < kept) {
			s.Undamped, s.UndampedAtStart = true, s.UndampedAtStart || j == 0 && ph.Follows == nil
		}
	}
	return s
}

// krylovSize is the most steps of Arnoldi's method. The outer eigenvalues, which are those that count, come first.
const krylovSize = 24

// fastestDecay estimates the least real part of an eigenvalue of a matrix, or returns 0 if that cannot be below -fast.
// It takes the Ritz values of Arnoldi's method (Saad, Numerical Methods for Large Eigenvalue Problems, algorithm 6.2),
// which are exact for a small matrix and cost time linear in a large one.
func fastestDecay(matrix linearised, n int) (least float64) {
	columns := make([]float64, n)
	for _, e := range matrix.fx {
		columns[e.Col] += math.Abs(e.value)
	}
	norm := slices.Max(columns)
	if norm <= fast && matrix.gz == nil {
		return 0
	}
	steps := min(n, krylovSize)
	basis, hessenberg := model.NewColumns(steps+1, n), mat.NewDense(steps+1, steps, nil)
	random := rand.New(rand.NewPCG(1, 1))
	for i := range basis[0] {
		basis[0][i] = random.NormFloat64()
	}
	floats.Scale(1/floats.Norm(basis[0], 2), basis[0])
	for j := 0; j < steps; j++ {
		w := basis[j+1]
		matrix.addTimes(w, basis[j])
		norm = max(norm, floats.Norm(w, 2))
		if !floatx.Finite(norm) {
			return 0
		}
		for range 2 { // once is not enough where the eigenvalues span many decades
			for i, v := range basis[:j+1] {
				h := floats.Dot(v, w)
				floats.AddScaled(w, -h, v)
				hessenberg.Set(i, j, hessenberg.At(i, j)+h)
			}
		}
		length := floats.Norm(w, 2)
		if length <= 1e-14*norm { // the basis spans an invariant subspace
			steps = j + 1
			break
		}
		hessenberg.Set(j+1, j, length)
		floats.Scale(1/length, w)
	}
	var eigen mat.Eigen
	if !eigen.Factorize(hessenberg.Slice(0, steps, 0, steps), mat.EigenNone) {
		return 0
	}
	for _, value := range eigen.Values(nil) {
		least = min(least, real(value))
	}
	return least
}

// growth is the stability function of a rule: what one step multiplies the state of x' = z·x by.
func growth(rule *mesh.Rule, z float64) float64 {
	n := len(rule.A)
	system := mat.NewDense(n, n+1, slices.Concat(rule.A...))
	for r, row := range rule.B {
		for c, b := range row {
			system.Set(r, rule.Collocation[c], system.At(r, rule.Collocation[c])-z*b)
		}
	}
	var x mat.VecDense
	if x.SolveVec(system.Slice(0, n, 1, n+1), system.ColView(0)) != nil {
		return math.Inf(1)
	}
	return -x.AtVec(n - 1)
}

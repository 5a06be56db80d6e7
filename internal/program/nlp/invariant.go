package nlp

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// mostConserved is the most states among which invariants are sought, at a cost that grows as their cube.
const mostConserved = 60

// Conserved returns the final values of a continuous phase that follow from the others, because the dynamics conserve
//
//	I(x) = Σ cᵢ·xᵢ + dᵢ·xᵢ²/2
//
// over the states that are fixed at both ends, as they do a total mass or the length of a quaternion. The rate of I is
// linear in c and d, so these span the null space of its samples at random points about x. It also
// reports whether each invariant has the same value at both ends.
func (p *Program) Conserved(grid *Grid, x []float64) (redundant []Equality, consistent bool) {
	const rounding = 1e-10
	ph, sizes := grid.Phase, p.Scales.Variables[grid.Phase.Index]
	var fixed []int
	for i := range ph.States {
		if p.Fixed(int(grid.Nodes[0].Variable)+i) && p.Fixed(p.FinalState(ph.Index, i)) {
			fixed = append(fixed, i)
		}
	}
	n := len(fixed)
	if n == 0 || n > mostConserved || ph.Discrete() {
		return nil, true
	}
	columns := p.scattered(grid, x, 4*n+16)
	rates := p.Instance.Evaluate(ph.Dynamics, p.Globals(x), columns)
	samples := mat.NewDense(len(columns[0]), 2*n, nil)
	for k, i := range fixed {
		for j, rate := range rates[i] {
			samples.Set(j, k, rate/sizes[i])
			samples.Set(j, n+k, rate/sizes[i]*columns[i][j]/sizes[i])
		}
	}
	var svd mat.SVD
	if !floatx.AllFinite(samples.RawMatrix().Data) || !svd.Factorize(samples, mat.SVDThinV) {
		return nil, true
	}
	var null mat.Dense
	svd.VTo(&null)
	var gradients [][]float64 // of each invariant at the final values
	singular, consistent := svd.Values(nil), true
	for m := 2*n - 1; m >= 0 && singular[m] < rounding*min(singular[0], 1e3); m-- {
		gradient := make([]float64, n)
		var change float64
		for k, i := range fixed {
			s := ph.States[i]
			initial, final := p.Instance.EndBounds(s, s.Initial).Lower/sizes[i], p.Instance.EndBounds(s, s.Final).Lower/sizes[i]
			gradient[k] = null.At(k, m) + null.At(n+k, m)*final
			change += (final - initial) * (null.At(k, m) + null.At(n+k, m)*(initial+final)/2)
		}
		gradients, consistent = append(gradients, gradient), consistent && math.Abs(change) < rounding
	}
	for _, k := range pivots(gradients) {
		redundant = append(redundant, Equality{Phase: ph.Index, Index: fixed[k]})
	}
	return redundant, consistent
}

// Invariant returns the path equalities of a continuous phase's states that its fixed start meets and its dynamics keep:
// ∇g·f vanishes at random points about x, as it does for the length of a vector that only turns.
func (p *Program) Invariant(grid *Grid, x []float64) (redundant []Equality) {
	const rounding, samples = 1e-10, 16
	ph, in := grid.Phase, p.Instance
	for row, l := range p.Rows {
		if l.Kind != StatePath || int(l.Phase) != ph.Index || l.Site != 0 {
			continue
		}
		own := ph.StatePaths[l.Index]
		if limits := in.Range(own.Lower, own.Upper); limits.Lower == limits.Upper && math.IsInf(p.RowLower[row], -1) {
			redundant = append(redundant, Equality{Phase: ph.Index, Index: int(l.Index), Path: true})
		}
	}
	if len(redundant) == 0 || ph.Discrete() {
		return nil
	}
	globals, columns, states := p.Globals(x), p.scattered(grid, x, samples), len(ph.States)
	rates := in.Evaluate(ph.Dynamics, globals, columns)
	_, slopes := in.Linearise(ph.StatePath, globals, append(columns[:states:states], columns[len(columns)-1]))
	return slices.DeleteFunc(redundant, func(e Equality) bool {
		change, size := make([]float64, samples), 0.0
		for k, entry := range ph.StatePath.Program.Sparsity().Jacobian {
			for j := 0; j < samples && entry.Row == e.Index && entry.Col < states; j++ {
				term := slopes[k][j] * rates[entry.Col][j]
				change[j], size = change[j]+term, max(size, math.Abs(term))
			}
		}
		return !(floats.Norm(change, 1) < rounding*size)
	})
}

// scattered returns the columns of a phase's functions at some random points about x, within the bounds.
func (p *Program) scattered(grid *Grid, x []float64, count int) [][]float64 {
	random, along := rand.New(rand.NewPCG(1, 1)), p.Columns(grid, x)
	variables, columns := grid.Phase.Variables(), model.NewColumns(len(along), count)
	for j := range count {
		point := random.IntN(len(grid.Points))
		for i, v := range variables {
			step := (random.Float64() - 0.5) * p.Scales.Variables[grid.Phase.Index][i]
			columns[i][j] = p.Instance.Bounds(v).Clip(along[i][point] + step)
		}
		columns[len(variables)][j] = along[len(variables)][point]
	}
	return columns
}

// pivots returns the columns that Gaussian elimination with complete pivoting takes from some rows, which it overwrites.
func pivots(rows [][]float64) (columns []int) {
	const negligible = 1e-6
	for len(rows) > 0 {
		var row, column int
		for i := range rows {
			for k, value := range rows[i] {
				if math.Abs(value) > math.Abs(rows[row][column]) {
					row, column = i, k
				}
			}
		}
		pivot := rows[row]
		if math.Abs(pivot[column]) < negligible {
			break
		}
		rows, columns = slices.Delete(rows, row, row+1), append(columns, column)
		for _, other := range rows {
			floats.AddScaled(other, -other[column]/pivot[column], pivot)
		}
	}
	return columns
}

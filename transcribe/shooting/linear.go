package shooting

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

// step takes Y over the span by one Runge-Kutta step on dY/dt = A·Y + drive, with Aᵀ in place of A if the span runs
// backward. It returns Y at the end and at the stages. The drives, by stage, may be nil.
//
// The slopes K solve a system whose block (i, j) is δ_ij I - h a_ij A_i, with A_i·Y + drive_i on the right.
func (s span) step(y *mat.Dense, drives []*mat.Dense) (end *mat.Dense, stages []*mat.Dense) {
	n, cols := y.Dims()
	count := len(s.stages)
	system, slopes := mat.NewDense(count*n, count*n, nil), mat.NewDense(count*n, cols, nil)
	for i, stage := range s.stages {
		var a mat.Matrix = stage.a
		if s.backward {
			a = a.T()
		}
		right := block(slopes, i*n, (i+1)*n)
		right.Mul(a, y)
		if drives != nil {
			right.Add(right, drives[i])
		}
		for j, weight := range s.tableau.A[i] {
			system.Slice(i*n, (i+1)*n, j*n, (j+1)*n).(*mat.Dense).Scale(-s.h*weight, a)
			if s.tableau.Explicit && weight != 0 { // the system is triangular
				addScaled(right, s.h*weight, product(a, block(slopes, j*n, (j+1)*n)))
			}
		}
	}
	if !s.tableau.Explicit {
		for i := range count * n {
			system.Set(i, i, system.At(i, i)+1)
		}
		slopes = solve(system, slopes)
	}
	combine := func(weights []float64) *mat.Dense {
		sum := mat.DenseCopyOf(y)
		for j, weight := range weights {
			addScaled(sum, s.h*weight, block(slopes, j*n, (j+1)*n))
		}
		return sum
	}
	for _, weights := range s.tableau.A {
		stages = append(stages, combine(weights))
	}
	return combine(s.tableau.B), stages
}

// block returns a view of some rows.
func block(m *mat.Dense, first, end int) *mat.Dense {
	_, cols := m.Dims()
	return m.Slice(first, end, 0, cols).(*mat.Dense)
}

func addScaled(sum *mat.Dense, factor float64, m mat.Matrix) {
	var scaled mat.Dense
	scaled.Scale(factor, m)
	sum.Add(sum, &scaled)
}

// solve returns a⁻¹·b, or NaN if a is singular. A stiff system is badly conditioned by nature, so that is let pass.
func solve(a, b mat.Matrix) *mat.Dense {
	rows, cols := b.Dims()
	x := mat.NewDense(rows, cols, nil)
	if condition := mat.Condition(0); errors.As(x.Solve(a, b), &condition) && math.IsInf(float64(condition), 0) {
		x.Scale(math.NaN(), x)
	}
	return x
}

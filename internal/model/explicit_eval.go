package model

import (
	"math"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

// explicit is the program of [Instance.Explicit] or [Instance.Solved].
type explicit struct {
	*elimination
	solved bool
	bounds []Range // of the algebraics
}

func (p *explicit) Sparsity() derivs.Sparsity {
	if p.solved {
		return p.sparsity
	}
	return derivs.Sparsity{Jacobian: p.sparsity.Jacobian[:p.explicit], Hessian: p.sparsity.Hessian}
}

func (p *explicit) NewEvaluator() derivs.Evaluator {
	return &eliminator{
		explicit: p, inner: p.dynamics.Program.NewEvaluator(), entries: p.dynamics.Program.Sparsity().Jacobian, lu: p.gz.NewLU(0),
		matrix: make([]float64, len(p.inGz)), right: make([]float64, p.count), step: make([]float64, p.count),
		slopes: NewColumns(len(p.drivers), p.count),
	}
}

type eliminator struct {
	*explicit
	inner               derivs.Evaluator
	entries             []derivs.Entry // of its Jacobian
	own                 derivs.Batch   // for it
	algebraics          [][]float64    // among the inputs of that
	lu                  *sparse.LU
	matrix, right, step []float64
	slopes              [][]float64 // of the algebraics, by driver
}

func (w *eliminator) Eval(b *derivs.Batch) {
	if w.own.Points != b.Points || w.algebraics == nil {
		w.own = derivs.Batch{Points: b.Points, Values: NewColumns(len(w.dynamics.Outputs), b.Points), Jacobian: NewColumns(len(w.entries), b.Points)}
		w.algebraics = NewColumns(w.count, b.Points)
	}
	w.own.Inputs, w.own.Stop = append(w.own.Inputs[:0], b.Inputs...), b.Stop
	for z, column := range w.algebraics {
		copy(column, b.Inputs[w.first+z])
		w.own.Inputs[w.first+z] = column
	}
	found := w.solve(b.Inputs[w.first:])
	for i, column := range b.Values {
		copy(column, w.own.Values[i])
	}
	for z := 0; z < w.count && b.Values != nil; z++ {
		for c, value := range w.algebraics[z] {
			if w.solved {
				b.Values[w.row+z][c] = value
			} else if found[c] {
				b.Values[w.row+z][c] = value - w.bounds[z].Clip(value)
			}
		}
	}
	if b.Jacobian != nil {
		w.differentiate(b.Jacobian)
	}
}

// solve runs Newton's method at each point, and reports where it converged. Elsewhere the algebraics are as they started.
func (w *eliminator) solve(start [][]float64) (found []bool) {
	const iterations, tolerance = 8, 1e-10
	found, ended := make([]bool, w.own.Points), make([]bool, w.own.Points)
	for k, moved := 0, true; moved; k++ {
		w.inner.Eval(&w.own)
		moved = false
		for c := range ended {
			if ended[c] {
				continue
			}
			for z := range w.right {
				w.right[z] = w.own.Values[w.row+z][c]
			}
			if k > 0 && w.negligible(c, tolerance) {
				found[c], ended[c] = true, true
				continue
			}
			ended[c], moved = k == iterations || !w.factor(c), true
			if !ended[c] {
				w.lu.Solve(w.step, w.right)
				ended[c] = !floatx.AllFinite(w.step)
			}
			for z, column := range w.algebraics {
				if column[c] -= w.step[z]; ended[c] {
					column[c] = start[z][c]
				}
			}
		}
	}
	return found
}

// negligible reports whether each residual is a small share of the terms of its equation.
func (w *eliminator) negligible(c int, share float64) bool {
	clear(w.step)
	for k, entry := range w.entries {
		if input := w.own.Inputs[entry.Col]; w.isEquation(entry.Row) {
			w.step[entry.Row-w.row] += math.Abs(w.own.Jacobian[k][c] * input[min(c, len(input)-1)])
		}
	}
	for z, residual := range w.right {
		if !(math.Abs(residual) <= share*w.step[z]) || !floatx.Finite(w.step[z]) {
			return false
		}
	}
	return true
}

func (w *eliminator) factor(c int) bool {
	for i, k := range w.inGz {
		w.matrix[i] = w.own.Jacobian[k][c]
	}
	return floatx.AllFinite(w.matrix) && w.lu.Factor(w.matrix, w.step)
}

func (w *eliminator) differentiate(jacobian [][]float64) {
	for _, column := range jacobian {
		clear(column)
	}
	for k, place := range w.direct {
		if place >= 0 {
			copy(jacobian[place], w.own.Jacobian[k])
		}
	}
	for c := range w.own.Points {
		if !w.factor(c) {
			continue
		}
		for d, entries := range w.inGx {
			clear(w.right)
			for _, k := range entries {
				w.right[w.entries[k].Row-w.row] = -w.own.Jacobian[k][c]
			}
			w.lu.Solve(w.slopes[d], w.right)
		}
		add := func(places []int, z int, weight float64) {
			for i, d := range w.reach[z] {
				jacobian[places[i]][c] += weight * w.slopes[d][z]
			}
		}
		for i, k := range w.inFz {
			add(w.through[i], w.entries[k].Col-w.first, w.own.Jacobian[k][c])
		}
		for z := 0; z < w.count && w.solved; z++ {
			add(w.through[len(w.inFz)+z], z, 1)
		}
	}
}

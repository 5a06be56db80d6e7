package nlp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/noise"
)

// Curvature is what stands for the second derivatives of the misfit.
type Curvature uint8

// The curvatures.
const (
	exact Curvature = iota
	// Reweighted is that of Gauss and Newton, with each sample weighted so that its square lies above its loss.
	Reweighted
	// Information is that of Gauss and Newton for the plain squares, 2·JᵀJ.
	Information
)

// Misfit is the loss of one measurement, Σ ρ(w·(y - measured)). To the program it is a function of one point, whose
// inputs are the variables of the probe. With g = ∂y/∂variables at a sample, its derivatives are
//
//	Σ ρ'·w·g    and    Σ ρ''·w²·g·gᵀ + ρ'·w·∂g
//
// which have a dense block for each mesh interval, however many samples that has.
type Misfit struct {
	*Probe
	Measurement *model.Measurement
	// Threshold is the weighted residual from which the loss is linear.
	Threshold float64

	block     *block
	curvature Curvature
	pattern   derivs.Sparsity
	entries   [][]int32 // by stretch: where its lower triangle lies in the pattern, row by row
	pulls     []float64 // ρ'·w, by sample
}

// addMisfits gives each measurement its block.
func (p *Program) addMisfits() {
	if p.Instance.Fit == nil {
		return
	}
	for _, m := range p.Instance.Fit.Measurements {
		p.Instance.Poll()
		t := &Misfit{Probe: p.NewProbe(m, m.Times), Measurement: m, Threshold: math.Inf(1), pulls: make([]float64, len(m.Times))}
		t.hessian, t.batch.Weights = model.NewColumns(len(t.sparsity.Hessian), len(m.Times)), [][]float64{t.pulls}
		t.findPattern()
		f := &model.Function{Program: t, Columns: len(t.Variables)}
		f.Inputs, f.Outputs = make([]derivs.Input, f.Columns), []expr.Expr{m.Source.Value}
		t.block = p.addBlock(f, []Site{{}}, f.Columns, func(column int, _ Site) int32 { return t.Variables[column] })
		t.block.inNoRow, p.Misfits = p.Instance.Fit.Event < 0, append(p.Misfits, t)
	}
}

func (t *Misfit) findPattern() {
	for k := range t.Variables {
		t.pattern.Jacobian = append(t.pattern.Jacobian, derivs.Entry{Col: k})
	}
	index := map[[2]int32]int32{}
	for _, s := range t.stretches {
		var entries []int32
		for a, i := range s.local {
			for _, j := range s.local[:a+1] {
				pair := [2]int32{max(i, j), min(i, j)}
				k, known := index[pair]
				if !known {
					k = int32(len(t.pattern.Hessian))
					index[pair], t.pattern.Hessian = k, append(t.pattern.Hessian, derivs.Entry{Row: int(pair[0]), Col: int(pair[1])})
				}
				entries = append(entries, k)
			}
		}
		t.entries = append(t.entries, entries)
	}
}

// Sparsity implements [derivs.Program], though its entries are in no order.
func (t *Misfit) Sparsity() derivs.Sparsity { return t.pattern }

// NewEvaluator implements [derivs.Program] for the one block that has it.
func (t *Misfit) NewEvaluator() derivs.Evaluator { return t }

// Residual returns that of a sample over its sigma, as of the last evaluation.
func (t *Misfit) Residual(i int) float64 {
	return t.Measurement.Weights[i] * (t.Measurement.Values[i] - t.Values[i])
}

// Eval implements [derivs.Evaluator].
func (t *Misfit) Eval(b *derivs.Batch) {
	t.load(func(k int32) float64 { return b.Inputs[k][0] })
	t.eval(b.Jacobian != nil || b.Hessian != nil, false)
	var sum float64
	for i, weight := range t.Measurement.Weights {
		r := t.Residual(i)
		sum, t.pulls[i] = sum+noise.Loss(r, t.Threshold), -2*weight*min(max(r, -t.Threshold), t.Threshold)
	}
	b.Values[0][0] = sum
	if b.Jacobian == nil && b.Hessian == nil {
		return
	}
	curved := b.Hessian != nil && t.curvature == exact && len(t.sparsity.Hessian) > 0
	if curved {
		t.eval(true, true)
	}
	for _, columns := range [][][]float64{b.Jacobian, b.Hessian} {
		for _, column := range columns {
			column[0] = 0
		}
	}
	var scratch []float64
	for k := range t.stretches {
		s := &t.stretches[k]
		n := len(s.local)
		scratch = append(scratch[:0], make([]float64, 2*n+len(t.entries[k]))...)
		slopes, gradient, triangle := scratch[:n], scratch[n:2*n], scratch[2*n:]
		for i := range s.count {
			t.slopes(s, i, slopes)
			floats.AddScaled(gradient, t.pulls[s.first+i], slopes)
			if b.Hessian != nil {
				addSquare(triangle, t.stiffness(s.first+i), slopes)
			}
			if curved {
				t.addBends(s, i, triangle)
			}
		}
		for j := 0; j < n && b.Jacobian != nil; j++ {
			b.Jacobian[s.local[j]][0] += gradient[j]
		}
		for j := 0; j < len(triangle) && b.Hessian != nil; j++ {
			b.Hessian[t.entries[k][j]][0] += b.Weights[0][0] * triangle[j]
		}
	}
}

// stiffness returns ρ”·w² of a sample, or what stands for it.
func (t *Misfit) stiffness(i int) float64 {
	weight, size := t.Measurement.Weights[i], math.Abs(t.Residual(i))
	switch {
	case size <= t.Threshold || t.curvature == Information:
		return 2 * weight * weight
	case t.curvature == Reweighted:
		return 2 * weight * weight * t.Threshold / size
	}
	return 0
}

// addSquare adds weight·v·vᵀ to a lower triangle.
func addSquare(triangle []float64, weight float64, v []float64) {
	for a, value := range v {
		row, scaled := triangle[:a+1], weight*value
		for c := range row {
			row[c] += scaled * v[c]
		}
		triangle = triangle[a+1:]
	}
}

// addBends adds the second derivatives of the output at the i-th sample of a stretch, which have the pull in them.
func (t *Misfit) addBends(s *stretch, i int, triangle []float64) {
	for e, entry := range t.sparsity.Hessian {
		first, second := t.ownInput(entry.Row), t.ownInput(entry.Col)
		for j, left := range s.row(first, i) {
			a := int(s.starts[first]) + j
			for k, right := range s.row(second, i) {
				if c := int(s.starts[second]) + k; c <= a && left*right != 0 {
					triangle[a*(a+1)/2+c] += t.hessian[e][s.first+i] * left * right
				}
			}
		}
	}
}

// addMisfit adds weight times the misfit to the row being written.
func (p *Program) addMisfit(weight float64) {
	for _, t := range p.Misfits {
		p.addOutput(t.block, 0, 0, weight)
	}
}

// Misfit returns that of a point.
func (p *Program) Misfit(x []float64) float64 {
	for _, t := range p.Misfits {
		t.block.gather(x, p.offsets, p.VariableScale)
		t.block.eval(false, false)
	}
	return p.LastMisfit()
}

// LastMisfit returns that of the point at which the program was last evaluated.
func (p *Program) LastMisfit() (sum float64) {
	for _, t := range p.Misfits {
		sum += t.block.values[0][0]
	}
	return sum
}

// MisfitDerivatives fills the gradient of the misfit by the scaled variables, and its curvature on the pattern of the Hessian.
func (p *Program) MisfitDerivatives(x []float64, curvature Curvature, gradient, hessian []float64) {
	clear(gradient)
	clear(hessian)
	clear(p.secondOrder)
	for _, t := range p.Misfits {
		t.curvature, t.block.batch.Weights[0][0] = curvature, 1
		t.block.gather(x, p.offsets, p.VariableScale)
		t.block.eval(true, true)
		t.curvature = exact
		for k, v := range t.Variables {
			gradient[v] += t.block.jacobian[k][0] * p.VariableScale[v]
		}
	}
	apply(p.toHessian, hessian[:len(p.Hessian.Rows)], p.secondOrder)
	forgive(gradient, p.fixedGradient)
	forgive(hessian, p.fixedHessian)
}

// settleMisfit sets the variable that stands for the misfit, if there is one.
func (p *Program) settleMisfit(x []float64) {
	if fit := p.Instance.Fit; fit != nil && fit.Global >= 0 {
		x[fit.Global] = p.Scaled(fit.Global, p.Misfit(x))
	}
}

// misfitUses is the part of [Program.Uses] that the measurements have.
func (p *Program) misfitUses(x []float64) (uses []Use) {
	if p.Instance.Fit == nil {
		return nil
	}
	weight := p.Instance.Batch(p.Instance.Fit.Weight, nil, nil)
	weight.Weights = [][]float64{{p.Misfit(x) / p.ObjectiveScale}}
	uses = append(uses, Use{Function: p.Instance.Fit.Weight, Batch: *weight})
	for _, t := range p.Misfits {
		weights := floats.ScaleTo(make([]float64, len(t.pulls)), t.block.batch.Weights[0][0], t.pulls)
		batch := derivs.Batch{Points: len(weights), Inputs: slices.Clone(t.batch.Inputs), Weights: [][]float64{weights}}
		uses = append(uses, Use{Function: t.Measurement.Function, Phase: t.Measurement.Phase, Batch: batch, Variable: t.variable})
	}
	return uses
}

// variable returns the first of those that an input of the output has at a sample.
func (t *Misfit) variable(input, sample int) int32 {
	s := t.stretches[slices.IndexFunc(t.stretches, func(s stretch) bool { return sample < s.first+s.count })]
	return t.Variables[s.local[s.starts[t.ownInput(input)]]]
}

// Pulls returns, by mesh interval and column of a phase, the root sum square over the samples of the derivative of the
// Lagrangian by that column. It is nil for a phase without samples.
func (p *Program) Pulls(g *Grid, x, multipliers []float64) [][]float64 {
	if len(g.Phase.Measurements) == 0 {
		return nil
	}
	fit := p.Instance.Fit
	weight := p.Instance.Sign() * p.Instance.MisfitWeight()
	if row := len(p.Rows) - len(p.Instance.Events) + fit.Event; fit.Event >= 0 {
		weight = multipliers[row] * p.Scales.Objective / p.RowScale[row]
	}
	pulls := model.NewColumns(len(g.Intervals), g.Phase.Dynamics.Columns)
	for _, t := range p.Misfits {
		if t.Measurement.Phase != g.Phase {
			continue
		}
		t.block.gather(x, p.offsets, p.VariableScale)
		t.block.eval(true, false)
		for e, entry := range t.sparsity.Jacobian {
			for k := 0; k < len(t.stretches) && entry.Col < t.columns; k++ {
				s := t.stretches[k]
				pull := &pulls[s.interval][t.Measurement.Columns[entry.Col]]
				for i := s.first; i < s.first+s.count; i++ {
					if own := weight * t.pulls[i] * t.jacobian[e][i]; floatx.Finite(own) {
						*pull = math.Hypot(*pull, own)
					}
				}
			}
		}
	}
	return pulls
}

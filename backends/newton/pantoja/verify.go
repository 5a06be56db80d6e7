package pantoja

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// verifier evaluates the conditions of optimality from the series of a result, with H = L + λ⁺·f:
//
//	x⁺ = f      λ = ∂H/∂x      ∂H/∂u + multiplier = 0      λ_N = F'
//
// Of the solver's work it uses only the scales.
type verifier struct {
	*model
	scales     *scales
	curvatures [][]float64 // the diagonal of C, or nil
	stiffness  []float64   // by state, Σ|D|, or nil
	firm       float64

	stateSizes, costateSizes []float64
	held                     [][]bool // the controls that their bounds hold firmly
	degenerate               bool     // some other control lies on a bound
}

// verify sets the residuals and the multipliers of a result.
func (v *verifier) verify(p *path, r *Result) {
	v.measure(r)
	v.held, r.Multipliers = v.newMask(), make([][]float64, v.controls)
	for j := range r.Multipliers {
		bounded := func(ph *phase) bool { return floatx.Finite(ph.lower[j]) || floatx.Finite(ph.upper[j]) }
		if slices.ContainsFunc(v.phases, bounded) {
			r.Multipliers[j] = newColumns(1, v.steps)[0]
		}
	}
	r.Violation, r.Stationarity = 0, 0
	gradients := make([]float64, v.states+v.controls)
	v.finalGradient(gradients[:v.states], p.end)
	for k, size := range v.costateSizes {
		raise(&r.Stationarity, gradients[k]-r.Costates[k][v.steps], size)
		raise(&r.Violation, v.initial[k]-r.States[k][0], v.stateSizes[k])
	}
	v.blocks(0, v.steps, func(ph *phase, first, count int) bool {
		w := ph.load(r.States, first, r.Controls, first, count)
		w.loadWeights(r.Costates, first, count)
		w.eval(1, count)
		if first == 0 {
			w.forgive(v.states)
		}
		for i := range count {
			v.heavyPoll.Now()
			w.pullBack(gradients, i)
			for k, size := range v.stateSizes {
				raise(&r.Violation, w.values[k*w.stride+i]-r.States[k][first+i+1], size)
				raise(&r.Stationarity, gradients[k]-r.Costates[k][first+i], v.costateSizes[k])
			}
			v.verifyControls(r, ph, first+i, gradients[v.states:])
		}
		return true
	})
}

// raise lifts the worst residual to one more, which may be NaN.
func raise(worst *float64, residual, scale float64) {
	if !(math.Abs(residual) <= *worst*scale) {
		*worst = max(*worst, ratio(residual, scale))
	}
}

// measure finds the sizes. A costate that is zero throughout is measured by how much it changes with its state.
func (v *verifier) measure(r *Result) {
	for k := range v.states {
		size, costate := floatx.MaxAbs(r.States[k]), floatx.MaxAbs(r.Costates[k])
		if v.stiffness != nil {
			costate += size * v.stiffness[k] / float64(v.steps)
		}
		v.stateSizes = append(v.stateSizes, size)
		v.costateSizes = append(v.costateSizes, costate)
	}
}

func (v *verifier) verifyControls(r *Result, ph *phase, step int, gradients []float64) {
	for j, gradient := range gradients {
		var curvature float64
		if v.curvatures != nil {
			curvature = v.curvatures[j][step]
		}
		u, scale := r.Controls[j][step], v.scales.gradient(j, ph.share(step), curvature)
		down, up := ph.lower[j]-u, ph.upper[j]-u
		raise(&r.Violation, u-ph.clip(j, u), v.scales.size[j])
		if ph.pressed(j, u, gradient) {
			r.Multipliers[j][step], v.held[j][step] = 0-gradient, down == up || ratio(gradient, scale) > v.firm
		} else if !(math.Abs(gradient) <= r.Stationarity*scale) {
			r.Stationarity = max(r.Stationarity, v.scales.residual(j, gradient, scale, down, up))
		}
		v.degenerate = v.degenerate || !v.held[j][step] && (down == 0 || up == 0)
	}
}

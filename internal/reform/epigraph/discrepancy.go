package epigraph

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/phases"
)

// nearZero is the share of its worth below which a sum has no size of its own.
const nearZero = 1e-5

// Discrepancy implements [reform.Reformulation]. It is the most by which the two problems disagree on a state, an
// integral or the objective.
func (p *Reformulation) Discrepancy(s *phases.Solution) float64 {
	known, err := readback.Read(p.reformed, s)
	if err != nil {
		return math.Inf(1)
	}
	gaps, sizes, worths := map[string]float64{}, map[string]float64{}, map[string]float64{} // by name, over all phases
	for i, ph := range p.reformed.Phases {
		tr, reformed := s.Phases[i], values(functions(ph))
		f, err := p.sideBySide(known, i)
		if err != nil {
			return math.Inf(1)
		}
		series := readback.Series(ph, tr)
		outputs := f.Over(series)
		f.Load(series, len(tr.T)/2)
		changes := worthOfATenth(f)[len(reformed):]
		for k := range reformed {
			var name string
			if k < len(ph.States) {
				name = ph.States[k].Name
				sizes[name] += floats.Norm(tr.States.Get(name), math.Inf(1))
			} else {
				name = ph.Integrals[k-len(ph.States)].Name
			}
			worths[name] += changes[k] * (tr.T[len(tr.T)-1] - tr.T[0])
			for j := range len(tr.T) - 1 { // the controls at the last time are only extrapolated
				gaps[name] += (tr.T[j+1] - tr.T[j]) * math.Abs(outputs[k][j]-outputs[len(reformed)+k][j])
				sizes[name] += (tr.T[j+1] - tr.T[j]) * math.Abs(outputs[k][j])
			}
		}
	}
	worst := p.objectiveDiscrepancy(known)
	for name, gap := range gaps {
		size := sizes[name]
		if size < nearZero*worths[name] {
			size = worths[name]
		}
		worst = max(worst, ratio(gap, size))
	}
	return worst
}

func ratio(gap, size float64) float64 {
	switch {
	case gap == 0:
		return 0
	case math.IsNaN(gap / size):
		return math.Inf(1)
	}
	return gap / size
}

// sideBySide gives the functions of a reformed phase, and then those of the original.
func (p *Reformulation) sideBySide(known readback.Values, phase int) (*readback.Function, error) {
	ph := p.reformed.Phases[phase]
	return known.Pointwise(ph, slices.Concat(values(functions(ph)), values(functions(p.original.Phases[phase]))))
}

// objectives gives the original objective, and then the reformed one.
func (p *Reformulation) objectives(known readback.Values) (*readback.Function, error) {
	return known.Function(nil, []expr.Expr{p.original.Objective.Value, p.reformed.Objective.Value})
}

func (p *Reformulation) objectiveDiscrepancy(known readback.Values) float64 {
	f, err := p.objectives(known)
	if err != nil {
		return math.Inf(1)
	}
	objectives := f.Eval(f.Inputs)
	return ratio(math.Abs(objectives[1]-objectives[0]), max(math.Abs(objectives[0]), worthOfATenth(f)[0]))
}

// worthOfATenth returns the most that each output changes when one input grows by a tenth. That is the size of one
// that rests on its kink, where it is often zero.
func worthOfATenth(f *readback.Function) []float64 {
	outputs := slices.Clone(f.Eval(f.Inputs))
	worths := make([]float64, len(outputs))
	for i, input := range f.Inputs {
		f.Inputs[i] = 1.1 * input
		for k, moved := range f.Eval(f.Inputs) {
			if change := math.Abs(moved - outputs[k]); change > worths[k] {
				worths[k] = change
			}
		}
		f.Inputs[i] = input
	}
	return worths
}

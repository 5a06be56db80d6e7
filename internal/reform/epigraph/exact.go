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

// Exact reports whether a solution of the lifted problem is one of the original: the two must agree on every state and
// integral, and on the objective, to a relative tolerance.
func (p *Problem) Exact(s *phases.Solution, tolerance float64) bool {
	known, err := readback.Read(p.Problem, s)
	if err != nil {
		return false
	}
	gaps, sizes, worths := map[string]float64{}, map[string]float64{}, map[string]float64{} // by name, over all phases
	for i, ph := range p.Phases {
		tr, lifted := s.Phases[i], values(functions(ph))
		f, err := p.sideBySide(known, i)
		if err != nil {
			return false
		}
		series := readback.Series(ph, tr)
		outputs := f.Over(series)
		f.Load(series, len(tr.T)/2)
		changes := worthOfATenth(f)[len(lifted):]
		for k := range lifted {
			var name string
			if k < len(ph.States) {
				name = ph.States[k].Name
				sizes[name] += floats.Norm(tr.States.Get(name), math.Inf(1))
			} else {
				name = ph.Integrals[k-len(ph.States)].Name
			}
			worths[name] += changes[k] * (tr.T[len(tr.T)-1] - tr.T[0])
			for j := range len(tr.T) - 1 { // the controls at the last time are only extrapolated
				gaps[name] += (tr.T[j+1] - tr.T[j]) * math.Abs(outputs[k][j]-outputs[len(lifted)+k][j])
				sizes[name] += (tr.T[j+1] - tr.T[j]) * math.Abs(outputs[k][j])
			}
		}
	}
	for name, gap := range gaps {
		size := sizes[name]
		if size < nearZero*worths[name] {
			size = worths[name]
		}
		if !(gap <= tolerance*size) {
			return false
		}
	}
	return p.sameObjective(known, tolerance)
}

// sideBySide gives the functions of a lifted phase, and then those of the original.
func (p *Problem) sideBySide(known readback.Values, phase int) (*readback.Function, error) {
	ph := p.Phases[phase]
	return known.Pointwise(ph, slices.Concat(values(functions(ph)), values(functions(p.original.Phases[phase]))))
}

// objectives gives the original objective, and then the lifted one.
func (p *Problem) objectives(known readback.Values) (*readback.Function, error) {
	return known.Function(nil, []expr.Expr{p.original.Objective.Value, p.Objective.Value})
}

func (p *Problem) sameObjective(known readback.Values, tolerance float64) bool {
	f, err := p.objectives(known)
	if err != nil {
		return false
	}
	objectives := f.Eval(f.Inputs)
	return math.Abs(objectives[1]-objectives[0]) <= tolerance*max(math.Abs(objectives[0]), worthOfATenth(f)[0])
}

// worthOfATenth returns the most that each output changes when one input grows by a tenth. That is the size of one
// that rests on its corner, where it is often zero.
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

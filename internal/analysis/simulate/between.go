package simulate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/analysis/narrow"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/interval"
	"github.com/ocnlp/ocnlp/internal/num/poly"
	"github.com/ocnlp/ocnlp/phases"
)

// The least part of an integral that a step may not miss, and the least violation that counts. Both are relative.
const missTolerance, violationTolerance = 1e-8, 1e-6

// watch looks between the stages of each step, for a feature of the rates or a violation of a constraint.
type watch struct {
	*system
	integrands, limits *narrow.Scanner // nil if they have nothing to find
	seen               *narrow.Sampling
	coefficients       int // of the polynomials on a step
	constraints        []constraint
	recording          bool // the constraints are watched

	hermiteStep // the one under way
}

// hermiteStep is a step, with the unknowns and their rates at its ends.
type hermiteStep struct {
	begin, end   float64
	ends, slopes [2][]float64
}

// constraint is one side of a path constraint or of a state's bounds.
type constraint struct {
	name      string
	excess    expr.Expr // not positive where it holds
	value     expr.Expr
	onAverage bool

	violation, worst float64 // relative: all told, and in any one step
	at               float64
}

func constraints(ph *phases.Phase) (list []constraint) {
	controlled := map[expr.Expr]bool{}
	for _, v := range readback.Variables(ph)[len(ph.States):] {
		controlled[v.Expr] = true
	}
	for _, o := range readback.Delays(ph) {
		controlled[o.Expr] = controlled[o.Of]
	}
	add := func(name string, r phases.Relation) {
		c := constraint{name: name, value: r.Value}
		c.onAverage = slices.ContainsFunc(expr.Symbols(r.Lower, r.Value, r.Upper), func(e expr.Expr) bool { return controlled[e] })
		if r.Lower.Given() {
			c.excess = r.Lower.Sub(r.Value)
			list = append(list, c)
		}
		if r.Upper.Given() {
			c.excess = r.Value.Sub(r.Upper)
			list = append(list, c)
		}
	}
	for _, state := range ph.States {
		add("a bound of "+state.Name, phases.Relation{Lower: state.Min, Value: state.Expr, Upper: state.Max})
	}
	for _, path := range ph.Paths {
		add("path constraint "+path.Name, path.Relation)
	}
	return list
}

// newWatch returns the watch over a continuous phase, whose unknowns have some sizes.
func newWatch(s *system, tr *phases.Trajectory, known readback.Values, sizes []float64) (*watch, error) {
	w := &watch{system: s, coefficients: 4, constraints: constraints(s.phase), seen: &narrow.Sampling{}}
	w.slopes = [2][]float64{make([]float64, len(sizes)), make([]float64, len(sizes))}
	w.seen.Coarse.Nodes, w.seen.Coarse.Weights = poly.Gauss(3)
	w.seen.Fine = w.seen.Coarse
	for _, starts := range [][]int{tr.StatePieces.Starts, tr.ControlPieces.Starts} {
		for k := 1; k < len(starts); k++ {
			w.coefficients = max(w.coefficients, starts[k]-starts[k-1])
		}
	}
	inputs := w.inputs(sizes)
	var functions []expr.Expr
	var outputs []narrow.Output
	for i, node := range s.dynamics.Outputs {
		functions, outputs = append(functions, s.dynamics.Nodes[node].Source), append(outputs, narrow.Output{Size: sizes[i] / s.pace, Rate: i < len(s.phase.States)})
	}
	for i, a := range s.phase.Algebraics {
		functions, outputs = append(functions, a.Residual), append(outputs, narrow.Output{Size: s.algebraicSizes[i]})
	}
	f, err := known.Pointwise(s.phase, functions)
	if err != nil {
		return nil, err
	}
	w.integrands = narrow.NewScanner(f.Graph, f.Inputs, inputs, outputs, missTolerance, s.poll)
	return w, w.watchLimits(known, inputs)
}

func (w *watch) watchLimits(known readback.Values, inputs []narrow.Input) error {
	var excesses, values []expr.Expr
	for _, c := range w.constraints {
		excesses, values = append(excesses, c.excess), append(values, c.value)
	}
	f, err := known.Pointwise(w.phase, slices.Concat(excesses, values))
	if err != nil {
		return err
	}
	outputs := make([]narrow.Output, len(w.constraints))
	for j := range w.clock {
		w.poll()
		f.Load(w.series, j)
		along := f.Eval(f.Inputs)
		for i := range outputs {
			outputs[i].Size = floatx.MaxAbsFinite([]float64{outputs[i].Size, along[i], along[len(outputs)+i]})
		}
	}
	for i, c := range w.constraints {
		if outputs[i].Size < violationTolerance { // an equality with zero has only the size of its errors
			outputs[i].Size = 1
		}
		outputs[i].Limits, outputs[i].OnAverage, outputs[i].Always = &interval.Interval{Lo: math.Inf(-1)}, c.onAverage, true
	}
	w.limits = narrow.NewScanner(f.Graph, f.Inputs, inputs, outputs, violationTolerance, w.poll)
	return nil
}

// inputs returns the time, the states on the step under way, the controls and algebraics, and the delayed values.
func (w *watch) inputs(sizes []float64) []narrow.Input {
	free := interval.Interval{Lo: math.Inf(-1), Hi: math.Inf(1)}
	inputs := []narrow.Input{{At: func(clock float64) float64 { return w.start + w.pace*clock }, Limits: free}}
	for i := range w.phase.States {
		inputs = append(inputs, narrow.Input{At: func(clock float64) float64 { return w.hermite(i, clock) }, Limits: free, Size: sizes[i]})
	}
	for _, curve := range w.curves {
		inputs = append(inputs, narrow.Input{At: curve, Limits: free, Size: floatx.MaxAbsFinite(w.series[len(inputs)])})
	}
	for k := range w.solvedPast {
		at := func(clock float64) float64 { return w.past[k](w.start + w.pace*clock) }
		inputs = append(inputs, narrow.Input{At: at, Limits: free, Size: floatx.MaxAbsFinite(w.series[len(inputs)])})
	}
	return inputs
}

// hermite returns the cubic that has a state's values and rates at both ends of the step.
func (s *hermiteStep) hermite(i int, clock float64) float64 {
	h := s.end - s.begin
	x, rise := (clock-s.begin)/h, s.ends[1][i]-s.ends[0][i]
	early, late := h*s.slopes[0][i]-rise, rise-h*s.slopes[1][i]
	return s.ends[0][i] + x*(rise+(1-x)*((1-x)*early+x*late))
}

// admit reports whether a step has missed nothing, and if so records its violations.
func (w *watch) admit(begin, end float64, y, next []float64) bool {
	recording := w.recording && w.limits != nil
	if w.integrands == nil && !recording {
		return true
	}
	w.begin, w.end, w.ends = begin, end, [2][]float64{y, next}
	w.rates(begin, y, w.slopes[0])
	w.rates(end, next, w.slopes[1])
	if !(end > begin) || !floatx.AllFinite(w.slopes[0]) || !floatx.AllFinite(w.slopes[1]) {
		return true
	}
	if w.integrands != nil {
		w.integrands.Enter(begin, end, w.coefficients)
		if len(w.integrands.Scan(w.seen)) > 0 {
			return false
		}
	}
	if recording {
		w.limits.Enter(begin, end, w.coefficients)
		for _, f := range w.limits.Scan(nil) {
			w.constraints[f.Output].add(f.Error, w.start+w.pace*f.Peak)
		}
	}
	return true
}

func (c *constraint) add(violation, at float64) {
	if violation > c.worst {
		c.worst, c.at = violation, at
	}
	if c.onAverage {
		c.violation += violation
	} else {
		c.violation = c.worst
	}
}

// violations describes the constraints that the recorded run has passed noticeably, the worst first.
func (w *watch) violations() (notes []string) {
	const mostNotes = 5
	passed := slices.DeleteFunc(slices.Clone(w.constraints), func(c constraint) bool { return c.violation <= closeDrift })
	slices.SortStableFunc(passed, func(a, b constraint) int { return cmp.Compare(b.violation, a.violation) })
	for _, c := range passed[:min(len(passed), mostNotes)] {
		notes = append(notes, fmt.Sprintf("%s is violated by a relative %.1e, most of all near t = %.6g", c.name, c.violation, c.at))
	}
	return notes
}

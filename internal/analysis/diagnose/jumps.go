package diagnose

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/phases"
)

// jumpShare is the least share of its terms that the Hamiltonian must jump by. The objective suffers by about the square.
const jumpShare = 1e-2

// Jump describes the first switch along a solution at which the model jumps and which the solver can move, or returns
// "". It reports whether the controls are wrong for it.
//
// The true costates jump there so that the Hamiltonian does not. No derivative shows that, so the costates found are
// continuous and the Hamiltonian jumps. The controls are then wrong, unless they lie on their bounds throughout.
func Jump(in *model.Instance, s *phases.Solution) (message string, wrong bool) {
	known, err := readback.Read(in.Problem, s)
	if err != nil {
		return "", false
	}
	for i, ph := range in.Phases {
		if !steerable(in, ph) {
			continue
		}
		at, condition := firstJump(in, ph, s.Phases[i], known)
		if !condition.Given() {
			continue
		}
		const advice = "End a phase there with an event, or smooth the jump with tanh"
		where := fmt.Sprintf("the model jumps where %s switches, at t = %.4g, and no derivative shows what moving that switch would gain", condition, at)
		if slices.ContainsFunc(s.Phases, hasFreeControl) {
			return sentences(where, "The answer is feasible, but is unlikely to be optimal", advice), true
		}
		return sentences(where, "The costates are wrong, and a better answer may exist", advice), false
	}
	return "", false
}

func steerable(in *model.Instance, ph *model.Phase) bool {
	return !ph.Discrete() && len(ph.Controls)+len(in.Problem.Parameters) > 0
}

// UnseenPulses warns of each phase in which the mesh of a solution may have missed a pulse.
func UnseenPulses(in *model.Instance, s *phases.Solution) (warnings []string) {
	if !in.Continuous() {
		return nil
	}
	globals := guess.FromSolution(in, s).Globals
	for i, ph := range in.Phases {
		if steerable(in, ph) {
			warnings = append(warnings, unseenPulse(in, ph, s.Phases[i], globals)...)
		}
	}
	return warnings
}

// unseenPulse warns if time alone switches the model twice inside one mesh interval.
func unseenPulse(in *model.Instance, ph *model.Phase, tr *phases.Trajectory, globals []float64) []string {
	if len(tr.Mesh) < 2 {
		return nil
	}
	switches := in.Switches(ph, globals)
	for i := range switches {
		switches[i].Movable = true // which leaves those that come in pairs
	}
	if unseen := model.Unseen(switches, tr.Mesh); len(unseen) > 0 {
		start, end := tr.T[0], tr.T[len(tr.T)-1]
		return []string{fmt.Sprintf("the model switches twice within one mesh interval, from t = %.6g, so the answer may have missed what lies between: "+
			"use more intervals, or let the mesh be refined", start+unseen[0].Fraction*(end-start))}
	}
	return nil
}

func firstJump(in *model.Instance, ph *model.Phase, tr *phases.Trajectory, known readback.Values) (at float64, condition expr.Expr) {
	var outputs []expr.Expr
	for _, state := range ph.Source.States {
		outputs = append(outputs, state.Rate)
	}
	if ph.RunningCost.Given() {
		outputs = append(outputs, ph.RunningCost)
	}
	f, err := known.Pointwise(ph.Source, outputs)
	if err != nil {
		return 0, expr.Expr{}
	}
	switches := movableSwitches(in, ph, f.Graph)
	if len(switches) == 0 {
		return 0, expr.Expr{}
	}
	series, before := readback.Series(ph.Source, tr), []float64(nil)
	for j := range len(tr.T) - 1 {
		f.Load(series, j)
		values := f.Trace(f.Inputs)
		for _, node := range switches {
			if j > 1 && values[node] != before[node] && jumpsAt(f, ph, tr, series, node, j) {
				return tr.T[j], f.Nodes[node].Source
			}
		}
		before = values
	}
	return 0, expr.Expr{}
}

// jumpsAt reports whether the model itself makes the Hamiltonian jump where a switch changes, between times j - 1 and
// j. It closes in on the switch along the straight line between them, so that all else comes to agree.
func jumpsAt(f *readback.Function, ph *model.Phase, tr *phases.Trajectory, series [][]float64, node, j int) bool {
	trace := func(share float64) []float64 {
		for i, column := range series {
			f.Inputs[i] = column[j-1] + share*(column[j]-column[j-1])
		}
		return f.Trace(f.Inputs)
	}
	first, low, high := trace(0)[node], 0.0, 1.0
	for range 30 {
		if middle := (low + high) / 2; trace(middle)[node] == first {
			low = middle
		} else {
			high = middle
		}
	}
	left, right := trace(low), trace(high)
	var jump, size float64
	for i, output := range f.Outputs {
		weight := 1.0
		if i < len(ph.Source.States) {
			weight = tr.Costates.Get(ph.Source.States[i].Name)[j]
		}
		jump += math.Abs(weight * (right[output] - left[output]))
		size += math.Abs(weight) * max(math.Abs(left[output]), math.Abs(right[output]))
	}
	return jump > jumpShare*max(size, floats.Norm(tr.Hamiltonian, math.Inf(1)))
}

// movableSwitches returns the comparisons and signs in a phase's graph whose time depends on what the solver chooses.
// Those of a control are left out, since it can jump itself.
func movableSwitches(in *model.Instance, ph *model.Phase, graph *expr.Graph) (switches []int) {
	source := ph.Source
	moves, controlled := make([]bool, len(graph.Nodes)), make([]bool, len(graph.Nodes))
	moves[0] = !in.IsConstant(ph.Start) || !in.IsConstant(ph.End)
	for i, state := range source.States {
		moves[1+i] = !state.Initial.Value.Given() || !in.IsConstant(state.Initial.Value)
	}
	for i := 1 + len(source.States); i < graph.Inputs; i++ {
		moves[i] = !in.IsConstant(graph.Nodes[i].Source)
		controlled[i] = i <= len(source.States)+len(source.Controls)
	}
	for spread := true; spread; {
		for i, n := range graph.Nodes {
			for _, arg := range n.Args {
				moves[i], controlled[i] = moves[i] || moves[arg], controlled[i] || controlled[arg]
			}
		}
		spread = false
		for i := range source.States {
			if !moves[1+i] && (moves[0] || moves[graph.Outputs[i]]) {
				moves[1+i], spread = true, true
			}
		}
	}
	for i, n := range graph.Nodes {
		if moves[i] && !controlled[i] && (n.Op == expr.OpLess || n.Op == expr.OpLessEqual || n.Op == expr.OpSign) {
			switches = append(switches, i)
		}
	}
	return switches
}

// hasFreeControl reports whether a control is between its bounds for more than a small share of a phase.
func hasFreeControl(tr *phases.Trajectory) bool {
	const near, brief = 1e-3, 0.02
	for _, control := range tr.Controls {
		limits := tr.Limits.Get(control.Name)
		margin, free := near*floats.Norm(control.Value, math.Inf(1)), 0.0
		for j, value := range control.Value[:len(tr.T)-1] {
			if !(value <= limits.Min+margin || value >= limits.Max-margin) {
				free += tr.T[j+1] - tr.T[j]
			}
		}
		if free > brief*(tr.T[len(tr.T)-1]-tr.T[0]) {
			return true
		}
	}
	return false
}

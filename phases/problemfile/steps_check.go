package problemfile

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// checkSteps reports each index by step that leaves its array at a step where its value is needed.
func (r *reader) checkSteps() {
	if !r.byStep || len(r.faults) > 0 {
		return
	}
	ends := []expr.Expr{r.problem.Objective.Value}
	for _, event := range r.problem.Events {
		ends = append(ends, event.Lower, event.Value, event.Upper)
	}
	for _, ph := range r.problem.Phases {
		var eachStep, eachNode []expr.Expr
		for _, s := range ph.States {
			eachStep = append(eachStep, s.Next, s.Residual)
			ends = append(ends, s.Initial.Value, s.Initial.Min, s.Initial.Max, s.Final.Value, s.Final.Min, s.Final.Max)
		}
		controlled := map[expr.Expr]bool{}
		for _, u := range ph.Controls {
			controlled[u.Expr] = true
		}
		for _, a := range ph.Algebraics {
			eachStep, controlled[a.Expr] = append(eachStep, a.Residual), true
		}
		for _, let := range ph.Lets {
			eachStep = append(eachStep, let.Expr)
		}
		for _, integral := range ph.Integrals {
			eachStep = append(eachStep, integral.Integrand)
		}
		for _, o := range ph.Operations {
			eachStep = append(eachStep, o.Of)
		}
		for _, path := range ph.Paths {
			sides := []expr.Expr{path.Lower, path.Value, path.Upper}
			eachStep = append(eachStep, sides...)
			if !slices.ContainsFunc(expr.Symbols(sides...), func(symbol expr.Expr) bool { return controlled[symbol] }) {
				eachNode = append(eachNode, sides...)
			}
		}
		r.checkEachStep(ph, eachStep...)
		if check := r.newStepCheck(ph, eachNode); check != nil {
			check.at(check.end, "; a path constraint without controls holds after the last step too, so it needs one more")
		}
	}
	if check := r.newStepCheck(nil, ends); check != nil {
		check.at(math.NaN(), "; a final value lies after the last step, so it needs one more")
	}
}

// checkEachStep checks expressions at the steps of a phase. At its end a let is only reported, and repeats the last element.
func (r *reader) checkEachStep(ph *phases.Phase, outputs ...expr.Expr) {
	const mostSteps = 2_000_000 // of any mesh
	if check := r.newStepCheck(ph, outputs); check != nil {
		for step := check.start; step < min(check.end, check.start+mostSteps) && len(r.faults) == 0; step++ {
			check.at(step, "")
		}
	}
}

// stepCheck evaluates the indices by step in some expressions, with NaN for all that is not known on reading.
type stepCheck struct {
	*reader
	whole, indices *expr.Graph // of the same inputs
	calls          []int       // the nodes of whole whose arguments are the outputs of indices
	inputs         []float64   // the first is the step
	start, end     float64
}

// newStepCheck returns nil if there is no such index. The phase is nil for endpoint values.
func (r *reader) newStepCheck(ph *phases.Phase, outputs []expr.Expr) *stepCheck {
	c, step := &stepCheck{reader: r}, expr.Symbol("t")
	if ph != nil {
		step = ph.Time.Expr
	}
	outputs = slices.DeleteFunc(outputs, func(e expr.Expr) bool { return !e.Given() })
	symbols := expr.Symbols(append([]expr.Expr{step}, outputs...)...)
	var err error
	c.whole, err = expr.Flatten(symbols, outputs)
	if err != nil {
		return nil
	}
	var indices []expr.Expr
	for i, n := range c.whole.Nodes {
		if _, ok := n.Function.(*stepIndex); ok {
			c.calls, indices = append(c.calls, i), append(indices, c.whole.Nodes[n.Args[0]].Source)
		}
	}
	c.indices, err = expr.Flatten(symbols, indices)
	if err != nil || indices == nil {
		return nil
	}
	for _, symbol := range expr.Symbols(indices...) {
		_, _ = r.freeze(symbol) // which fails for what is no constant
	}
	ends := r.stepEnds()
	for _, symbol := range symbols {
		value, known := r.values[symbol]
		if !known {
			value, known = ends[symbol]
		}
		if !known {
			value = math.NaN()
		}
		c.inputs = append(c.inputs, value)
	}
	if ph == nil {
		return c
	}
	c.start, c.end = ends[ph.Time.Initial.Expr], ends[ph.Time.Final.Expr]
	if math.IsNaN(c.start) {
		r.fail(c.index(0).pos, "phase %s goes on from continuous time, so its steps cannot be an index; write follows = false, or use a table", ph.Name)
		return nil
	}
	return c
}

// stepEnds returns the initial and final times of the phases, which are NaN unless steps alone decide them. It builds the
// numbers of steps into the problem.
func (r *reader) stepEnds() map[expr.Expr]float64 {
	ends := map[expr.Expr]float64{}
	for _, ph := range r.problem.Phases {
		start, steps := 0.0, math.NaN()
		if ph.Follows != nil {
			start = ends[ph.Follows.Time.Final.Expr]
		}
		if ph.Discrete() {
			if values, err := r.freeze(ph.Time.Steps); err == nil {
				steps = math.Round(values[0])
			}
		}
		ends[ph.Time.Initial.Expr], ends[ph.Time.Final.Expr] = start, start+steps
	}
	return ends
}

func (c *stepCheck) index(k int) *stepIndex {
	index, _ := c.whole.Nodes[c.calls[k]].Function.(*stepIndex)
	return index
}

// at reports the faults at one step, which is NaN for endpoint values.
func (c *stepCheck) at(step float64, advice string) {
	const nodesPerOperation = 32
	place := func() phases.Position { return c.index(0).pos }
	c.inputs[0] = step
	c.spend(len(c.indices.Nodes)/nodesPerOperation, place)
	var needed []bool
	for k, value := range c.indices.Eval(c.inputs) {
		index, rounded := c.index(k), math.Round(value)
		whole := math.Abs(value-rounded) <= 1e-9
		if whole && rounded >= -float64(index.length) && rounded < float64(index.length) {
			continue
		}
		if needed == nil {
			c.spend(len(c.whole.Nodes)/nodesPerOperation, place)
			needed = c.needed()
		}
		when := ""
		if !math.IsNaN(step) {
			when = fmt.Sprintf(" at step %v", step)
		}
		switch {
		case !needed[c.calls[k]]:
		case whole:
			c.fail(index.pos, "%s has no index %v, which this is%s: indices run from 0 to %d%s", index.shape, rounded, when, index.length-1, advice)
		default:
			c.fail(index.pos, "an index must be a whole number, but this is %v%s; round it down with floor", value, when)
		}
	}
}

// needed marks the nodes that the outputs use, without the branches that the step and the constants rule out.
func (c *stepCheck) needed() []bool {
	nodes, values := c.whole.Nodes, c.whole.Trace(c.inputs)
	open, needed := make([]bool, len(nodes)), make([]bool, len(nodes))
	for i, n := range nodes {
		open[i] = math.IsNaN(values[i]) || slices.ContainsFunc(n.Args, func(arg int) bool { return open[arg] })
	}
	for _, output := range c.whole.Outputs {
		needed[output] = true
	}
	for i, n := range slices.Backward(nodes) {
		for k, arg := range n.Args {
			ruledOut := n.Op == expr.OpIf && k > 0 && !open[n.Args[0]] && (values[n.Args[0]] != 0) != (k == 1)
			needed[arg] = needed[arg] || needed[i] && !ruledOut
		}
	}
	return needed
}

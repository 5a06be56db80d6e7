package mpc

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/receding"
	"github.com/ocnlp/ocnlp/mpc/internal/horizon"
	"github.com/ocnlp/ocnlp/phases"
)

// window is estimation stated as a problem of control, whose controls are the drifts:
//
//	minimise    arrival cost + ½ Σ drift² + ½ Σ present·((output - measured)/σ)²
//	subject to  x' = active·(f(x, held controls) + σ·drift/period)
//
// The window always has its full length. Until it has filled, its first intervals are not active, and pass the prior on.
type window struct {
	source            *receding.Problem
	settings          horizon.Settings
	spreads           []float64 // of the prior, by state of the source
	controls, outputs int

	problem *phases.Problem // while it is built
	noise   Noise
}

// The previewed constants of a window are whether an interval is active, then two for each control, and two for each output.
const activeSeries = 0

func (w *window) heldSeries(control int) int    { return 1 + 2*control }
func (w *window) beforeSeries(control int) int  { return 2 + 2*control } // the control that an output is measured under
func (w *window) measuredSeries(output int) int { return 1 + 2*w.controls + 2*output }
func (w *window) presentSeries(output int) int  { return 2 + 2*w.controls + 2*output }

func newWindow(problem *phases.Problem, noise Noise, options Options) (*window, error) {
	if err := problem.Validate(); err != nil {
		return nil, err
	}
	if len(problem.Phases) > 1 || len(options.Preview) > 0 || len(noise.Outputs) == 0 {
		return nil, invalid("an estimator needs a problem of one phase and some outputs, and takes no preview")
	}
	for _, item := range slices.Concat(noise.Outputs, noise.Prior, noise.Drift) {
		if item.Value <= 0 || math.IsNaN(item.Value) || math.IsInf(item.Value, 1) {
			return nil, invalid("the standard deviation of %s must be positive and finite, not %g", item.Name, item.Value)
		}
	}
	periods := options.Intervals
	options.Intervals = min(periods, 0)
	settings, err := options.settings(problem)
	if err != nil {
		return nil, err
	}
	settings.Intervals, settings.Estimating = 0, true
	w := &window{settings: settings, noise: noise, controls: len(problem.Phases[0].Controls), outputs: len(noise.Outputs)}
	if err := w.build(problem, periods); err != nil {
		return nil, err
	}
	if w.source, err = receding.New(w.problem, w.varying()); err != nil {
		return nil, err
	}
	w.settings.NodeCost = w.source.OnClock(w.settings.NodeCost)
	w.settings.Shooting, err = options.shooting(w.problem.Phases[0])
	return w, err
}

func (w *window) build(original *phases.Problem, periods int) error {
	if err := w.strip(original, periods); err != nil {
		return err
	}
	first, err := w.firstValues()
	if err != nil {
		return err
	}
	active := w.preview("active", 1)
	before := w.holdControls(first)
	if err := w.addUnknowns(first); err != nil {
		return err
	}
	if err := w.makeExplicit(first); err != nil {
		return err
	}
	if err := w.addMisfit(before); err != nil {
		return err
	}
	return w.addDrift(active)
}

func (w *window) varying() []string { return slices.Concat(w.settings.Changing, w.settings.Previewed) }

// preview adds a constant that has a value at each node.
func (w *window) preview(name string, value float64) expr.Expr {
	name = "the window's " + name
	w.settings.Previewed = append(w.settings.Previewed, name)
	return w.problem.Constant(name, value).Expr
}

// strip keeps of a problem its dynamics, its bounds, and its outputs as its only lets.
func (w *window) strip(original *phases.Problem, periods int) error {
	p := reform.Clone(original)
	ph := p.Phases[0]
	w.problem, p.Constants, p.Events, p.Loop, p.Loss = p, slices.Clone(p.Constants), nil, nil, ""
	p.Minimize(expr.Num(0))
	var outputs []*phases.Let
	for _, item := range w.noise.Outputs {
		output := &phases.Let{Name: "the output " + item.Name}
		if s, err := ph.FindState(item.Name); err == nil {
			output.Expr = s.Expr
		} else if let, err := ph.FindLet(item.Name); err == nil {
			output.Expr, output.Pos = let.Expr, let.Pos
		} else {
			return invalid("the output %s is neither a state nor a let of the problem", item.Name)
		}
		outputs = append(outputs, output)
	}
	ph.Lets, ph.Integrals, ph.Paths, ph.Measurements = outputs, nil, nil, nil
	ph.Operations = slices.DeleteFunc(ph.Operations, func(o *phases.Operation) bool { return o.Operator > phases.Delayed })
	for _, s := range ph.States {
		s.Final = phases.Boundary{Expr: s.Final.Expr}
	}
	for _, c := range ph.Controls {
		plain := phases.Variable{Expr: c.Expr, Name: c.Name, Min: c.Min, Max: c.Max, Guess: c.Guess}
		*c = phases.Control{Variable: plain, Initial: phases.Boundary{Expr: c.Initial.Expr}, Final: phases.Boundary{Expr: c.Final.Expr}}
	}
	return w.setLength(periods)
}

// setLength makes the phase a whole number of periods long.
func (w *window) setLength(periods int) error {
	time := &w.problem.Phases[0].Time
	values, err := w.problem.ConstantValues(nil)
	if err != nil {
		return err
	}
	if _, length := receding.Span(time, values); periods == 0 {
		if math.IsNaN(length) {
			return phases.Errorf(time.Pos, "the time of the problem is free, so the options must give the intervals of the window")
		}
		periods = int(min(max(math.Round(length/w.settings.Period), 1), math.MaxInt32))
	}
	if time.Steps.Given() {
		time.Steps = expr.Number(float64(periods))
		return nil
	}
	time.Final, time.Guess = phases.Boundary{Expr: time.Final.Expr}, [2]expr.Expr{}
	time.Duration.Fix(float64(periods) * w.settings.Period)
	return nil
}

// firstValues returns the constants, and each state, control and parameter as it is at the start or is guessed to be.
func (w *window) firstValues() (map[expr.Expr]float64, error) {
	p := reform.Clone(w.problem)
	ph := p.Phases[0]
	ph.Lets, ph.Operations, ph.Algebraics = nil, nil, nil
	for _, s := range ph.States {
		s.Rate, s.Residual = s.Expr, (expr.Expr{})
		if ph.Discrete() {
			s.Rate, s.Next = expr.Expr{}, s.Expr
		}
	}
	m, err := model.Analyse(p)
	if err != nil {
		return nil, err
	}
	in, err := m.Bind(nil)
	if err != nil {
		return nil, err
	}
	g := guess.Default(in)
	first := in.Known(g.Globals)
	for i, v := range m.Phases[0].Variables() {
		first[v.Expr] = g.Curves[0][i](0)
	}
	for _, s := range m.Phases[0].States {
		first[s.Expr] = in.EndBounds(s, s.Initial).Clip(first[s.Expr])
	}
	return first, nil
}

// holdControls makes data of the controls, and returns what takes the place of that data in the outputs.
func (w *window) holdControls(first map[expr.Expr]float64) (before map[expr.Expr]expr.Expr) {
	ph := w.problem.Phases[0]
	with, before := map[expr.Expr]expr.Expr{}, map[expr.Expr]expr.Expr{}
	for _, c := range ph.Controls {
		with[c.Expr] = w.preview(c.Name, first[c.Expr])
		before[with[c.Expr]] = w.preview("last "+c.Name, first[c.Expr])
	}
	ofControl := map[expr.Expr]bool{}
	ph.Operations = slices.DeleteFunc(ph.Operations, func(o *phases.Operation) bool {
		ofControl[o.Expr] = o.Operator == phases.Derivative && (with[o.Of].Given() || ofControl[o.Of])
		return ofControl[o.Expr]
	})
	ph.Controls = nil
	reform.Substitute(reform.PointwisePlaces(ph), with)
	return before
}

// addUnknowns makes states that stay as they are of the parameters, and of the constants that the prior names.
func (w *window) addUnknowns(first map[expr.Expr]float64) error {
	p, ph := w.problem, w.problem.Phases[0]
	with := map[expr.Expr]expr.Expr{}
	add := func(v phases.Variable) {
		s := ph.State(v.Name)
		s.Min, s.Max, s.Scale, s.Pos = v.Min, v.Max, v.Scale, v.Pos
		with[v.Expr], first[s.Expr], s.Rate = s.Expr, first[v.Expr], expr.Number(0)
		if ph.Discrete() {
			s.Rate, s.Next = expr.Expr{}, s.Expr
		}
	}
	for _, v := range p.Parameters {
		add(*v)
	}
	for _, item := range w.noise.Prior {
		if _, err := ph.FindState(item.Name); err == nil {
			continue
		}
		c, err := p.FindConstant(item.Name)
		if err != nil || c.Frozen {
			return invalid("the prior names %s, which is no state, no parameter, and no constant that can change", item.Name)
		}
		add(phases.Variable{Expr: c.Expr, Name: c.Name, Pos: c.Pos})
		nominal := *c
		nominal.Name, p.Constants[slices.Index(p.Constants, c)] = "the nominal "+c.Name, &nominal
	}
	for _, c := range p.Constants {
		if with[c.Expr].Given() {
			continue
		}
		if follows := expr.Substitute(with, c.Value)[0]; follows != c.Value {
			with[c.Expr] = follows
		}
	}
	p.Parameters = nil
	reform.Substitute(reform.PointwisePlaces(ph), with)
	return nil
}

// makeExplicit starts each state at its prior, and lowers implicit equations to rates that a drift can be added to.
func (w *window) makeExplicit(first map[expr.Expr]float64) error {
	states := w.problem.Phases[0].States
	for _, s := range states {
		spread, given := w.noise.Prior.Lookup(s.Name)
		if !given {
			return phases.Errorf(s.Pos, "the prior must give a standard deviation for %s", s.Name)
		}
		w.spreads = append(w.spreads, spread)
		s.Initial.FixAt(w.problem.Constant("the prior of "+s.Name, first[s.Expr]))
	}
	if err := w.problem.Validate(); err != nil {
		return err
	}
	chain, _, err := receding.Lower(w.problem, w.varying())
	if err != nil {
		return err
	}
	w.problem = reform.Clone(chain.Problem())
	same := func(a, b *phases.State) bool { return a.Expr == b.Expr && a.Initial.Value == b.Initial.Value }
	if ph := w.problem.Phases[0]; len(w.problem.Events) > 0 || !slices.EqualFunc(states, ph.States, same) {
		return phases.Errorf(ph.Pos, "an estimator needs states that are independent, and the equations of this problem tie some together")
	}
	return nil
}

func (w *window) addMisfit(before map[expr.Expr]expr.Expr) error {
	ph, misfit := w.problem.Phases[0], expr.Number(0)
	for i, item := range w.noise.Outputs {
		output := ph.Lets[i]
		for _, z := range ph.Algebraics {
			if slices.Contains(expr.Symbols(output.Expr), z.Expr) {
				return phases.Errorf(output.Pos, "the output %s uses the algebraic %s; an estimator needs it in terms of the states", item.Name, z.Name)
			}
		}
		measured, present := w.preview("measured "+item.Name, 0), w.preview("present "+item.Name, 1)
		residual := expr.Substitute(before, output.Expr)[0].Sub(measured).Mul(present.Div(expr.Num(item.Value)))
		misfit = misfit.Add(residual.Mul(residual).Div(expr.Num(2)))
	}
	ph.Lets, w.settings.NodeCost = nil, misfit
	return nil
}

func (w *window) addDrift(active expr.Expr) error {
	ph, period, cost := w.problem.Phases[0], w.settings.Period, expr.Number(0)
	for _, item := range w.noise.Drift {
		s, err := ph.FindState(item.Name)
		if err != nil {
			return invalid("the drift names %s, which is neither a state nor estimated", item.Name)
		}
		drift := ph.Control("the drift of " + item.Name)
		drift.Scale = expr.Number(1)
		if change := drift.Mul(expr.Num(item.Value / period)); ph.Discrete() {
			s.Next = s.Next.Add(change)
		} else {
			s.Rate = s.Rate.Add(change)
		}
		cost = cost.Add(drift.Mul(drift).Div(expr.Num(2 * period)))
	}
	for _, s := range ph.States {
		if ph.Discrete() {
			s.Next = expr.If(active, s.Next, s)
		} else {
			s.Rate = expr.If(active, s.Rate, expr.Num(0))
		}
	}
	w.problem.Minimize(ph.Integral("the drift", cost))
	return nil
}

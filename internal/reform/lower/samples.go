package lower

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// instant is the value of a control or an algebraic at a stop, which is a parameter.
type instant struct {
	phase     int
	stop      *stop
	name      string // of the variable
	parameter string
	free      bool // a control has a say in it, so that it need not go on from the values around it
}

// sampledSymbols returns those that the samples of a phase use.
func sampledSymbols(ph *phases.Phase) map[expr.Expr]bool {
	var places []*expr.Expr
	for _, o := range ph.Operations {
		if o.Operator == phases.Sampled {
			places = append(places, &o.Of)
		}
	}
	return reform.Uses(places)
}

// lowerSamples finds the stops of a phase, and writes each sample that is used in the values there.
func (l *timed) lowerSamples(ph *timedPhase, used map[expr.Expr]bool) error {
	if err := l.addPieceStops(ph); err != nil {
		return err
	}
	var ends [2]*stop
	for _, o := range ph.Operations {
		if o.Operator != phases.Sampled || !used[o.Expr] {
			continue
		}
		s, err := l.locate(ph, o.Time, o.String(), o.Pos)
		switch {
		case err != nil:
			return err
		case ph.Discrete():
			err = l.record(ph, o, s)
		case s.isStart() || s.isEnd():
			side := int(math.Round(s.place))
			end := ph.fixed([...]expr.Expr{ph.Time.Initial.Expr, ph.Time.Final.Expr}[side])
			l.merge(s.time, end)
			s.time, ends[side] = end, cmp.Or(ends[side], s)
			ends[side].samples = append(ends[side].samples, o)
		default:
			s.samples, ph.stops = append(s.samples, o), append(ph.stops, s)
		}
		if err != nil {
			return err
		}
	}
	if err := l.orderStops(ph); err != nil {
		return err
	}
	for _, s := range slices.Concat(ends[:], ph.stops) {
		if s == nil || len(s.samples) == 0 {
			continue
		}
		if err := l.sampleAt(ph, s); err != nil {
			return err
		}
	}
	return nil
}

// sampleAt gives the samples of a stop their values. Controls and algebraics have none at a single time, so parameters
// stand for them there, under the equations and the limits that hold along the phase.
func (l *timed) sampleAt(ph *timedPhase, s *stop) error {
	var wanted []expr.Expr
	for _, o := range s.samples {
		wanted = append(wanted, o.Of)
	}
	variables, constraints := ph.determining(wanted)
	with := map[expr.Expr]expr.Expr{ph.Time.Expr: s.time}
	free := len(variables) > len(slices.DeleteFunc(slices.Clone(constraints), func(c *phases.Constraint) bool { return c.Lower != c.Upper }))
	for _, v := range variables {
		p := l.parameter(fmt.Sprintf("%s at %s", l.qualify(ph, v.Name), s.time), s.pos)
		p.Min, p.Max, p.Scale, p.Guess.Knots, with[v.Expr] = v.Min, v.Max, v.Scale, l.guessAt(ph, v, s), p.Expr
		l.instants = append(l.instants, instant{ph.index, s, v.Name, p.Name, free})
	}
	var places []*expr.Expr
	for _, c := range constraints {
		l.event(fmt.Sprintf("%s at %s", l.qualify(ph, c.Name), s.time), c.Relation, c.Pos)
		event := l.whole.Events[len(l.whole.Events)-1]
		places = append(places, &event.Lower, &event.Value, &event.Upper)
	}
	for k := range wanted {
		places = append(places, &wanted[k])
	}
	symbols := reform.Uses(places)
	if err := ph.refuseDelays(symbols, s); err != nil {
		return err
	}
	for _, state := range ph.States {
		if symbols[state.Expr] {
			with[state.Expr] = s.symbolOf(state)
		}
	}
	reform.Substitute(places, with)
	for k, o := range s.samples {
		l.values[o.Expr] = wanted[k]
	}
	return nil
}

func (ph *timedPhase) refuseDelays(symbols map[expr.Expr]bool, s *stop) error {
	for _, o := range ph.Operations {
		if o.Operator == phases.Delayed && symbols[o.Expr] {
			return phases.Errorf(s.pos, "%s depends on %s, which has no value at one time; take %s at the earlier time instead", s.what, o, o.Of)
		}
	}
	return nil
}

func (s *stop) symbolOf(state *phases.State) expr.Expr {
	switch {
	case s.isStart():
		return state.Initial.Expr
	case s.isEnd():
		return state.Final.Expr
	case s.states == nil:
		s.states = map[string]expr.Expr{}
	}
	s.states[state.Name] = expr.Symbol(fmt.Sprintf("%s.at(%s)", state.Name, s.time))
	return s.states[state.Name]
}

// determining returns the controls and algebraics that some expressions depend on, and the constraints that decide them:
// the equations of those algebraics, and the path constraints if a control is among them.
func (ph *timedPhase) determining(wanted []expr.Expr) (variables []*phases.Variable, constraints []*phases.Constraint) {
	needed := map[expr.Expr]bool{}
	need := func(exprs ...expr.Expr) {
		for _, symbol := range expr.Symbols(exprs...) {
			needed[symbol] = true
		}
	}
	need(wanted...)
	var equations []*phases.Constraint
	for _, a := range ph.Algebraics {
		equations = append(equations, &phases.Constraint{Name: a.Name + ".equation", Relation: phases.Equal(a.Residual, expr.Num(0)), Pos: a.Pos})
	}
	unknowns, paths := readback.Variables(ph.Phase)[len(ph.States):], slices.Clone(ph.Paths)
	isUnknown := map[expr.Expr]bool{}
	for _, v := range unknowns {
		isUnknown[v.Expr] = true
	}
	take := func(c *phases.Constraint) bool {
		touches := slices.ContainsFunc(expr.Symbols(c.Lower, c.Value, c.Upper), func(s expr.Expr) bool { return isUnknown[s] && needed[s] })
		if touches {
			constraints = append(constraints, c)
			need(c.Lower, c.Value, c.Upper)
		}
		return touches
	}
	for before := -1; before < len(constraints); {
		before, equations = len(constraints), slices.DeleteFunc(equations, take)
		if slices.ContainsFunc(ph.Controls, func(c *phases.Control) bool { return needed[c.Expr] }) {
			paths = slices.DeleteFunc(paths, take)
		}
	}
	return slices.DeleteFunc(unknowns, func(v *phases.Variable) bool { return !needed[v.Expr] }), constraints
}

// guessAt returns the guess of a variable at a stop, if it has one.
func (l *timed) guessAt(ph *timedPhase, v *phases.Variable, s *stop) []expr.Expr {
	if len(v.Guess.Knots) == 0 {
		return nil
	}
	fraction := 0.5
	if s.pinning == byFraction {
		fraction = s.place
	}
	start, end := l.guessedSpan(ph)
	with := map[expr.Expr]expr.Expr{
		ph.Time.Expr: start.Add(end.Sub(start).Mul(expr.Num(fraction))), ph.Time.Initial.Expr: start, ph.Time.Final.Expr: end,
	}
	return expr.Substitute(with, v.Guess.Knots[int(math.Round(fraction*float64(len(v.Guess.Knots)-1)))])
}

// record lowers a sample in discrete time, where a new state keeps what it saw at one step. After the last step the
// controls and algebraics are still those of that step.
func (l *timed) record(ph *timedPhase, o *phases.Operation, s *stop) error {
	steps := math.Round(l.constants.Value(ph.Time.Steps))
	step := math.Round(s.place * steps)
	if s.pinning != byFraction || math.Abs(step-s.place*steps) > coincident*steps {
		return phases.Errorf(o.Pos, "time is discrete, so %s needs a whole number of constants as its step", o)
	}
	keep := func(e expr.Expr, step float64) expr.Expr {
		name := fmt.Sprintf("%s at step %g", e, step)
		for l.added[l.qualify(ph, name)] {
			name += "'"
		}
		l.added[l.qualify(ph, name)] = true
		state, now := ph.State(name), ph.fixed(ph.Time.Initial.Expr).Add(expr.Num(step))
		state.Next, state.Pos = expr.If(expr.Abs(ph.Time.Sub(now)).Less(expr.Num(0.5)), e, state), o.Pos
		state.Initial.Fix(0)
		return state.Final.Expr
	}
	with, used := map[expr.Expr]expr.Expr{ph.Time.Expr: s.time}, reform.Uses([]*expr.Expr{&o.Of})
	states, others := slices.Clone(ph.States), readback.Variables(ph.Phase)[len(ph.States):]
	for _, state := range states {
		switch {
		case !used[state.Expr]:
		case s.isStart() || s.isEnd():
			with[state.Expr] = s.symbolOf(state)
		default:
			with[state.Expr] = keep(state.Expr, step)
		}
	}
	for _, v := range others {
		if used[v.Expr] {
			with[v.Expr] = keep(v.Expr, min(step, steps-1))
		}
	}
	l.values[o.Expr] = expr.Substitute(with, o.Of)[0]
	return ph.refuseDelays(used, s)
}

// at returns the series of an instant's variable, and the index of its time in a solution whose parameters are known.
func (i instant) at(s *phases.Solution, known readback.Values) (series *[]float64, index int) {
	tr := s.Phases[i.phase]
	time, _ := expr.Value(i.stop.time, known)
	for _, group := range []phases.Named[[]float64]{tr.Controls, tr.Algebraics} {
		if k := slices.IndexFunc(group, func(item phases.Item[[]float64]) bool { return item.Name == i.name }); k >= 0 {
			return &group[k].Value, floats.NearestIdx(tr.T, time)
		}
	}
	return nil, 0
}

// restoreInstants puts their values into the series of a regrouped solution. It returns why that is no solution, if an
// equation was solved for another root at an instant than along the phase.
func (l *timed) restoreInstants(s *phases.Solution, parameters phases.Named[float64]) (objection string) {
	const apart = 1e-2 // of the largest value: far above the error of extrapolating to an end
	known, err := readback.Read(l.original, s)
	if err != nil {
		return ""
	}
	for _, p := range l.whole.Parameters[len(l.original.Parameters):] {
		known[p.Expr] = parameters.Get(p.Name)
	}
	for _, i := range l.instants {
		series, j := i.at(s, known)
		if series == nil {
			continue
		}
		value, time := parameters.Get(i.parameter), s.Phases[i.phase].T[j]
		jumps := math.Abs(value-(*series)[j]) > apart*max(floats.Norm(*series, math.Inf(1)), math.Abs(value), coincident)
		switch {
		case jumps && i.free:
			s.Warnings = append(slices.Clone(s.Warnings), fmt.Sprintf("%s jumps from %.4g to %.4g at t = %.6g at no cost, so its value "+
				"there has no effect on the rest; to keep a control continuous, give it rate limits, pieces with a degree, or a cost on its der",
				i.name, (*series)[j], value, time))
		case jumps:
			objection = fmt.Sprintf("the equation of %s has the root %.6g at t = %.6g, but %.6g beside it; give %[1]s a guess or bounds",
				i.name, value, time, (*series)[j])
		}
		*series = slices.Clone(*series)
		(*series)[j] = value
	}
	return objection
}

package phases

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// maxFaults bounds the list of faults, and the work of explaining them.
const maxFaults = 100

// Validate checks all that can be known before solving: that names are unique, that nothing needed is left out, that
// each expression uses only the symbols of its scope, and that bounds, boundary values and settings make sense. The
// error is an [Errors].
func (p *Problem) Validate() error {
	v := validator{Problem: p, settled: map[expr.Expr]float64{}}
	if !v.complete() {
		return v.faults.Err()
	}
	v.evaluateConstants(nil)
	v.checkNames()
	v.checkExpressions()
	v.checkRanges()
	v.checkIntegers()
	v.checkSolver()
	v.checkFit()
	return v.faults.Err()
}

type validator struct {
	*Problem
	values     map[expr.Expr]float64 // of the constants
	settled    map[expr.Expr]float64 // of the expressions that use only constants
	parameters map[expr.Expr]bool
	fixed      *scope
	endpoints  *scope
	faults     Errors
	reported   map[report]bool
}

type report struct {
	pos    Position
	format string
}

// fail adds a fault. The elements of a vector and the phases that inherit an entry share a place, and one report.
func (v *validator) fail(pos Position, format string, args ...any) {
	key := report{pos, format}
	if len(v.faults) >= maxFaults || pos.Line > 0 && v.reported[key] {
		return
	}
	if v.reported == nil {
		v.reported = map[report]bool{}
	}
	v.reported[key] = true
	v.faults = append(v.faults, Errorf(pos, format, args...))
}

// complete checks what the other checks take for granted: no nil part, and none made without the builder.
func (v *validator) complete() bool {
	if v.Problem == nil {
		v.fail(Position{}, "the problem is nil")
		return false
	}
	sound := all(v.Constants, func(c *Constant) bool { return c.Given() }) &&
		all(v.Parameters, (*Variable).Given) && !slices.Contains(v.Events, nil) &&
		all(v.Phases, func(ph *Phase) bool {
			return ph.Time.Given() && ph.Time.Initial.Given() && ph.Time.Final.Given() && ph.Time.Duration.Given() &&
				all(ph.States, func(s *State) bool { return s.Given() && s.Initial.Given() && s.Final.Given() }) &&
				all(ph.Controls, (*Control).Given) && all(ph.Algebraics, (*Algebraic).Given) &&
				all(ph.Integrals, (*Integral).Given) && all(ph.Operations, (*Operation).Given) &&
				!slices.Contains(ph.Lets, nil) && !slices.Contains(ph.Paths, nil) && !slices.Contains(ph.Measurements, nil)
		})
	if !sound {
		v.fail(Position{}, "a part of the problem is nil or has no symbol; make each with the methods of Problem and Phase")
	}
	return sound
}

func all[T any](parts []*T, sound func(*T) bool) bool {
	return !slices.ContainsFunc(parts, func(part *T) bool { return part == nil || !sound(part) })
}

// namespace holds the kind of thing that each name stands for.
type namespace map[string]string

const aParameter = "a parameter"

func (v *validator) claim(names namespace, kind, name string, pos Position) {
	if name == "" {
		v.fail(pos, "%s has no name", kind)
	} else if other, taken := names[name]; taken {
		v.fail(pos, "the name %s is given to %s and again to %s", name, other, kind)
	}
	names[name] = kind
}

func (v *validator) checkNames() {
	shared, events, phases := make(namespace, len(v.Constants)), namespace{}, namespace{}
	for _, c := range v.Constants {
		v.claim(shared, "a constant", c.Name, c.Pos)
	}
	for _, parameter := range v.Parameters {
		v.claim(shared, aParameter, parameter.Name, parameter.Pos)
	}
	for _, event := range v.Events {
		v.claim(events, "an event", event.Name, event.Pos)
	}
	for _, ph := range v.Phases {
		v.claim(phases, "a phase", ph.Name, ph.Pos)
		v.checkPhaseNames(ph, shared)
	}
}

func (v *validator) checkPhaseNames(ph *Phase, shared namespace) {
	names, paths := namespace{cmp.Or(ph.Time.Name, "t"): "time"}, namespace{}
	// A phase's own name may hide a constant, but not a parameter.
	claim := func(kind, name string, pos Position) {
		if shared[name] == aParameter {
			names[name] = aParameter
		}
		v.claim(names, kind, name, pos)
	}
	for _, s := range ph.States {
		claim("a state", s.Name, s.Pos)
	}
	for _, c := range ph.Controls {
		claim("a control", c.Name, c.Pos)
	}
	for _, a := range ph.Algebraics {
		claim("an algebraic", a.Name, a.Pos)
	}
	for _, l := range ph.Lets {
		claim("a let", l.Name, l.Pos)
	}
	for _, i := range ph.Integrals {
		claim("an integral", i.Name, i.Pos)
	}
	for _, path := range ph.Paths {
		v.claim(paths, "a path constraint", path.Name, path.Pos)
	}
}

func (v *validator) checkExpressions() {
	v.parameters = make(map[expr.Expr]bool, len(v.Parameters))
	for _, parameter := range v.Parameters {
		v.parameters[parameter.Expr] = true
	}
	v.fixed = v.newScope("constants", nil)
	v.endpoints = v.endpointScope()
	if len(v.Phases) == 0 {
		v.fail(Position{}, "the problem has no phase")
	}
	for _, parameter := range v.Parameters {
		v.checkVariableTerms(parameter, v.fixed)
		if len(parameter.Guess.Knots) > 1 {
			v.fail(parameter.Pos, "the parameter %s does not vary in time, so its guess is one value", parameter.Name)
		}
	}
	for i, ph := range v.Phases {
		if ph.Follows != nil && !slices.Contains(v.Phases[:i], ph.Follows) {
			v.fail(ph.Pos, "phase %s follows %s, which is not an earlier phase", ph.Name, ph.Follows.Name)
		}
		v.checkTimeTerms(ph)
		v.checkPhase(ph)
	}
	for _, event := range v.Events {
		v.checkRelation(v.endpoints, event)
	}
	v.endpoints.optional(v.Objective.Value, label{"objective", "", &v.Objective.Pos})
}

func (v *validator) endpointScope() *scope {
	s := v.newScope("endpoint values, integrals, parameters and constants", v.parameters)
	s.symbols[misfit] = v.IsFit()
	for _, ph := range v.Phases {
		s.symbols[ph.Time.Initial.Expr], s.symbols[ph.Time.Final.Expr], s.symbols[ph.Time.Duration.Expr] = true, true, true
		for _, state := range ph.States {
			s.symbols[state.Initial.Expr], s.symbols[state.Final.Expr] = true, true
		}
		for _, integral := range ph.Integrals {
			s.symbols[integral.Expr] = true
		}
		for _, c := range ph.Controls {
			s.symbols[c.Initial.Expr], s.symbols[c.Final.Expr] = true, true
		}
		for _, o := range ph.Operations {
			s.symbols[o.Expr] = !o.pointwise()
		}
	}
	return s
}

func (v *validator) checkTimeTerms(ph *Phase) {
	t := &ph.Time
	for _, b := range [...]*Boundary{&t.Initial, &t.Final, &t.Duration} {
		v.checkBoundaryWith(b, "to leave it free, leave it out; for an infinite horizon, fix a long one, and check that a longer one changes little")
		if ph.Discrete() && b.IsSet() {
			v.fail(b.Pos, "%s cannot be set in discrete time, where t counts the steps", v.title(b))
		}
	}
	v.fixed.optional(t.Guess[0], label{"guess of the start of", ph.Name, &t.Pos})
	v.fixed.optional(t.Guess[1], label{"guess of the end of", ph.Name, &t.Pos})
	v.fixed.optional(t.Steps, label{"number of steps of", ph.Name, &t.Pos})
}

func (v *validator) checkPhase(ph *Phase) {
	pointwise := v.timeScope(ph, "the time and variables of phase "+ph.Name+", parameters and constants", v.parameters)
	guesses := v.timeScope(ph, "constants and the time of phase "+ph.Name, nil)
	pointwise.symbols[ph.Time.Expr], guesses.symbols[ph.Time.Expr] = true, true
	if len(ph.States) == 0 {
		v.fail(ph.Pos, `phase %s has no states; if it needs none, add clock = { rate = "1", initial = 0 }`, ph.Name)
	}
	for _, variable := range ph.variables() {
		pointwise.symbols[variable.Expr] = true
		v.checkVariableTerms(variable, guesses)
	}
	v.checkOperations(ph, pointwise)
	v.checkPasts(ph)
	// Lets go first, so that a fault in one is blamed on it and not on what uses it.
	for _, l := range ph.Lets {
		if !l.Given() {
			v.fail(l.Pos, "the let %s has no value", l.Name)
		}
		pointwise.check(l.Expr, label{"let", l.Name, &l.Pos})
	}
	for _, s := range ph.States {
		v.checkDynamics(ph, s, pointwise)
		v.checkBoundaryTerms(&s.Initial)
		v.checkBoundaryTerms(&s.Final)
	}
	for _, c := range ph.Controls {
		v.checkControlTerms(c)
	}
	for _, a := range ph.Algebraics {
		pointwise.require(a.Residual, label{"equation of", a.Name, &a.Pos})
	}
	for _, i := range ph.Integrals {
		pointwise.require(i.Integrand, label{"integrand of", i.Name, &i.Pos})
	}
	for _, path := range ph.Paths {
		v.checkRelation(pointwise, path)
	}
	v.checkMeasurements(ph, pointwise)
}

func (ph *Phase) variables() []*Variable {
	variables := make([]*Variable, 0, len(ph.States)+len(ph.Controls)+len(ph.Algebraics))
	for _, s := range ph.States {
		variables = append(variables, &s.Variable)
	}
	for _, c := range ph.Controls {
		variables = append(variables, &c.Variable)
	}
	for _, a := range ph.Algebraics {
		variables = append(variables, &a.Variable)
	}
	return variables
}

func (v *validator) checkVariableTerms(variable *Variable, guesses *scope) {
	v.fixed.bounds(variable.Min, variable.Max, variable.Name, &variable.Pos)
	v.fixed.optional(variable.Scale, label{"scale of", variable.Name, &variable.Pos})
	for _, knot := range variable.Guess.Knots {
		guesses.require(knot, label{"guess of", variable.Name, &variable.Pos})
	}
}

func (v *validator) checkDynamics(ph *Phase, s *State, pointwise *scope) {
	switch {
	case s.Residual.Given() && (ph.Discrete() || s.Rate.Given() || s.Next.Given()):
		v.fail(s.Pos, "the state %s has an equation, which takes the place of a rate and needs continuous time", s.Name)
	case s.Residual.Given():
		pointwise.require(s.Residual, label{"equation of", s.Name, &s.Pos})
	case ph.Discrete() && s.Rate.Given():
		v.fail(s.Pos, "the state %s has a rate, but time is discrete; give its next value instead", s.Name)
	case ph.Discrete():
		pointwise.require(s.Next, label{"next value of", s.Name, &s.Pos})
	case s.Next.Given():
		v.fail(s.Pos, "the state %s has a next value, but time is continuous; give its rate, or give time its steps", s.Name)
	default:
		pointwise.require(s.Rate, label{"rate of", s.Name, &s.Pos})
	}
}

func (v *validator) checkBoundaryTerms(b *Boundary) {
	v.checkBoundaryWith(b, "to leave it free, leave it out")
}

// checkBoundaryWith takes the advice for a value that is infinite.
func (v *validator) checkBoundaryWith(b *Boundary, advice string) {
	if !b.IsSet() {
		return
	}
	name := v.title(b)
	if value := v.endpoints.check(b.Value, label{"value of", name, &b.Pos}); math.IsInf(value, 0) {
		v.fail(b.Pos, "the value of %s is %v, not a finite number; %s", name, value, advice)
	}
	v.endpoints.bounds(b.Min, b.Max, name, &b.Pos)
	if b.Value == b.Expr {
		v.fail(b.Pos, "%s is fixed at itself", name)
	}
}

// title names a boundary, without its phase if there is only one.
func (v *validator) title(b *Boundary) string {
	name := b.String()
	if prefix := len(v.Phases[0].Name) + len("."); len(v.Phases) == 1 && len(name) > prefix {
		return name[prefix:]
	}
	return name
}

func (v *validator) checkRelation(s *scope, c *Constraint) {
	if !c.Value.Given() || !c.Lower.Given() && !c.Upper.Given() {
		v.fail(c.Pos, "the relation %s needs a value and at least one side", c.Name)
		return
	}
	// The value may be infinite too, as it is in -inf <= x.
	s.check(c.Value, label{"relation", c.Name, &c.Pos})
	s.bounds(c.Lower, c.Upper, c.Name, &c.Pos)
	v.fixed.optional(c.Penalty, label{"penalty of", c.Name, &c.Pos})
}

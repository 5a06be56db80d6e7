package implicit

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// system is a phase on its way to the form x' = f(x, z), 0 = g(x, z). Each of its algebraics holds one equation, which
// need not be the one that determines it.
type system struct {
	*phases.Phase
	problem   *phases.Problem
	constants *reform.Constants

	equations  []*equation // by algebraic
	invariants []invariant
	states     map[expr.Expr]*phases.State
	demoted    []*phases.State // now algebraics
	// voided are the constants whose values the equations have built in, so that their sensitivities are unknown.
	voided     map[expr.Expr]bool
	operations int // in what has been differentiated
	changed    bool
}

// equation is what is known of the residual of an algebraic.
type equation struct {
	name  string // the user's key
	pos   phases.Position
	state *phases.State // whose rate the algebraic is, if nothing else needs it as a variable
	order int           // how often it has been differentiated
	exact expr.Expr     // the residual without its stabilisation
}

func newSystem(ph *phases.Phase, p *phases.Problem, constants *reform.Constants) *system {
	s := &system{
		Phase: reform.ClonePhase(ph), problem: p, constants: constants,
		states: map[expr.Expr]*phases.State{}, voided: map[expr.Expr]bool{},
	}
	for _, state := range s.States {
		s.states[state.Expr] = state
	}
	for _, a := range s.Algebraics {
		s.equations = append(s.equations, &equation{name: a.Name + ".equation", pos: a.Pos})
	}
	s.dropUnusedDerivatives()
	return s
}

func derivativeName(name string) string { return "der(" + name + ")" }

// lower takes the states to make algebraics of.
func (s *system) lower(demoted map[expr.Expr]bool) error {
	s.makeFirstOrder(demoted)
	s.solveForRates()
	if err := s.expandDerivatives(); err != nil {
		return err
	}
	s.solveForRates()
	if err := s.reduceIndex(); err != nil {
		return err
	}
	s.dropUnusedDerivatives()
	return nil
}

// dropUnusedDerivatives takes out those that only served a jacobian, or were multiplied by zero.
func (s *system) dropUnusedDerivatives() {
	if !slices.ContainsFunc(s.Operations, isDerivative) {
		return
	}
	used := reform.Uses(reform.PointwisePlaces(s.Phase))
	for _, o := range slices.Backward(s.Operations) {
		used[o.Of] = used[o.Of] || used[o.Expr] || !isDerivative(o)
	}
	count := len(s.Operations)
	s.Operations = slices.DeleteFunc(s.Operations, func(o *phases.Operation) bool { return isDerivative(o) && !used[o.Expr] })
	s.changed = s.changed || len(s.Operations) < count
}

// dynamics returns the rates and the equations.
func (s *system) dynamics() (all []expr.Expr) {
	for _, state := range s.States {
		all = append(all, state.Rate, state.Residual)
	}
	return append(all, s.residuals()...)
}

func (s *system) residuals() []expr.Expr {
	all := make([]expr.Expr, len(s.Algebraics))
	for i, a := range s.Algebraics {
		all[i] = a.Residual
	}
	return all
}

// derivativesIn returns for each symbol that of its derivative, if some expressions use that or a higher one.
func (s *system) derivativesIn(exprs []expr.Expr) map[expr.Expr]expr.Expr {
	used, next := reform.SetOf(expr.Symbols(exprs...)), map[expr.Expr]expr.Expr{}
	for _, o := range slices.Backward(s.Operations) {
		if isDerivative(o) && used[o.Expr] {
			used[o.Of], next[o.Of] = true, o.Expr
		}
	}
	return next
}

// idleStates returns those with an equation whose derivative nothing determines, as for a zero row of a mass matrix.
func (s *system) idleStates() map[expr.Expr]bool {
	if !slices.ContainsFunc(s.States, func(state *phases.State) bool { return state.Residual.Given() }) {
		return nil
	}
	next, idle := s.derivativesIn(s.withoutZeros(s.dynamics())), map[expr.Expr]bool{}
	for _, state := range s.States {
		if state.Residual.Given() && !next[state.Expr].Given() {
			idle[state.Expr] = true
		}
	}
	return idle
}

// unknownDerivatives returns the operations that are derivatives of anything but controls.
func (s *system) unknownDerivatives() map[expr.Expr]bool {
	known, unknown := map[expr.Expr]bool{}, map[expr.Expr]bool{}
	for _, c := range s.Controls {
		known[c.Expr] = true
	}
	for _, o := range s.Operations {
		if isDerivative(o) && known[o.Of] {
			known[o.Expr] = true
		} else if isDerivative(o) {
			unknown[o.Expr] = true
		}
	}
	return unknown
}

func usesAny(e expr.Expr, symbols map[expr.Expr]bool) bool {
	return len(symbols) > 0 && slices.ContainsFunc(expr.Symbols(e), func(symbol expr.Expr) bool { return symbols[symbol] })
}

// makeFirstOrder gives every state a rate. Of a state with an equation, the highest derivative in the dynamics becomes
// an algebraic, and those below it states.
func (s *system) makeFirstOrder(demoted map[expr.Expr]bool) {
	if len(demoted) > 0 {
		s.demote(demoted)
	}
	unknown, next, taken := s.unknownDerivatives(), s.derivativesIn(s.dynamics()), map[expr.Expr]bool{}
	symbols := map[expr.Expr]expr.Expr{}
	for _, o := range s.Operations {
		if isDerivative(o) {
			symbols[o.Of] = o.Expr
		}
	}
	for _, state := range slices.Clone(s.States) {
		e, residual := &equation{name: state.Name + ".equation", pos: state.Pos}, state.Residual
		if !residual.Given() && !usesAny(state.Rate, unknown) {
			continue
		}
		state.Residual = expr.Expr{}
		for residual.Given() && next[next[state.Expr]].Given() {
			rate := derivativeOf(&state.Variable, next[state.Expr])
			state.Rate, taken[rate.Expr] = rate.Expr, true
			state = s.addState(rate)
		}
		rate := derivativeOf(&state.Variable, symbols[state.Expr])
		if !residual.Given() {
			e.name, residual = state.Name+".rate", rate.Sub(state.Rate)
		}
		e.state, state.Rate, taken[rate.Expr] = state, rate.Expr, true
		s.addAlgebraic(rate, residual, e)
	}
	s.Operations = slices.DeleteFunc(s.Operations, func(o *phases.Operation) bool { return taken[o.Expr] })
}

// demote makes algebraics of some states.
func (s *system) demote(states map[expr.Expr]bool) {
	for _, state := range s.States {
		if states[state.Expr] {
			s.addAlgebraic(state.Variable, state.Residual, &equation{name: state.Name + ".equation", pos: state.Pos})
			s.demoted = append(s.demoted, state)
			delete(s.states, state.Expr)
		}
	}
	s.States = slices.DeleteFunc(s.States, func(state *phases.State) bool { return states[state.Expr] })
	rates := map[expr.Expr]bool{}
	for _, o := range s.Operations {
		if isDerivative(o) && states[o.Of] {
			rates[o.Expr] = true
		}
	}
	for _, place := range reform.PointwisePlaces(&phases.Phase{States: s.States, Algebraics: s.Algebraics}) {
		if usesAny(*place, rates) {
			*place = s.void(*place)
		}
	}
	s.dropUnusedDerivatives()
}

// derivativeOf returns the variable that is the derivative of another. It gets a new symbol if none is given.
func derivativeOf(v *phases.Variable, symbol expr.Expr) phases.Variable {
	name := derivativeName(v.Name)
	if !symbol.Given() {
		symbol = expr.Symbol(name)
	}
	return phases.Variable{Expr: symbol, Name: name, Pos: v.Pos}
}

func (s *system) addState(v phases.Variable) *phases.State {
	state := s.State(v.Name)
	state.Variable, s.states[v.Expr], s.changed = v, state, true
	return state
}

func (s *system) addAlgebraic(v phases.Variable, residual expr.Expr, e *equation) {
	s.Algebraics, s.equations = append(s.Algebraics, &phases.Algebraic{Variable: v, Residual: residual}), append(s.equations, e)
	s.changed = true
}

// solveForRates makes explicit each equation of a state that is a·x' + b == 0, with a of constants and no other unknown
// derivative in b. A longer chain of them than it follows stays implicit, which is as right.
func (s *system) solveForRates() {
	const longestChain = 8
	for range longestChain {
		unknown, with := s.unknownDerivatives(), map[expr.Expr]expr.Expr{}
		operands := map[expr.Expr]bool{}
		for _, o := range s.Operations {
			operands[o.Of] = operands[o.Of] || o.Operator == phases.Delayed
		}
		for i, a := range s.Algebraics {
			unknown[a.Expr] = s.equations[i].state != nil
		}
		for i, a := range s.Algebraics {
			if s.equations[i].state == nil || operands[a.Expr] {
				continue
			}
			if rate := s.solved(a, unknown); rate.Given() {
				with[a.Expr] = rate
			}
		}
		if len(with) == 0 {
			return
		}
		s.equations = slices.DeleteFunc(s.equations, func(e *equation) bool { return e.state != nil && with[e.state.Rate].Given() })
		s.Algebraics = slices.DeleteFunc(s.Algebraics, func(a *phases.Algebraic) bool { return with[a.Expr].Given() })
		places := reform.PointwisePlaces(s.Phase)
		for _, o := range s.Operations {
			if isDerivative(o) {
				places = append(places, &o.Of)
			}
		}
		reform.Substitute(places, with)
	}
}

// solved returns the value that its own equation gives an algebraic, or nothing if that is not plain.
func (s *system) solved(a *phases.Algebraic, unknown map[expr.Expr]bool) expr.Expr {
	if slices.ContainsFunc(expr.Symbols(a.Residual), func(symbol expr.Expr) bool { return unknown[symbol] && symbol != a.Expr }) {
		return expr.Expr{}
	}
	factor := expr.Jacobian(expr.Vector(a.Residual), expr.Vector(a)).At(0)
	if !s.constants.Has(factor) || s.constants.IsZero(factor) || stepsIn(a.Residual, is(a.Expr)) {
		return expr.Expr{}
	}
	return expr.Substitute(map[expr.Expr]expr.Expr{a.Expr: expr.Number(0)}, a.Residual)[0].Neg().Div(factor)
}

// stepsIn reports whether an expression may jump as some symbols change, which its derivative does not show.
func stepsIn(e expr.Expr, varies func(symbol expr.Expr) bool) bool {
	symbols := expr.Symbols(e)
	g, err := expr.Flatten(symbols, []expr.Expr{e})
	if err != nil {
		return true
	}
	moves := make([]bool, len(g.Nodes))
	for i, n := range g.Nodes {
		moves[i] = i < len(symbols) && varies(n.Source) || slices.ContainsFunc(n.Args, func(arg int) bool { return moves[arg] })
		if moves[i] && slices.Contains([]expr.Op{expr.OpSign, expr.OpLess, expr.OpLessEqual, expr.OpEqual, expr.OpCall}, n.Op) {
			return true
		}
	}
	return false
}

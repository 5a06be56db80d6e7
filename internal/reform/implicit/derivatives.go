package implicit

import (
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// expandDerivatives writes each derivative that is not a variable by now, nor that of a control, in terms of those.
func (s *system) expandDerivatives() error {
	unknown, with := s.unknownDerivatives(), map[expr.Expr]expr.Expr{}
	operations := s.Operations
	s.Operations = nil
	for _, o := range operations {
		of := expr.Substitute(with, o.Of)[0]
		switch {
		case unknown[o.Expr]:
			rates, err := s.derive(o.Pos, o.String(), of)
			if err != nil {
				return err
			}
			with[o.Expr] = rates[0]
			continue
		case o.Operator == phases.Delayed && of != o.Of:
			o.Of = s.named(o.Of.String(), of)
		}
		s.Operations = append(s.Operations, o)
	}
	reform.Substitute(reform.PointwisePlaces(s.Phase), with)
	s.deriveHistories()
	return nil
}

// mostOperations limits the expressions that are differentiated in one phase, since each order multiplies their size.
const mostOperations = 1_000_000

// derive returns the derivatives of some expressions in time. The name and place are what asks for them.
func (s *system) derive(pos phases.Position, name string, exprs ...expr.Expr) ([]expr.Expr, error) {
	g, err := expr.Flatten(expr.Symbols(exprs...), exprs)
	if err != nil {
		return nil, err
	}
	s.operations += len(g.Nodes)
	if s.operations > mostOperations {
		return nil, phases.Errorf(pos, "the problem is too large: the derivatives pass the limit of %d operations at %.60s", mostOperations, name)
	}
	s.changed = true
	return expr.Differentiate(s.rate, exprs...), nil
}

// rate returns the derivative of a symbol. An algebraic becomes a state for that, and its derivative takes its place.
func (s *system) rate(symbol expr.Expr) expr.Expr {
	if state := s.states[symbol]; state != nil {
		return state.Rate
	}
	if i := slices.IndexFunc(s.Algebraics, func(a *phases.Algebraic) bool { return a.Expr == symbol }); i >= 0 {
		a := s.Algebraics[i]
		state := s.addState(a.Variable)
		state.Initial.Release()
		a.Variable, s.equations[i].state = derivativeOf(&a.Variable, expr.Expr{}), nil
		state.Rate = a.Expr
		return state.Rate
	}
	isDelay := func(o *phases.Operation) bool { return o.Expr == symbol && o.Operator == phases.Delayed }
	if i := slices.IndexFunc(s.Operations, isDelay); i >= 0 {
		return s.delayedRate(s.Operations[i])
	}
	return s.Der(symbol)
}

// delayedRate returns the derivative of a delayed variable, which is its derivative delayed.
func (s *system) delayedRate(o *phases.Operation) expr.Expr {
	inner := o.Of.String()
	of := s.named(derivativeName(inner), s.rate(o.Of))
	for _, other := range s.Operations {
		if other.Operator == phases.Delayed && other.Of == of && other.Time == o.Time {
			return other.Expr
		}
	}
	symbol := expr.Symbol(strings.Replace(o.String(), "("+inner, "("+of.String(), 1))
	s.Operations = append(s.Operations, &phases.Operation{Expr: symbol, Operator: phases.Delayed, Of: of, Time: o.Time, Pos: o.Pos})
	return symbol
}

// named returns a variable with a value, for a delay to read. It adds an algebraic unless there is one of that name.
func (s *system) named(name string, value expr.Expr) expr.Expr {
	if value.String() == name {
		return value
	}
	for _, v := range readback.Variables(s.Phase) {
		if v.Name == name {
			return v.Expr
		}
	}
	v := phases.Variable{Expr: expr.Symbol(name), Name: name, Pos: s.Pos}
	s.addAlgebraic(v, v.Sub(value), &equation{name: name, pos: s.Pos})
	return v.Expr
}

// deriveHistories gives each derivative that is a variable the derivative of the history of its own variable.
func (s *system) deriveHistories() {
	if !slices.ContainsFunc(s.Operations, func(o *phases.Operation) bool { return o.Operator == phases.Delayed }) {
		return
	}
	histories := map[string]expr.Expr{}
	for _, v := range readback.Variables(s.Phase) {
		if history, derived := histories[v.Name]; derived && !v.History.Given() {
			v.History = history
		}
		histories[derivativeName(v.Name)] = expr.Number(0)
		if v.History.Given() {
			histories[derivativeName(v.Name)] = expr.Jacobian(expr.Vector(v.History), expr.Vector(s.Time)).At(0)
		}
	}
}

// resolveSamples writes in endpoint values each sample at an end that now needs only states.
func (l *lowering) resolveSamples() {
	with := map[expr.Expr]expr.Expr{}
	for _, s := range l.systems {
		if s == nil {
			continue
		}
		others := s.inputs()
		for _, a := range s.Algebraics {
			others[a.Expr] = true
		}
		s.Operations = slices.DeleteFunc(s.Operations, func(o *phases.Operation) bool {
			switch {
			case o.Operator != phases.Sampled || usesAny(o.Of, others):
			case o.Time == s.Time.Initial.Expr:
				with[o.Expr] = s.AtStart(o.Of)
			case o.Time == s.Time.Final.Expr:
				with[o.Expr] = s.AtEnd(o.Of)
			}
			return with[o.Expr].Given()
		})
	}
	reform.Substitute(reform.EndpointPlaces(l.problem), with)
}

// inputs returns the functions of time that the equations take as given.
func (s *system) inputs() map[expr.Expr]bool {
	inputs := map[expr.Expr]bool{}
	for _, c := range s.Controls {
		inputs[c.Expr] = true
	}
	for _, o := range s.Operations {
		if isDerivative(o) || o.Operator == phases.Delayed {
			inputs[o.Expr] = true
		}
	}
	return inputs
}

// keepDemotedEnds makes samples of the ends of the states that have become algebraics, and events of their boundary
// values. A state of the next phase still goes on from them.
func (l *lowering) keepDemotedEnds() {
	for _, s := range l.systems {
		if s == nil {
			continue
		}
		for _, state := range s.demoted {
			for _, next := range l.problem.Phases {
				if own, err := next.FindState(state.Name); err == nil && next.Follows == s.Phase && !own.Initial.IsSet() {
					own.Initial.FixAt(state.Final)
				}
			}
			l.sampleEnd(s, state, &state.Initial, ".initial", s.Time.Initial.Expr)
			l.sampleEnd(s, state, &state.Final, ".final", s.Time.Final.Expr)
		}
	}
}

func (l *lowering) sampleEnd(s *system, state *phases.State, b *phases.Boundary, suffix string, time expr.Expr) {
	s.Operations = append(s.Operations, &phases.Operation{Expr: b.Expr, Operator: phases.Sampled, Of: state.Expr, Time: time, Pos: state.Pos})
	if limits, stated := reform.Limits(*b); stated {
		l.problem.Event(s.qualify(state.Name+suffix), limits).Pos = b.Pos
	}
}

// qualify puts the phase's name before a name, if the problem has several phases.
func (s *system) qualify(name string) string {
	return reform.Qualify(s.problem, s.Phase, name)
}

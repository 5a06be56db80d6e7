package implicit

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	// mostDifferentiations of one equation. Each may triple its size.
	mostDifferentiations = 7
	// damping is the rate at which a violation of an invariant decays, times the horizon. Much more would pull hard at a
	// guess that is off the constraints.
	damping = 5
)

// invariant is an equation, or a derivative of one, that has no algebraic in it. The dynamics keep it at zero if it
// starts there.
type invariant struct {
	equation *equation
	order    int
	value    expr.Expr
}

func (c invariant) name() string {
	name := c.equation.name
	for range c.order {
		name = derivativeName(name)
	}
	return name
}

// reduceIndex is the algorithm of Pantelides ("The consistent initialization of differential-algebraic systems", 1988),
// with each state's rate put in for its derivative. Equations that compete for too few algebraics are differentiated,
// and those algebraics become states, until each equation has one of its own.
func (s *system) reduceIndex() error {
	for i, a := range s.Algebraics {
		s.equations[i].exact = a.Residual
	}
	for {
		crowded := s.crowded(nil)
		if len(crowded) == 0 {
			if again, err := s.combineDependent(); !again {
				return err
			}
			continue
		}
		if err := s.checkStructure(); err != nil {
			return err
		}
		for _, i := range crowded {
			s.dropCancelled(i, false)
		}
		if !s.changed && len(s.crowded(s.freeControls())) == 0 {
			return nil // the equations determine controls, and as many algebraics are free in their place
		}
		if err := s.differentiate(s.crowded(nil)); err != nil {
			return err
		}
	}
}

// crowded returns the equations that compete for too few of the algebraics and some other symbols.
func (s *system) crowded(others []expr.Expr) []int {
	columns := append(s.unknowns(), others...)
	return incidenceOf(s.withoutZeros(s.residuals()), columns).crowded(len(columns))
}

// freeControls returns those that may take any value at any time.
func (s *system) freeControls() (free []expr.Expr) {
	for _, c := range s.Controls {
		operand := slices.ContainsFunc(s.Operations, func(o *phases.Operation) bool { return o.Of == c.Expr })
		limited := c.RateMin.Given() || c.RateMax.Given() || c.Initial.IsSet() || c.Final.IsSet()
		if !operand && !limited && c.Pieces == 0 {
			free = append(free, c.Expr)
		}
	}
	return free
}

// differentiate puts g' + γ·g = 0 in the place of each g = 0, which is Baumgarte's stabilisation ("Stabilization of
// constraints and integrals of motion in dynamical systems", 1972). It prefers no coordinate to another, as a choice of
// dummy derivatives would, and the result is of index 1 under every scheme.
func (s *system) differentiate(rows []int) error {
	unknowns := s.unknowns()
	var residuals []expr.Expr
	for _, i := range rows {
		a, e := s.Algebraics[i], s.equations[i]
		if e.order == mostDifferentiations {
			return s.singular(e.pos, "%s determines no variable even when it is differentiated %d times", e.name, e.order)
		}
		both := incidenceOf(append(s.withoutZeros([]expr.Expr{a.Residual}), a.Residual), unknowns)
		if len(both[0]) < len(both[1]) {
			a.Residual, e.exact = s.void(a.Residual), s.void(e.exact)
		}
		residuals = append(residuals, a.Residual, e.exact)
	}
	if len(rows) == 0 {
		return nil
	}
	rates, err := s.derive(s.equations[rows[0]].pos, s.equations[rows[0]].name, residuals...)
	if err != nil {
		return err
	}
	decay := s.decay()
	for k, i := range rows {
		a, e := s.Algebraics[i], s.equations[i]
		s.invariants = append(s.invariants, invariant{e, e.order, e.exact})
		a.Residual, e.exact = rates[2*k].Add(decay.Mul(a.Residual)), rates[2*k+1]
		e.order++
		s.dropCancelled(i, false)
	}
	s.deriveHistories()
	return nil
}

// decay returns γ. It goes with the whole horizon, since a short phase would magnify the violation that it inherits.
func (s *system) decay() expr.Expr {
	if span := horizon(s.problem, s.constants); span > 0 {
		return expr.Number(damping / span)
	}
	return expr.Number(damping).Div(s.Time.Final.Sub(s.Time.Initial))
}

// invariantsJump reports whether any invariant has a control or a step in it.
func (s *system) invariantsJump() bool {
	inputs := s.inputs()
	varies := func(symbol expr.Expr) bool { return symbol == s.Time.Expr || s.states[symbol] != nil }
	return slices.ContainsFunc(s.invariants, func(c invariant) bool { return usesAny(c.value, inputs) || stepsIn(c.value, varies) })
}

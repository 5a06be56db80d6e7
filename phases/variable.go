package phases

import "github.com/ocnlp/ocnlp/expr"

// Variable is an unknown: a parameter, or the part that states, controls and algebraics have in common.
type Variable struct {
	expr.Expr
	Name     string
	Unit     string
	Min, Max expr.Expr // of constants; not given means no bound
	Scale    expr.Expr // a typical magnitude, of constants; not given means automatic
	Guess    Guess
	// History is the value before the start, which a delay reads. It is of constants and the phase's time.
	History expr.Expr
	// Values, of constants, are the only ones that a control or a parameter may take. Integer makes them the whole
	// numbers within its bounds.
	Values  []expr.Expr
	Integer bool
	Pos     Position
}

// Guess is a first estimate of a variable. With no knots, one is made from its boundary values and bounds.
type Guess struct {
	// Knots are spread evenly in time and joined by lines. They are of constants, and of the phase's time.
	Knots []expr.Expr
	// Whole spreads the knots over the whole trajectory and not over the phase.
	Whole bool
}

// State is a variable with dynamics.
type State struct {
	Variable
	Rate           expr.Expr // its derivative, in continuous time
	Next           expr.Expr // its value one step later, in discrete time
	Residual       expr.Expr // in place of Rate: zero where its implicit equation holds
	Initial, Final Boundary
}

// Control is a variable that the solver chooses freely at each time.
type Control struct {
	Variable
	RateMin, RateMax expr.Expr // bounds on its derivative, or on its change in one step; of constants
	Initial, Final   Boundary
	// Pieces, unless it is 0, makes the control so many polynomials of equal length and of one Degree. From degree 1
	// on they meet.
	Pieces, Degree int
	// MinDwell is the least time between two switches of an integer control, and MaxSwitches their most. Both are of
	// constants.
	MinDwell, MaxSwitches expr.Expr
}

// Algebraic is a variable that an equation determines at each time.
type Algebraic struct {
	Variable
	Residual expr.Expr // zero where the equation holds
}

// Boundary is an end of a state or of time, or a duration. As a term it is that value. It is fixed, bounded or free.
type Boundary struct {
	expr.Expr
	Value    expr.Expr // of endpoint values; given if it is fixed
	Min, Max expr.Expr // of endpoint values
	Released bool      // set free on purpose, so it takes no default and no link
	Pos      Position
}

func newVariable(name string) Variable { return Variable{Expr: expr.Symbol(name), Name: name} }
func newBoundary(name string) Boundary { return Boundary{Expr: expr.Symbol(name)} }

// Bound keeps the variable between two numbers, which may be infinite.
func (v *Variable) Bound(lower, upper float64) { v.BoundBy(expr.Num(lower), expr.Num(upper)) }

// BoundBy keeps the variable between two expressions of constants. A nil one is no bound.
func (v *Variable) BoundBy(lower, upper expr.Term) { v.Min, v.Max = of(lower), of(upper) }

// GuessValues sets the guess to values spread evenly over the phase.
func (v *Variable) GuessValues(values ...float64) {
	v.Guess = Guess{}
	for _, value := range values {
		v.Guess.Knots = append(v.Guess.Knots, expr.Number(value))
	}
}

// FixEnds fixes the state's initial and final values.
func (s *State) FixEnds(initial, final float64) {
	s.Initial.Fix(initial)
	s.Final.Fix(final)
}

// GuessSpan sets the guess of the phase's start and end.
func (t *Time) GuessSpan(start, end float64) {
	t.Guess = [2]expr.Expr{expr.Number(start), expr.Number(end)}
}

// Fix fixes the boundary at a number.
func (b *Boundary) Fix(value float64) { b.FixAt(expr.Num(value)) }

// FixAt fixes the boundary at an expression of endpoint values.
func (b *Boundary) FixAt(value expr.Term) { *b = Boundary{Expr: b.Expr, Value: given(value)} }

// Bound keeps the boundary between two numbers, which may be infinite.
func (b *Boundary) Bound(lower, upper float64) {
	b.BoundBy(expr.Num(lower), expr.Num(upper))
}

// BoundBy keeps the boundary between two expressions of endpoint values. A nil one is no bound.
func (b *Boundary) BoundBy(lower, upper expr.Term) {
	*b = Boundary{Expr: b.Expr, Min: of(lower), Max: of(upper)}
}

// Release sets the boundary free, even of the phase before.
func (b *Boundary) Release() { *b = Boundary{Expr: b.Expr, Released: true} }

// IsSet reports whether the boundary is fixed, bounded or released.
func (b *Boundary) IsSet() bool {
	return b.Value.Given() || b.Min.Given() || b.Max.Given() || b.Released
}

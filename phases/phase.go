package phases

import "github.com/ocnlp/ocnlp/expr"

// Phase is a stretch of time with one set of dynamics. Its rates, equations, lets, integrands and path constraints
// may use its time and the ends of that, its variables, their derivatives and delayed values, and the problem's
// parameters and constants.
type Phase struct {
	Name string
	// Follows is an earlier phase, or nil. Time goes on from its end, and so does each state of the same name whose
	// initial value is not set.
	Follows *Phase

	Time       Time
	States     []*State
	Controls   []*Control
	Algebraics []*Algebraic
	Lets       []*Let
	Integrals  []*Integral
	Paths      []*Constraint
	Operations []*Operation // each after those that it uses

	Measurements []*Measurement

	Mesh Mesh
	Pos  Position
}

// Time is the independent variable of a phase.
type Time struct {
	expr.Expr
	// Initial, if not set, is 0 in a phase that follows none. In one that follows, it adds to the link.
	Initial, Final, Duration Boundary
	// Guess is the start and end, of constants, or is not given.
	Guess [2]expr.Expr
	// Steps, of constants, makes the phase discrete. Time is then the step number, and its ends cannot be set.
	Steps expr.Expr
	// Name, if not empty, is what plots and messages call it. A variable or a let may then be called t.
	Name string
	Pos  Position
}

// Let is a named expression that results report.
type Let struct {
	expr.Expr
	Name string
	Pos  Position
}

// Integral stands for the integral of its integrand over the phase, or in discrete time for its sum over all steps
// but the last.
type Integral struct {
	expr.Expr
	Name      string
	Integrand expr.Expr
	Pos       Position
}

// Mesh holds a phase's own choice of mesh. Zero values leave the choice open.
type Mesh struct {
	Method    string
	Intervals int
	Widths    []float64 // relative; when given, they set the number of intervals
	Points    int       // in each interval
	NoRefine  bool
	Tolerance float64

	Pos, MethodPos Position // of the section, and of the name of the method
}

// Discrete reports whether the phase runs in steps.
func (ph *Phase) Discrete() bool { return ph.Time.Steps.Given() }

// State adds a state.
func (ph *Phase) State(name string) *State {
	s := &State{
		Variable: newVariable(name),
		Initial:  newBoundary(ph.Name + "." + name + ".initial"),
		Final:    newBoundary(ph.Name + "." + name + ".final"),
	}
	ph.States = append(ph.States, s)
	return s
}

// Control adds a control.
func (ph *Phase) Control(name string) *Control {
	c := &Control{
		Variable: newVariable(name),
		Initial:  newBoundary(ph.Name + "." + name + ".initial"),
		Final:    newBoundary(ph.Name + "." + name + ".final"),
	}
	ph.Controls = append(ph.Controls, c)
	return c
}

// Algebraic adds an algebraic variable. Its Residual must then be set.
func (ph *Phase) Algebraic(name string) *Algebraic {
	a := &Algebraic{Variable: newVariable(name)}
	ph.Algebraics = append(ph.Algebraics, a)
	return a
}

// Let names an expression, so that results report it.
func (ph *Phase) Let(name string, value expr.Term) *Let {
	l := &Let{Expr: of(value), Name: name}
	ph.Lets = append(ph.Lets, l)
	return l
}

// Integral adds an integral.
func (ph *Phase) Integral(name string, integrand expr.Term) *Integral {
	i := &Integral{Expr: expr.Symbol(ph.Name + "." + name), Name: name, Integrand: of(integrand)}
	ph.Integrals = append(ph.Integrals, i)
	return i
}

// Path adds a relation that holds all along the phase.
func (ph *Phase) Path(name string, r Relation) *Constraint {
	c := &Constraint{Name: name, Relation: r}
	ph.Paths = append(ph.Paths, c)
	return c
}

// Continues returns the state of the followed phase that s goes on from, or nil.
func (ph *Phase) Continues(s *State) *State {
	if ph.Follows == nil || s.Initial.IsSet() {
		return nil
	}
	for _, before := range ph.Follows.States {
		if before.Name == s.Name {
			return before
		}
	}
	return nil
}

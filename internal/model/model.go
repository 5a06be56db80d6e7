// Package model puts a problem into the form that transcriptions work from, and differentiates it once.
//
// It resolves the times of the phases, sorts boundary conditions into plain bounds and events, turns relations into
// rows with constant limits, and makes states of the controls that have rate limits. Nothing here depends on a mesh
// or on the values of the constants.
package model

import (
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// Model is a compiled problem. It is immutable, and safe for concurrent use.
type Model struct {
	Problem *phases.Problem
	Globals []Variable // the parameters, and then the free times
	Phases  []*Phase
	Events  []Row
	Fit     *Fit // nil without measurements

	// Endpoint gives the objective as the user wrote it, less the running costs, and then the events. Its columns
	// are, phase by phase, the initial states, the final states and the integrals that are unknowns.
	Endpoint *Function
	// Offset is the sum of the objective's terms that are of constants alone, if it has any.
	Offset expr.Expr

	method    derivs.Method
	constants map[expr.Expr]int
	globals   map[expr.Expr]int
	// varyingSides tells of the sides of relations and boundaries whether they use an unknown.
	varyingSides map[expr.Expr]bool
}

// Role says what a variable is to the user.
type Role uint8

// The roles.
const (
	RoleState Role = iota
	RoleControl
	RoleAlgebraic
	RoleRate // of a control with a rate limit, which is itself solved as a state
	RoleParameter
	RoleTime
	RoleDelayed // an earlier value of another variable
)

// Variable is an unknown. Its bounds and scale are of constants.
type Variable struct {
	phases.Variable
	Role Role
}

// State is a variable with dynamics.
type State struct {
	Variable
	Dynamics       expr.Expr // its rate or next value
	Initial, Final End
	Link           int // the state of the followed phase that it goes on from, or -1
}

// End is a state's value at one end of a phase.
type End struct {
	Symbol       expr.Expr
	Name         string
	Lower, Upper expr.Expr // of constants; other conditions on it are events
	Value        expr.Expr // what it is fixed at, which may be of unknowns
	Pos          phases.Position
}

// Row is a constraint whose limits are of constants. A limit that is absent is not given.
type Row struct {
	Name                string
	Value, Lower, Upper expr.Expr
	Equation            bool // it determines an algebraic
	Pos                 phases.Position
	// Round has the indices of s and then of v, among the variables of its phase or else the globals, if it is a cone (see
	// [ConeSuffix]) in which each element of v is one of those.
	Round []int

	limitsNorm bool
}

// Compile validates a problem and differentiates its functions.
func Compile(problem *phases.Problem, method derivs.Method) (*Model, error) {
	if err := problem.Validate(); err != nil {
		return nil, err
	}
	return CompileValid(problem, method)
}

// CompileValid is Compile for a problem that has been validated.
func CompileValid(problem *phases.Problem, method derivs.Method) (*Model, error) {
	m, err := analyse(problem)
	if err != nil {
		return nil, err
	}
	m.method = method
	for _, ph := range m.Phases {
		if err := ph.compile(); err != nil {
			return nil, err
		}
	}
	if err := m.compileFit(); err != nil {
		return nil, err
	}
	m.Endpoint.Program, err = method.Compile(m.Endpoint.Function)
	return m, err
}

// Analyse is Compile without the differentiation: the functions have no programs.
func Analyse(problem *phases.Problem) (*Model, error) {
	if err := problem.Validate(); err != nil {
		return nil, err
	}
	return analyse(problem)
}

func analyse(problem *phases.Problem) (*Model, error) {
	m := &Model{Problem: problem, constants: map[expr.Expr]int{}, globals: map[expr.Expr]int{}}
	for i, c := range problem.Constants {
		m.constants[c.Expr] = i
	}
	m.varyingSides = users(sidesOf(problem), m.isUnknown)
	for _, p := range problem.Parameters {
		m.addGlobal(Variable{Variable: *p, Role: RoleParameter})
	}
	for _, source := range problem.Phases {
		m.Phases = append(m.Phases, m.newPhase(source))
	}
	if err := m.findSources(); err != nil {
		return nil, err
	}
	for _, event := range problem.Events {
		m.Events = append(m.Events, m.rows(event)...)
	}
	if err := m.defineEndpoint(); err != nil {
		return nil, err
	}
	for _, ph := range m.Phases {
		ph.defineFunctions()
	}
	m.defineFit()
	return m, nil
}

// Method returns the derivative method that the model was compiled with.
func (m *Model) Method() derivs.Method { return m.method }

// Sign is 1 for a minimum and -1 for a maximum.
func (m *Model) Sign() float64 {
	if m.Problem.Objective.Maximize {
		return -1
	}
	return 1
}

// Continuous reports whether any phase runs in continuous time.
func (m *Model) Continuous() bool {
	return slices.ContainsFunc(m.Phases, func(ph *Phase) bool { return !ph.Discrete() })
}

func (m *Model) addGlobal(v Variable) int {
	m.globals[v.Expr] = len(m.Globals)
	m.Globals = append(m.Globals, v)
	return len(m.Globals) - 1
}

// rows moves the sides of a relation that are not constant into its value.
func (m *Model) rows(c *phases.Constraint) []Row {
	zero := expr.Number(0)
	row := Row{Name: c.Name, Value: c.Value, Lower: c.Lower, Upper: c.Upper, Pos: c.Pos}
	lower, upper := row, row
	if !m.IsConstant(c.Lower) {
		lower.Value, lower.Lower = c.Value.Sub(c.Lower), zero
	}
	if !m.IsConstant(c.Upper) {
		upper.Value, upper.Upper = c.Value.Sub(c.Upper), zero
	}
	switch {
	case lower.Value == upper.Value:
		return []Row{row}
	case c.Lower == c.Upper:
		lower.Upper = zero
		return []Row{lower}
	case !c.Upper.Given():
		return []Row{lower}
	case !c.Lower.Given():
		return []Row{upper}
	}
	lower.Name, lower.Upper = c.Name+".min", expr.Expr{}
	upper.Name, upper.Lower = c.Name+".max", expr.Expr{}
	return []Row{lower, upper}
}

// limits returns the sides of a boundary that are constant, and makes an event of the others.
func (m *Model) limits(name string, b phases.Boundary) (lower, upper expr.Expr) {
	lower, upper = sides(b)
	var event phases.Relation
	if !m.IsConstant(lower) {
		event.Lower, lower = lower, expr.Expr{}
	}
	if !m.IsConstant(upper) {
		event.Upper, upper = upper, expr.Expr{}
	}
	m.require(name, b, event.Lower, event.Upper)
	return lower, upper
}

// require adds the event that a boundary lies between two sides, unless neither is given.
func (m *Model) require(name string, b phases.Boundary, lower, upper expr.Expr) {
	if lower.Given() || upper.Given() {
		relation := phases.Relation{Lower: lower, Value: b.Expr, Upper: upper}
		m.Events = append(m.Events, m.rows(&phases.Constraint{Name: name, Relation: relation, Pos: b.Pos})...)
	}
}

func sides(b phases.Boundary) (lower, upper expr.Expr) {
	if b.Value.Given() {
		return b.Value, b.Value
	}
	return b.Min, b.Max
}

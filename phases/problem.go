// Package phases is the model of a multi-phase optimal control problem, and of its solution.
//
// A Go program builds a [Problem] with the methods here, and the problem file reader builds the same. Everything in
// the model is scalar: a vector r is its elements r[0], r[1] and so on. States, controls and the other named things
// embed the symbol that stands for them, so they go straight into expressions.
package phases

import (
	"reflect"

	"github.com/ocnlp/ocnlp/expr"
)

// Problem is an optimal control problem. Endpoint values, which make up its objective and events, are the ends of
// the states and times, the integrals, the parameters and the constants.
type Problem struct {
	Name, Description string

	Constants  []*Constant // each after those that its value uses
	Parameters []*Variable // static unknowns that all phases share
	Phases     []*Phase
	Events     []*Constraint // on endpoint values
	Objective  Objective
	Loss       Loss // of a fit

	Solver Solver
	Loop   *Loop // nil unless the problem describes a closed loop
	// Source is what the problem was read from, or nil if it was built in Go. The results database keeps it as the
	// text of a run, so set it to nil after changing a loaded problem.
	Source *Source
	// Warnings are passed on to every result.
	Warnings []string
}

// Objective is the function of endpoint values to be made least or greatest. Without a Value, any trajectory that
// meets the constraints will do, except that a fit makes its [Misfit] least.
type Objective struct {
	Value    expr.Expr
	Maximize bool
	Pos      Position
}

// Constant is a known number with a name. It stays a symbol in the model, so it can be given a new value without
// differentiating again, and the optimum has a derivative by it.
type Constant struct {
	expr.Expr
	Name  string    // "J[0][1]" for an element, "boost.thrust" for a phase's own
	Value expr.Expr // of earlier constants
	// Frozen marks a constant whose value the reader has built into a size, an index or a table. Only reading the
	// file again can change it.
	Frozen bool
	Pos    Position
}

// Solver holds a problem's own choice of settings. Zero values leave the choice open.
type Solver struct {
	Backend       string
	Derivs        string
	Tolerance     float64
	MaxIterations int
	MaxSeconds    float64
	IntegerGap    float64           // the relative gap to the relaxed optimum at which no more switches are added
	Ipopt         map[string]string // options passed through to IPOPT

	// Pos is the place of the section, and the others those of its choices.
	Pos, BackendPos, DerivsPos Position
	IpoptPos                   map[string]Position
}

// Source is all that is needed to read a problem again.
type Source struct {
	Path  string
	Text  string
	Files map[string][]byte // data and included files, by their paths from the folder of Path
	Set   map[string]string // constants replaced on reading, as expressions
}

// of is [expr.Of] that also takes a nil pointer, as a failed lookup returns, for a term that is not given.
func of(t expr.Term) expr.Expr {
	if v := reflect.ValueOf(t); v.Kind() == reflect.Pointer && v.IsNil() {
		return expr.Expr{}
	}
	return expr.Of(t)
}

// New returns an empty problem.
func New(name string) *Problem { return &Problem{Name: name} }

// Constant adds a constant.
func (p *Problem) Constant(name string, value float64) *Constant {
	c := &Constant{Expr: expr.Symbol(name), Name: name, Value: expr.Number(value)}
	p.Constants = append(p.Constants, c)
	return c
}

// Derived adds a constant whose value follows from earlier ones, also when those are replaced.
func (p *Problem) Derived(name string, value expr.Term) *Constant {
	c := p.Constant(name, 0)
	c.Value = of(value)
	return c
}

// Parameter adds a static unknown.
func (p *Problem) Parameter(name string) *Variable {
	v := newVariable(name)
	p.Parameters = append(p.Parameters, &v)
	return &v
}

// Phase adds a phase, which follows the one added before it.
func (p *Problem) Phase(name string) *Phase {
	ph := &Phase{Name: name, Time: Time{
		Expr:     expr.Symbol("t"),
		Initial:  newBoundary(name + ".t.initial"),
		Final:    newBoundary(name + ".t.final"),
		Duration: newBoundary(name + ".duration"),
	}}
	if n := len(p.Phases); n > 0 {
		ph.Follows = p.Phases[n-1]
	}
	p.Phases = append(p.Phases, ph)
	return ph
}

// Event adds a relation among endpoint values.
func (p *Problem) Event(name string, r Relation) *Constraint {
	c := &Constraint{Name: name, Relation: r}
	p.Events = append(p.Events, c)
	return c
}

// Minimize sets the objective to a function of endpoint values that is to be least.
func (p *Problem) Minimize(t expr.Term) { p.Objective = Objective{Value: given(t)} }

// Maximize sets the objective to a function of endpoint values that is to be greatest.
func (p *Problem) Maximize(t expr.Term) { p.Objective = Objective{Value: given(t), Maximize: true} }

package reduced

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// layout gives all phases one vector of states and one of controls, so that they can run one after another.
//
// The elements of the state are slots. There is one for each state that no later one goes on from, or whose final
// value the objective uses, and it follows that state's line from its fixed initial value. There is also one for each
// initial value that the objective uses, and for each integral in which it is not linear. Outside its own phases a
// slot holds its value.
type layout struct {
	in       *model.Instance
	slots    []slot
	controls []string // by name; one that a phase lacks is fixed at zero there
	phases   []*phase
	initials map[expr.Expr]int // the slots that keep initial values
	final    *model.Function
}

type slot struct {
	symbol, initial expr.Expr
}

// phase is a phase in a layout.
type phase struct {
	*model.Phase
	slots     [][]int // for each state those that follow it; its dynamics read the first
	integrals []int   // the slot of each of Unknowns
	controls  []int
	step      *model.Function // the next slots or their rates, and the running cost
	flows     *flows          // nil in discrete time

	// These are set by [layout.on].
	grid         method.Grid
	first, steps int
}

func newLayout(in *model.Instance) (*layout, error) {
	l := &layout{in: in, initials: map[expr.Expr]int{}}
	for _, ph := range in.Phases {
		p := &phase{Phase: ph, slots: make([][]int, len(ph.States))}
		for _, v := range ph.Controls {
			if !slices.Contains(l.controls, v.Name) {
				l.controls = append(l.controls, v.Name)
			}
			p.controls = append(p.controls, slices.Index(l.controls, v.Name))
		}
		l.phases = append(l.phases, p)
	}
	objective := l.placeSlots()
	for _, p := range l.phases {
		if err := l.compileStep(p); err != nil {
			return nil, err
		}
	}
	l.final = in.Phases[0].NewFunction(l.slotVariables(), []expr.Expr{objective.Mul(expr.Number(in.Sign()))})
	var err error
	l.final.Program, err = in.Method().Compile(l.final.Function)
	return l, err
}

// placeSlots makes the slots, and returns the objective without its running costs in terms of them.
func (l *layout) placeSlots() expr.Expr {
	links := map[expr.Expr]expr.Expr{}
	for _, p := range l.phases {
		for _, s := range p.States {
			if s.Link >= 0 {
				links[s.Initial.Symbol] = p.Follows.States[s.Link].Final.Symbol
			}
		}
	}
	objective := expr.Substitute(links, l.in.Endpoint.Outputs[0])[0]
	used, ends := expr.Symbols(objective), map[expr.Expr]expr.Expr{}
	for _, p := range slices.Backward(l.phases) {
		for i, s := range p.States {
			if slices.Contains(used, s.Initial.Symbol) {
				l.initials[s.Initial.Symbol] = len(l.slots)
				ends[s.Initial.Symbol] = l.addSlot(s.Initial.Lower)
			}
			if len(p.slots[i]) == 0 || slices.Contains(used, s.Final.Symbol) {
				ends[s.Final.Symbol] = l.addLine(p, i)
			}
		}
		for _, i := range p.Unknowns {
			p.integrals = append(p.integrals, len(l.slots))
			ends[p.Source.Integrals[i].Expr] = l.addSlot(expr.Number(0))
		}
	}
	return expr.Substitute(ends, objective)[0]
}

// addLine adds the slot that ends as a state of a phase.
func (l *layout) addLine(p *phase, state int) expr.Expr {
	p.slots[state] = append(p.slots[state], len(l.slots))
	if s := p.States[state]; s.Link < 0 {
		return l.addSlot(s.Initial.Lower)
	}
	return l.addLine(l.phases[p.Follows.Index], p.States[state].Link)
}

func (l *layout) addSlot(initial expr.Expr) expr.Expr {
	symbol := expr.Symbol(fmt.Sprint("slot ", len(l.slots)))
	l.slots = append(l.slots, slot{symbol, initial})
	return symbol
}

func variable(symbol expr.Expr) model.Variable {
	return model.Variable{Variable: phases.Variable{Expr: symbol}}
}

func (l *layout) slotVariables() []model.Variable {
	variables := make([]model.Variable, len(l.slots))
	for k, s := range l.slots {
		variables[k] = variable(s.symbol)
	}
	return variables
}

// variables returns the slots and the controls, under the symbols that a phase's expressions have for them.
func (l *layout) variables(p *phase) []model.Variable {
	variables := l.slotVariables()
	for i, s := range p.States {
		variables[p.slots[i][0]] = s.Variable
	}
	for _, name := range l.controls {
		variables = append(variables, variable(expr.Symbol(name)))
	}
	for j, v := range p.Controls {
		variables[len(l.slots)+p.controls[j]] = v
	}
	return variables
}

// outputs returns the next value of each slot, or its rate by position, and then the running cost.
func (l *layout) outputs(p *phase) []expr.Expr {
	outputs := slices.Repeat([]expr.Expr{expr.Number(0)}, len(l.slots)+1)
	for k := 0; p.Discrete() && k < len(l.slots); k++ {
		outputs[k] = l.slots[k].symbol
	}
	for i, s := range p.States {
		for _, k := range p.slots[i] {
			outputs[k] = p.perStep(s.Dynamics)
		}
	}
	for n, k := range p.integrals {
		outputs[k] = outputs[k].Add(p.perStep(p.Source.Integrals[p.Unknowns[n]].Integrand))
	}
	if p.RunningCost.Given() {
		outputs[len(l.slots)] = p.perStep(p.RunningCost).Mul(expr.Number(l.in.Sign()))
	}
	return outputs
}

// perStep turns a rate in time into one in position.
func (p *phase) perStep(e expr.Expr) expr.Expr {
	if p.Discrete() {
		return e
	}
	return e.Mul(p.Length)
}

func (l *layout) compileStep(p *phase) (err error) {
	p.step = p.NewFunction(l.variables(p), l.outputs(p))
	p.step.Stop = l.in.Stopped
	p.step.Program, err = l.in.Method().Compile(p.step.Function)
	return err
}

func (l *layout) constants(f *model.Function) []float64 {
	values := make([]float64, len(f.Constants))
	for k, i := range f.Constants {
		values[k] = l.in.Constants[i]
	}
	return values
}

// on returns a copy of the layout with the steps of its phases numbered on some grids.
func (l layout) on(grids []method.Grid) *layout {
	l.phases = slices.Clone(l.phases)
	first := 0
	for i, p := range l.phases {
		placed := *p
		placed.grid, placed.first, placed.steps = grids[i], first, len(grids[i].Points)
		l.phases[i] = &placed
		first += placed.steps
	}
	return &l
}

// problem returns the steps as package pantoja takes them.
func (l *layout) problem() *pantoja.Problem {
	// The last column of a phase's function is the position, which the final cost is given as a constant.
	final := pantoja.Function{Program: l.final.Program, Constants: append([]float64{0}, l.constants(l.final)...)}
	problem := &pantoja.Problem{Controls: len(l.controls), Final: final}
	for _, s := range l.slots {
		problem.Initial = append(problem.Initial, l.in.Value(s.initial, 0))
	}
	for _, p := range l.phases {
		leg := pantoja.Leg{
			Steps: p.steps,
			Step:  pantoja.Function{Program: p.step.Program, Constants: l.constants(p.step)},
			Lower: make([]float64, len(l.controls)), Upper: make([]float64, len(l.controls)),
		}
		if !p.Discrete() {
			leg.Widths = floats.SubTo(make([]float64, p.steps), p.grid.Breaks[1:], p.grid.Breaks[:p.steps])
			leg.Step.Program = p.flows.on(p.grid)
		}
		for j, v := range p.Controls {
			bounds := l.in.Bounds(v)
			leg.Lower[p.controls[j]], leg.Upper[p.controls[j]] = bounds.Lower, bounds.Upper
		}
		problem.Legs = append(problem.Legs, leg)
	}
	return problem
}

func (l *layout) steps() int {
	last := l.phases[len(l.phases)-1]
	return last.first + last.steps
}

func (l *layout) size() (size phases.Size) {
	for _, p := range l.phases {
		size.Variables += p.steps * len(p.Controls)
	}
	return size
}

// fraction returns how far through its phase a node is.
func (p *phase) fraction(node int) float64 {
	if p.Discrete() {
		return float64(node) / float64(p.steps)
	}
	return p.grid.Breaks[node]
}

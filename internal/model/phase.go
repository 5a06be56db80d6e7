package model

import (
	"slices"
	"sync"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/stable"
	"github.com/ocnlp/ocnlp/phases"
)

// Phase is a compiled phase.
//
// The columns of its functions are the states, then the controls (but not in StatePath), and last the position in
// the phase: a fraction from 0 to 1, or in discrete time the number of steps taken.
type Phase struct {
	Source   *phases.Phase
	Index    int
	Follows  *Phase
	States   []State
	Controls []Variable // with the algebraics, the rates and the delayed values
	Delays   []*Delay

	Measurements []*Measurement

	// Start, End and Length are of globals and constants. FreeStart and FreeEnd index the globals, or are -1.
	Start, End, Length expr.Expr
	FreeStart, FreeEnd int

	Paths      []Row // those that use a control, which hold at the collocation points
	StatePaths []Row // the others, which hold at every node
	// Unknowns index the integrals that are variables of the program. The others are either only reported, or are
	// summed in RunningCost, which the objective has in their place.
	Unknowns    []int
	RunningCost expr.Expr

	// Dynamics gives the dynamics, Paths, the integrands of Unknowns, and RunningCost if there is one. In continuous
	// time all but Paths are multiplied by Length.
	Dynamics *Function
	// StatePath gives StatePaths, and is nil if there are none.
	StatePath *Function
	// Report gives, as the user wrote them, the dynamics, Paths, StatePaths, all integrands, RunningCost and the
	// lets. It has no derivatives.
	Report *Function

	model       *Model
	stateIndex  map[string]int
	readers     map[int][]*Delay // by column
	indicators  func() []indicator
	elimination func() *elimination
	angles      func() []expr.Expr
	jumping     func() []int
}

// Rates returns the dynamics of each state.
func (ph *Phase) Rates() (rates []expr.Expr) {
	for _, s := range ph.States {
		rates = append(rates, s.Dynamics)
	}
	return rates
}

// Integrands returns those that count in a solve: of each integral that is an unknown, and then the running cost.
func (ph *Phase) Integrands() (integrands []expr.Expr) {
	for _, i := range ph.Unknowns {
		integrands = append(integrands, ph.Source.Integrals[i].Integrand)
	}
	if ph.RunningCost.Given() {
		integrands = append(integrands, ph.RunningCost)
	}
	return integrands
}

// ReportRows says where each group of outputs of [Phase.Report] starts. The dynamics start at 0.
type ReportRows struct{ Paths, StatePaths, Integrands, RunningCost, Lets int }

// ReportRows returns the layout of the outputs of Report.
func (ph *Phase) ReportRows() ReportRows {
	r := ReportRows{Paths: len(ph.States)}
	r.StatePaths = r.Paths + len(ph.Paths)
	r.Integrands = r.StatePaths + len(ph.StatePaths)
	r.RunningCost = r.Integrands + len(ph.Source.Integrals)
	r.Lets = r.RunningCost + 1
	return r
}

// Name returns the phase's name.
func (ph *Phase) Name() string { return ph.Source.Name }

// Discrete reports whether the phase runs in steps.
func (ph *Phase) Discrete() bool { return ph.Source.Discrete() }

// Qualify puts the phase's name before a name, if the problem has several phases.
func (ph *Phase) Qualify(name string) string {
	if len(ph.model.Problem.Phases) == 1 {
		return name
	}
	return ph.Name() + "." + name
}

// Variables returns the states and then the controls, which is the order of the columns.
func (ph *Phase) Variables() []Variable {
	variables := make([]Variable, 0, len(ph.States)+len(ph.Controls))
	for _, s := range ph.States {
		variables = append(variables, s.Variable)
	}
	return append(variables, ph.Controls...)
}

func (m *Model) newPhase(source *phases.Phase) *Phase {
	ph := &Phase{Source: source, Index: len(m.Phases), model: m, stateIndex: map[string]int{}}
	if source.Follows != nil {
		ph.Follows = m.Phases[slices.Index(m.Problem.Phases, source.Follows)]
	}
	ph.resolveTime()
	for _, s := range source.States {
		ph.addState(s, RoleState)
	}
	for _, c := range source.Controls {
		ph.addControl(c)
	}
	for _, a := range source.Algebraics {
		ph.Controls = append(ph.Controls, Variable{Variable: a.Variable, Role: RoleAlgebraic})
	}
	ph.addDelays()
	ph.sortPaths()
	ph.angles = sync.OnceValue(ph.findAngles)
	ph.jumping = sync.OnceValue(ph.findJumping)
	return ph
}

func (ph *Phase) addState(s *phases.State, role Role) {
	state := State{
		Variable: Variable{Variable: s.Variable, Role: role},
		Dynamics: s.Rate,
		Initial:  ph.newEnd(s.Name+".initial", s.Initial),
		Final:    ph.newEnd(s.Name+".final", s.Final),
		Link:     -1,
	}
	if ph.Discrete() {
		state.Dynamics = s.Next
	}
	if ph.Follows != nil && !s.Initial.IsSet() {
		if i, found := ph.Follows.stateIndex[s.Name]; found && ph.Follows.States[i].Role == role {
			state.Link = i
		}
	}
	ph.stateIndex[s.Name] = len(ph.States)
	ph.States = append(ph.States, state)
}

func (ph *Phase) newEnd(name string, b phases.Boundary) End {
	end := End{Symbol: b.Expr, Name: ph.Qualify(name), Value: b.Value, Pos: b.Pos}
	end.Lower, end.Upper = ph.model.limits(end.Name, b)
	return end
}

// addControl makes a state of a control with a rate limit, driven by a new control that has the limit as its bounds.
func (ph *Phase) addControl(c *phases.Control) {
	if !c.RateMin.Given() && !c.RateMax.Given() {
		ph.Controls = append(ph.Controls, Variable{Variable: c.Variable, Role: RoleControl})
		return
	}
	name := c.Name + "'"
	rate := phases.Variable{Expr: expr.Symbol(name), Name: name, Min: c.RateMin, Max: c.RateMax, Pos: c.Pos}
	rate.GuessValues(0)
	ph.Controls = append(ph.Controls, Variable{Variable: rate, Role: RoleRate})
	ph.addState(&phases.State{
		Variable: c.Variable,
		Rate:     rate.Expr,
		Next:     c.Add(rate),
		Initial:  phases.Boundary{Expr: expr.Symbol(c.Name + ".initial")},
		Final:    phases.Boundary{Expr: expr.Symbol(c.Name + ".final")},
	}, RoleControl)
}

func (ph *Phase) sortPaths() {
	var rows []Row
	zero := expr.Number(0)
	for _, a := range ph.Source.Algebraics {
		rows = append(rows, Row{Name: a.Name + ".equation", Value: a.Residual, Lower: zero, Upper: zero, Equation: true, Pos: a.Pos})
	}
	for _, path := range ph.Source.Paths {
		rows = append(rows, ph.model.rows(path)...)
	}
	isControl := map[expr.Expr]bool{}
	for _, c := range ph.Controls {
		isControl[c.Expr] = true
	}
	usesControl := users(values(rows), func(symbol expr.Expr) bool { return isControl[symbol] })
	for _, row := range rows {
		if usesControl[row.Value] {
			ph.Paths = append(ph.Paths, row)
		} else {
			ph.StatePaths = append(ph.StatePaths, row)
		}
	}
}

func (ph *Phase) defineFunctions() {
	factor, cost := ph.Length, expr.Number(0)
	if ph.Discrete() {
		factor = expr.Number(1)
	}
	var dynamics, report []expr.Expr
	for _, s := range ph.States {
		dynamics, report = append(dynamics, s.Dynamics.Mul(factor)), append(report, s.Dynamics)
	}
	dynamics = append(dynamics, constrained(ph.Paths)...)
	for _, i := range ph.Unknowns {
		dynamics = append(dynamics, ph.Source.Integrals[i].Integrand.Mul(factor))
	}
	if ph.RunningCost.Given() {
		dynamics, cost = append(dynamics, ph.RunningCost.Mul(factor)), ph.RunningCost
	}
	report = slices.Concat(report, values(ph.Paths), values(ph.StatePaths))
	for _, integral := range ph.Source.Integrals {
		report = append(report, integral.Integrand)
	}
	report = append(report, cost)
	for _, let := range ph.Source.Lets {
		report = append(report, let.Expr)
	}
	variables := ph.Variables()
	for i, row := range ph.Paths {
		ph.Paths[i].Round = roundCone(row, variables)
	}
	ph.Dynamics = ph.NewFunction(variables, dynamics)
	ph.Report = ph.NewFunction(variables, report)
	ph.elimination = sync.OnceValue(ph.newElimination)
	ph.indicators = sync.OnceValue(func() []indicator { return append(findIndicators(ph.Report), ph.historyIndicators()...) })
	if len(ph.StatePaths) > 0 {
		ph.StatePath = ph.NewFunction(variables[:len(ph.States)], constrained(ph.StatePaths))
		ph.holdAcrossSteps()
	}
}

// DynamicsNames returns the user's name for each output of Dynamics.
func (ph *Phase) DynamicsNames() []string {
	var names []string
	for i := range ph.States {
		names = append(names, ph.DefectName(i))
	}
	for _, row := range ph.Paths {
		names = append(names, row.Name)
	}
	for _, i := range ph.Unknowns {
		names = append(names, ph.Source.Integrals[i].Name)
	}
	if ph.RunningCost.Given() {
		names = append(names, "objective")
	}
	return names
}

// Diagonal returns for each state the entry of the Jacobian of Dynamics that is its own effect on its dynamics, or -1.
func (ph *Phase) Diagonal() []int {
	entries := slices.Repeat([]int{-1}, len(ph.States))
	for e, entry := range ph.Dynamics.Program.Sparsity().Jacobian {
		if entry.Row == entry.Col && entry.Row < len(entries) {
			entries[entry.Row] = e
		}
	}
	return entries
}

// IsLinear reports whether the model is linear in control i, so that its optimum is bang-bang or singular. A control
// and its delayed values are that only together.
func (ph *Phase) IsLinear(i int) bool {
	column := len(ph.States) + i
	if d := ph.DelayAt(column); d != nil {
		column = d.Sources[0].Column
	}
	curved := func(d *Delay) bool { return !d.Sources[0].Phase.linearIn(d.Column) }
	return column >= len(ph.States) && ph.linearIn(column) && !slices.ContainsFunc(ph.Readers(column), curved)
}

// Slacks reports by control whether it only gives way to the states, as the s of x <= 1 + s does. It is in an inequality
// with some of them, and in no rate, equality or delay.
func (ph *Phase) Slacks() []bool {
	states, jacobian := len(ph.States), ph.Dynamics.Program.Sparsity().Jacobian
	onStates := make([]bool, len(ph.Dynamics.Outputs))
	for _, entry := range jacobian {
		onStates[entry.Row] = onStates[entry.Row] || entry.Col < states
	}
	slacks, acts := make([]bool, len(ph.Controls)), make([]bool, len(ph.Controls))
	for _, entry := range jacobian {
		switch i, path := entry.Col-states, entry.Row-states; {
		case i < 0 || i >= len(ph.Controls) || path >= len(ph.Paths):
		case path < 0 || ph.Paths[path].Lower == ph.Paths[path].Upper || ph.DelayAt(entry.Col) != nil || len(ph.Readers(entry.Col)) > 0:
			slacks[i], acts[i] = false, true
		case onStates[entry.Row] && !acts[i]:
			slacks[i] = true
		}
	}
	return slacks
}

func (ph *Phase) linearIn(column int) bool {
	return !slices.Contains(ph.Dynamics.Program.Sparsity().Hessian, derivs.Entry{Row: column, Col: column})
}

// DefectName returns the key that gives the dynamics of state i.
func (ph *Phase) DefectName(i int) string {
	if ph.Discrete() {
		return ph.States[i].Name + ".next"
	}
	return ph.States[i].Name + ".rate"
}

// NewFunction defines a function of some of the phase's variables and of the position in the phase. It has no
// program yet.
func (ph *Phase) NewFunction(variables []Variable, outputs []expr.Expr) *Function {
	position := expr.Symbol("position")
	elapsed := position
	if !ph.Discrete() {
		elapsed = position.Mul(ph.Length)
	}
	outputs = expr.Substitute(map[expr.Expr]expr.Expr{ph.Source.Time.Expr: ph.Start.Add(elapsed)}, outputs...)
	var columns []expr.Expr
	for _, v := range variables {
		columns = append(columns, v.Expr)
	}
	f := ph.model.newFunction(append(columns, position), outputs)
	f.Inputs[len(variables)].Fixed = true
	return f
}

func (ph *Phase) compile() (err error) {
	if ph.Dynamics.Program, err = ph.model.method.Compile(ph.Dynamics.Function); err != nil {
		return err
	}
	if ph.StatePath != nil {
		if ph.StatePath.Program, err = ph.model.method.Compile(ph.StatePath.Function); err != nil {
			return err
		}
	}
	return ph.Report.CompileValues()
}

func values(rows []Row) []expr.Expr {
	exprs := make([]expr.Expr, len(rows))
	for i, row := range rows {
		exprs[i] = row.Value
	}
	return exprs
}

// constrained returns the values that a solver keeps within the limits of some rows, and marks those that limit a norm.
func constrained(rows []Row) []expr.Expr {
	exprs := values(rows)
	for i, row := range rows {
		if !row.Equation {
			exprs[i] = stable.Limited(row.Value, row.Lower, row.Upper)
			rows[i].limitsNorm = exprs[i] != row.Value
		}
	}
	return exprs
}

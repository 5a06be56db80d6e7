package shooting

import (
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/memory"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// phase is a phase that is solved by shooting, with its grid once [phase.on] has given it one.
//
// Its algebraics stay variables at the nodes, where the program holds their equations and bounds. The integrator
// takes them only as the start of its own search, and so follows the branch that they lie on.
type phase struct {
	*model.Phase
	*method.Shooting
	goal  method.Goal
	in    *model.Instance
	watch *Watch

	flow  rk.System      // the rates, and the integrands that the program needs
	nodes derivs.Program // the path constraints with controls in them; nil if there are none

	// endRows repeat the inequalities that mix states with controls, for the end of an interval, where its control
	// still acts on the next node's state. That covers the final node too.
	endRows []model.Row
	repeats []int // for each, the path that it repeats, or after the paths the variable whose bounds it does
	ends    *rk.Integrator
	report  *model.Function // Phase.Report with endRows among its paths

	// survey is flow without derivatives and with every integrand.
	survey         rk.System
	surveyFunction *model.Function

	integrators map[*rk.Tableau]*integrators
	tableau     *rk.Tableau
	steps       int
	mesh        mesh.Mesh
	program     *program // the last that was solved
}

// integrators are those of a phase for one tableau.
type integrators struct {
	flow   *rk.Integrator
	survey *rk.Workspace
}

// endSuffix marks the name of a row in endRows.
const endSuffix = " (at the end of an interval)"

func newPhase(in *model.Instance, source *model.Phase, goal method.Goal, watch *Watch) (*phase, error) {
	ph := &phase{Phase: source, Shooting: goal.Shooting, goal: goal, in: in, watch: watch, integrators: map[*rk.Tableau]*integrators{}}
	if row := source.IdleEquation(); row != nil {
		return nil, phases.Errorf(row.Pos, "%s has no algebraic in it, so its Jacobian is singular at all times: "+
			"shooting cannot integrate that; choose the method lgr or lgl", row.Name)
	}
	states, paths, outputs := len(ph.States), len(ph.Paths), ph.Dynamics.Outputs
	var err error
	if ph.flow, err = ph.newSystem(ph.Dynamics, outputs[:states], outputs[states+paths:]); err != nil {
		return nil, err
	}
	if paths > 0 {
		if ph.nodes, err = in.Method().Compile(derivs.Function{Inputs: ph.Dynamics.Inputs, Outputs: outputs[states:][:paths]}); err != nil {
			return nil, err
		}
	}
	if err := ph.compileSurvey(); err != nil {
		return nil, err
	}
	return ph, ph.compileEnds()
}

// on returns a copy of the phase with a grid.
func (ph phase) on(grid method.Grid) *phase {
	ph.mesh, ph.tableau, ph.steps = grid.Mesh, grid.Tableau, grid.Steps
	return &ph
}

func (ph *phase) grid() method.Grid {
	return method.Grid{Mesh: ph.mesh, Tableau: ph.tableau, Steps: ph.steps}
}

func (ph *phase) algebraics() int     { return len(ph.Source.Algebraics) }
func (ph *phase) firstAlgebraic() int { return ph.position() - ph.algebraics() }
func (ph *phase) position() int       { return ph.Dynamics.Columns - 1 }

// hasControls reports whether there is anything to hold constant over an interval.
func (ph *phase) hasControls() bool { return ph.firstAlgebraic() > len(ph.States) }

// newSystem compiles rates and integrands with the inputs of f, whose outputs after the rates are the equations.
func (ph *phase) newSystem(f *model.Function, rates, integrands []expr.Expr) (rk.System, error) {
	s := rk.System{
		Inputs: f.Inputs, States: len(rates), Algebraics: ph.algebraics(), Integrals: len(integrands),
		FirstAlgebraic: ph.firstAlgebraic(), Time: ph.position(),
	}
	for i, input := range f.Inputs {
		if !input.Fixed && (i < s.FirstAlgebraic || i > s.Time) {
			s.Directions = append(s.Directions, i)
		}
	}
	ph.watch.Attach(&s)
	equations := f.Outputs[len(ph.States):][:s.Algebraics]
	var err error
	s.Program, err = ph.in.Method().Compile(derivs.Function{Stop: ph.in.Stopped, Inputs: f.Inputs, Outputs: slices.Concat(rates, equations, integrands)})
	return s, err
}

func (ph *phase) compileSurvey() (err error) {
	var outputs []expr.Expr
	for _, s := range ph.States {
		outputs = append(outputs, s.Dynamics.Mul(ph.Length))
	}
	for _, a := range ph.Source.Algebraics {
		outputs = append(outputs, a.Residual)
	}
	for _, integral := range ph.Source.Integrals {
		outputs = append(outputs, integral.Integrand.Mul(ph.Length))
	}
	f := ph.NewFunction(ph.Variables(), outputs)
	ph.surveyFunction = f
	ph.survey, err = ph.newSystem(f, f.Outputs[:len(ph.States)], f.Outputs[len(ph.States)+ph.algebraics():])
	ph.survey.Directions = nil
	return err
}

func (ph *phase) compileEnds() error {
	ph.report = ph.Report
	inputs := ph.Dynamics.Inputs
	moving := map[expr.Expr]bool{}
	for i, input := range inputs[:ph.Dynamics.Columns] {
		moving[input.Symbol] = i < len(ph.States) || i >= ph.firstAlgebraic()
	}
	var values, reported []expr.Expr
	add := func(row model.Row, repeats int, value, report expr.Expr) {
		limits := ph.in.Range(row.Lower, row.Upper)
		bounded := floatx.Finite(limits.Lower) || floatx.Finite(limits.Upper)
		if bounded && limits.Lower < limits.Upper && slices.ContainsFunc(expr.Symbols(value), func(s expr.Expr) bool { return moving[s] }) {
			row.Name += endSuffix
			ph.endRows, ph.repeats = append(ph.endRows, row), append(ph.repeats, repeats)
			values, reported = append(values, value), append(reported, report)
		}
	}
	for i, row := range ph.Paths {
		add(row, i, ph.Dynamics.Outputs[len(ph.States)+i], ph.Report.Outputs[len(ph.States)+i])
	}
	for i, z := range ph.Variables()[ph.firstAlgebraic():] {
		add(model.Row{Name: z.Name, Value: z.Expr, Lower: z.Min, Upper: z.Max, Pos: z.Pos}, len(ph.Paths)+ph.firstAlgebraic()+i, z.Expr, z.Expr)
	}
	if len(values) == 0 {
		return nil
	}
	system, err := ph.newSystem(ph.Dynamics, nil, values)
	if err != nil {
		return err
	}
	ph.ends = rk.New(system, rk.Euler, rk.Symmetric, rk.Many)
	ph.report = ph.withEnds(ph.Report, reported)
	return ph.report.CompileValues()
}

// withEnds returns a copy of a function of the phase with more outputs after its path constraints.
func (ph *phase) withEnds(f *model.Function, values []expr.Expr) *model.Function {
	g := *f
	g.Inputs = slices.Clone(f.Inputs)
	g.Outputs = slices.Insert(slices.Clone(f.Outputs), len(ph.States)+len(ph.Paths), values...)
	return &g
}

// withEndScales returns the scales of the phase's paths, and after them those of its endRows.
func (ph *phase) withEndScales(scales *nlp.Scales) []float64 {
	paths := scales.Paths[ph.Index]
	all := slices.Concat(paths, scales.Variables[ph.Index])
	for _, k := range ph.repeats {
		paths = append(paths, all[k])
	}
	return paths
}

func (ph *phase) by(tableau *rk.Tableau) *integrators {
	if ph.integrators[tableau] == nil {
		ph.integrators[tableau] = &integrators{
			flow:   rk.New(ph.flow, tableau, ph.Scheme, rk.Many),
			survey: rk.New(ph.survey, tableau, ph.Scheme, rk.Many).NewWorkspace(),
		}
	}
	return ph.integrators[tableau]
}

// checkMemory refuses a phase whose dense derivatives would not fit, before their entries are even listed.
func (ph *phase) checkMemory() error {
	sparsity := ph.by(ph.tableau).flow.Sparsity()
	nonzeros := int64(len(ph.mesh.Points)) * int64(2*len(sparsity.Jacobian)+len(sparsity.Hessian))
	return memory.Check(memory.Program{Nonzeros: nonzeros}.Newton())
}

// transcribed returns the phase as the program is to have it, with the integrator's mean rate in place of the
// dynamics. The expressions of its Dynamics no longer describe the program.
func (ph *phase) transcribed() *model.Phase {
	t := *ph.Phase
	t.Paths, t.Report = slices.Concat(ph.Paths, ph.endRows), ph.report
	t.Dynamics = ph.withEnds(ph.Dynamics, ph.report.Outputs[len(ph.States)+len(ph.Paths):][:len(ph.endRows)])
	ph.program = ph.newProgram()
	t.Dynamics.Program = ph.program
	return &t
}

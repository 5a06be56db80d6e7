package loop

import (
	"errors"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/ad"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/reform/receding"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	// The steps over a period are doubled until that changes no state by more than plantError of its size.
	plantError = 1e-9
	// Past explicitSteps the plant may be stiff, and Radau IIA takes over. Past mostSteps it is taken not to be smooth.
	explicitSteps, mostSteps = 128, 512
)

// plant is the model with the plant's constants, integrated accurately over one period at a time.
type plant struct {
	source *receding.Problem
	in     *model.Instance // has the plant's constants, which the clock and the paces are written into
	phase  *model.Phase
	period float64

	// values are the variables of the phase, and then the position, which stays 0. So the clock is the time.
	values, globals []float64
	integrals       []float64 // so far
	sizes           []float64 // of the states so far

	explicit, implicit *rk.Workspace
	stiff              bool
	steps              int
	batch              rk.Batch
	coarse, fine, ends []float64 // the final states, the integrals, and then the algebraics

	reporter derivs.Evaluator
	report   *derivs.Batch
}

func newPlant(problem *phases.Problem, period float64) (*plant, error) {
	var own []string
	for _, item := range problem.Loop.Plant {
		own = append(own, item.Name)
	}
	source, err := receding.New(problem, own)
	if err != nil {
		return nil, err
	}
	m, err := model.Analyse(source.Lowered)
	if err != nil {
		return nil, err
	}
	p := &plant{source: source, phase: m.Phases[0], period: period, steps: 1}
	if p.in, err = bindPlant(source, m); err != nil {
		return nil, err
	}
	g := guess.Default(p.in)
	for _, curve := range g.Curves[0] {
		p.values = append(p.values, curve(0))
	}
	p.values, p.globals = append(p.values, 0), slices.Repeat([]float64{math.NaN()}, len(g.Globals))
	for _, s := range problem.Phases[0].States {
		if !s.Initial.Value.Given() || !m.IsConstant(s.Initial.Value) {
			return nil, phases.Errorf(s.Pos, "the simulated plant needs a number as the initial value of %s", s.Name)
		}
		p.values[p.column(s.Expr)] = p.in.Value(s.Initial.Value, 0)
	}
	p.integrals, p.sizes = make([]float64, len(p.phase.Source.Integrals)), make([]float64, len(p.phase.States))
	return p, p.compile()
}

func bindPlant(source *receding.Problem, m *model.Model) (*model.Instance, error) {
	loop, set := source.Original.Loop, map[string]float64{}
	for _, item := range loop.Plant {
		if source.Fixes(item.Name) {
			return nil, phases.Errorf(loop.Pos, "the plant cannot have its own %s, which is built into the horizon or the equations", item.Name)
		}
		var err error
		if set[item.Name], err = expr.Value(item.Value, source.Values); err != nil {
			return nil, phases.Errorf(loop.Pos, "the plant's %s may use only constants: %v", item.Name, err)
		}
	}
	return m.Bind(set)
}

// column returns that of a variable.
func (p *plant) column(symbol expr.Expr) int {
	return slices.IndexFunc(p.phase.Variables(), func(v model.Variable) bool { return v.Expr == symbol })
}

func (p *plant) constant(c *phases.Constant) *float64 {
	return &p.in.Constants[slices.Index(p.in.Problem.Constants, c)]
}

// compile makes the integrators. One step of discrete time is one of Euler's method.
func (p *plant) compile() error {
	ph, factor, tableau := p.phase, p.phase.Length, rk.RK4
	if ph.Discrete() {
		factor, tableau = expr.Number(1), rk.Euler
	}
	var outputs []expr.Expr
	for _, s := range ph.States {
		outputs = append(outputs, s.Dynamics.Mul(factor))
		if ph.Discrete() {
			outputs[len(outputs)-1] = s.Dynamics.Sub(s)
		}
	}
	for _, z := range ph.Source.Algebraics {
		outputs = append(outputs, z.Residual)
	}
	for _, integral := range ph.Source.Integrals {
		outputs = append(outputs, integral.Integrand.Mul(factor))
	}
	f, algebraics := ph.NewFunction(ph.Variables(), outputs), len(ph.Source.Algebraics)
	program, err := ad.Method{}.Compile(f.Function)
	if err != nil {
		return err
	}
	system := rk.System{
		Program: program, Inputs: f.Inputs, States: len(ph.States), Algebraics: algebraics, Integrals: len(p.integrals),
		FirstAlgebraic: f.Columns - 1 - algebraics, Time: f.Columns - 1,
	}
	p.explicit, p.implicit = rk.New(system, tableau, rk.Symmetric, rk.Few).NewWorkspace(), rk.New(system, rk.Radau, rk.Symmetric, rk.Few).NewWorkspace()
	p.stiff = algebraics > 0 && !ph.Discrete()
	columns, results := model.Split(p.values, len(p.values), 1), len(ph.States)+len(p.integrals)
	p.coarse, p.fine, p.ends = make([]float64, results), make([]float64, results), make([]float64, results+algebraics)
	p.batch = rk.Batch{Batch: *p.in.Batch(f, p.globals, columns), Widths: []float64{0}}
	p.batch.Values = model.Split(p.ends, results, 1)
	if err := ph.Report.CompileValues(); err != nil {
		return err
	}
	p.reporter, p.report = ph.Report.Program.NewEvaluator(), p.in.Batch(ph.Report, p.globals, columns)
	p.report.Values = model.NewColumns(len(ph.Report.Outputs), 1)
	return nil
}

// setTime sets the clock. It stands just after the instant, so that a jump there has been taken however the time rounds.
func (p *plant) setTime(time float64) {
	*p.constant(p.source.Clock) = time - p.source.Start
	if p.phase.Inset() > 0 && !p.phase.Discrete() {
		p.values[len(p.values)-1] = jumpMargin
	}
}

const jumpMargin = 1e-10

// settle makes the algebraics consistent, and evaluates the report.
func (p *plant) settle() error {
	if count := len(p.phase.Source.Algebraics); count > 0 {
		found := p.ends[len(p.fine):]
		p.batch.Widths[0], p.batch.Algebraics = 0, model.Split(found, count, 1)
		err := p.integrate(1, p.fine)
		if p.batch.Algebraics = nil; err != nil {
			return err
		}
		copy(p.values[len(p.values)-1-count:], found)
	}
	p.reporter.Eval(p.report)
	return nil
}

// advance carries the states and the integrals over a period.
func (p *plant) advance() (err error) {
	p.batch.Widths[0] = 1
	if p.phase.Discrete() {
		err = p.integrate(1, p.fine)
	} else {
		p.batch.Widths[0] = p.period/p.source.Length - 2*p.values[len(p.values)-1]
		err = p.integrateClosely()
	}
	if err != nil {
		return err
	}
	copy(p.values, p.fine[:len(p.sizes)])
	for i, value := range p.fine[len(p.sizes):] {
		p.integrals[i] += value
	}
	return nil
}

func (p *plant) integrateClosely() error {
	p.steps = max(p.steps/2, 1)
	coarseErr := p.integrate(p.steps, p.coarse)
	for {
		err := p.integrate(2*p.steps, p.fine)
		if err == nil && coarseErr == nil && p.agree() || p.stiff && p.steps >= mostSteps {
			return err
		}
		p.steps *= 2
		if !p.stiff && p.steps >= explicitSteps {
			p.stiff = true
			p.steps = 1
			return p.integrateClosely()
		}
		p.coarse, p.fine, coarseErr = p.fine, p.coarse, err
	}
}

func (p *plant) agree() bool {
	const gain = 15 // of twice the steps, at order 4
	for i := range p.sizes {
		p.sizes[i] = max(p.sizes[i], math.Abs(p.values[i]))
		if math.Abs(p.fine[i]-p.coarse[i]) > gain*plantError*max(p.sizes[i], math.Abs(p.fine[i]), 1e-6*floatx.MaxAbs(p.sizes)) {
			return false
		}
	}
	return true
}

func (p *plant) integrate(steps int, into []float64) error {
	integrator := p.explicit
	p.batch.Steps = steps
	if p.stiff {
		integrator = p.implicit
	}
	failure := integrator.Run(&p.batch)
	copy(into, p.ends)
	if failure == nil {
		return nil
	}
	time := p.source.Start + *p.constant(p.source.Clock)
	return errors.New(failure.Explain(p.phase.Variables()[failure.Input].Name, time))
}

package reduced

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
)

// defaultSteps is the number of the integrator's steps in an interval at first.
const defaultSteps = 4

// grid makes steps of a continuous phase: each is an interval, over which the controls are constant.
type grid struct {
	shooting.Plan
	breaks, widths []float64
	tableau        *rk.Tableau
	steps          int // of the integrator, in an interval

	flow rk.System // the rates of the slots, and the running cost
	// survey has no derivatives, and every integral after the running cost.
	survey         rk.System
	surveyFunction *model.Function
	integrators    map[*rk.Tableau]*integrators
}

// integrators are those of a grid for one tableau.
type integrators struct {
	few, many *rk.Integrator
	survey    *rk.Workspace
}

func (l *layout) newGrid(p *part, plan shooting.Plan, breaks []float64) (*grid, error) {
	outputs := l.outputs(p)
	for _, integral := range p.Source.Integrals {
		outputs = append(outputs, p.perStep(integral.Integrand))
	}
	g := &grid{Plan: plan, tableau: plan.Tableau, steps: cmp.Or(plan.Steps, defaultSteps), integrators: map[*rk.Tableau]*integrators{}}
	g.surveyFunction = p.NewFunction(l.variables(p), outputs)
	if err := g.surveyFunction.CompileValues(); err != nil {
		return nil, err
	}
	g.flow, g.survey = l.system(p.step), l.system(g.surveyFunction)
	for input := range g.flow.Time {
		g.flow.Directions = append(g.flow.Directions, input)
	}
	g.setBreaks(breaks)
	return g, nil
}

func (l *layout) system(f *model.Function) rk.System {
	states, position := len(l.slots), f.Columns-1
	return rk.System{
		Program: f.Program, Inputs: f.Inputs, States: states, Integrals: len(f.Outputs) - states, FirstAlgebraic: position, Time: position,
	}
}

func (g *grid) setBreaks(breaks []float64) {
	g.breaks, g.widths = breaks, floats.SubTo(make([]float64, len(breaks)-1), breaks[1:], breaks[:len(breaks)-1])
}

// Where an interval is cut. Off the centre, the parts fit no period that the whole did.
const centre, offCentre = 0.5, 1 / math.Phi

// cut divides each interval in two, at a share of its width.
func (g *grid) cut(share float64) {
	breaks := make([]float64, 0, 2*len(g.breaks))
	for k, width := range g.widths {
		breaks = append(breaks, g.breaks[k], g.breaks[k]+width*share)
	}
	g.setBreaks(append(breaks, 1))
}

func (g *grid) method() *integrators {
	if g.integrators[g.tableau] == nil {
		g.integrators[g.tableau] = &integrators{
			few: rk.New(g.flow, g.tableau, g.Scheme, rk.Few), many: rk.New(g.flow, g.tableau, g.Scheme, rk.Many),
			survey: rk.New(g.survey, g.tableau, g.Scheme, rk.Many).NewWorkspace(),
		}
	}
	return g.integrators[g.tableau]
}

// program returns the step of a leg on the grid as it is now.
func (g *grid) program() derivs.Program { return &flow{g.method(), g.breaks, g.steps} }

// flow is the map from the start of an interval to its end.
type flow struct {
	*integrators
	breaks []float64
	steps  int
}

func (f *flow) Sparsity() derivs.Sparsity      { return f.many.Sparsity() }
func (f *flow) NewEvaluator() derivs.Evaluator { return &flowEvaluator{flow: f} }

type flowEvaluator struct {
	*flow
	work      *rk.Workspace
	batch     rk.Batch
	inputs    [][]float64
	positions []float64
}

// Eval turns the numbers of the steps into intervals. Its first batch decides between narrow and wide lanes.
func (e *flowEvaluator) Eval(b *derivs.Batch) {
	if e.work == nil && len(b.Inputs[e.many.Time]) <= rk.Few {
		e.work = e.few.NewWorkspace()
	} else if e.work == nil {
		e.work = e.many.NewWorkspace()
	}
	e.positions, e.batch.Widths = e.positions[:0], e.batch.Widths[:0]
	for _, number := range b.Inputs[e.many.Time][:b.Points] {
		from, to := e.breaks[int(number)], e.breaks[int(number)+1]
		e.positions, e.batch.Widths = append(e.positions, from), append(e.batch.Widths, to-from)
	}
	e.inputs = append(e.inputs[:0], b.Inputs...)
	e.inputs[e.many.Time] = e.positions
	e.batch.Batch, e.batch.Steps = *b, e.steps
	e.batch.Inputs = e.inputs
	e.work.Run(&e.batch)
}

// survey integrates a share of each interval of a result. It returns the slots reached, the running cost and each
// integral.
func (l *layout) survey(p *part, r *pantoja.Result, share float64, steps int) [][]float64 {
	g := p.grid
	var columns [][]float64
	for _, column := range slices.Concat(r.States, r.Controls) {
		columns = append(columns, column[p.first:][:p.steps])
	}
	if share == 0 {
		return columns
	}
	b := rk.Batch{Batch: *l.in.Batch(g.surveyFunction, nil, append(columns, g.breaks[:p.steps])), Steps: steps}
	b.Widths = floats.ScaleTo(make([]float64, p.steps), share, g.widths)
	b.Values = model.NewColumns(len(g.surveyFunction.Outputs), p.steps)
	g.method().survey.Run(&b)
	return b.Values
}

// stepError estimates the relative error of integrating a result with some steps, from what twice as many would change
// in all the intervals. It doubles that, which holds even where a singularity leaves the method of order 1. It is
// infinite if either fails.
func (l *layout) stepError(p *part, r *pantoja.Result, steps int) (worst float64) {
	coarse, fine := l.survey(p, r, 1, steps), l.survey(p, r, 1, 2*steps)
	sizes, slots := make([]float64, len(fine)), len(l.slots)
	for k, values := range fine {
		if sizes[k] = floats.Norm(values, 1); k < slots {
			sizes[k] = max(floats.Norm(values, math.Inf(1)), math.Abs(r.States[k][p.first]))
		}
	}
	for k, values := range fine {
		// What is zero but for rounding has no relative error to speak of.
		least := shooting.NegligibleIntegral
		if k < slots {
			least = shooting.NegligibleState * min(slices.Max(sizes[:slots]), 1)
		}
		switch change := floats.Distance(coarse[k], values, 1); {
		case !floatx.Finite(change) && k <= slots: // an integral that is only reported may be undefined
			return math.Inf(1)
		case floatx.Finite(change) && change > 0:
			worst = max(worst, 2*change/max(sizes[k], least))
		}
	}
	return worst
}

// simulate integrates a part under the controls of a result, from the states at its first node.
func (l *layout) simulate(p *part, r *pantoja.Result) {
	g := p.grid
	columns := model.NewColumns(g.surveyFunction.Columns, 1)
	b := rk.Batch{Batch: *l.in.Batch(g.surveyFunction, nil, columns), Steps: g.steps}
	b.Values = model.NewColumns(len(g.surveyFunction.Outputs), 1)
	series := slices.Concat(r.States, r.Controls)
	for step := range p.steps {
		for i, column := range series {
			columns[i][0] = column[p.first+step]
		}
		columns[len(series)][0], b.Widths = g.breaks[step], g.widths[step:step+1]
		g.method().survey.Run(&b)
		for k, column := range r.States {
			column[p.first+step+1] = b.Values[k][0]
		}
	}
}

// suit chooses steps that are roughly right under the controls of a start, and Radau IIA if the plan allows and its own
// method needs too many. If nothing will do, it leaves the plan's choice.
func (r *run) suit(p *part, start pantoja.Start) {
	const rough, stiffSteps, mostSteps = 1e-3, 32, 256
	g := p.grid
	trial := &pantoja.Result{Controls: start.Controls}
	for _, column := range start.States {
		trial.States = append(trial.States, slices.Clone(column))
	}
	fewest, best, bestError := g.steps, *g, math.Inf(1)
	try := func(tableau *rk.Tableau, from, to int) bool {
		for g.tableau, g.steps = tableau, from; g.steps <= to && bestError > rough && r.ctx.Err() == nil; g.steps *= 2 {
			r.simulate(p, trial)
			if e := r.stepError(p, trial, g.steps); e < bestError {
				best, bestError = *g, e
			}
		}
		return bestError <= rough
	}
	if !try(g.Tableau, fewest, max(stiffSteps, fewest)) && (!g.MayStiffen || !try(rk.Radau, fewest, max(stiffSteps, fewest))) {
		try(best.tableau, 2*stiffSteps, mostSteps)
	}
	*g = best
}

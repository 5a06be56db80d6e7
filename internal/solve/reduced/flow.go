package reduced

import (
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
)

// flows make steps of a continuous phase: each is an interval, over which the controls are constant.
type flows struct {
	system      rk.System // the rates of the slots, and the running cost
	scheme      rk.Scheme
	inset       float64
	integrators map[*rk.Tableau]*integrators
}

// integrators are those of a phase for one tableau.
type integrators struct{ few, many *rk.Integrator }

func (l *layout) newFlows(p *phase, scheme rk.Scheme, watch *shooting.Watch) *flows {
	f, states, position := p.step, len(l.slots), p.step.Columns-1
	system := rk.System{
		Program: f.Program, Inputs: f.Inputs, States: states, Integrals: len(f.Outputs) - states, FirstAlgebraic: position, Time: position,
	}
	for input := range position {
		system.Directions = append(system.Directions, input)
	}
	watch.Attach(&system)
	return &flows{system: system, scheme: scheme, inset: p.Inset(), integrators: map[*rk.Tableau]*integrators{}}
}

// on returns the step on a grid.
func (f *flows) on(grid method.Grid) derivs.Program {
	if f.integrators[grid.Tableau] == nil {
		f.integrators[grid.Tableau] = &integrators{
			few:  rk.New(f.system, grid.Tableau, f.scheme, rk.Few),
			many: rk.New(f.system, grid.Tableau, f.scheme, rk.Many),
		}
	}
	return &flow{f.integrators[grid.Tableau], grid.Breaks, f.inset, grid.Steps}
}

// flow is the map from the start of an interval to its end.
type flow struct {
	*integrators
	breaks []float64
	inset  float64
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
		e.positions, e.batch.Widths = append(e.positions, from), append(e.batch.Widths, to-from-e.inset)
	}
	e.inputs = append(e.inputs[:0], b.Inputs...)
	e.inputs[e.many.Time] = e.positions
	e.batch.Batch, e.batch.Steps = *b, e.steps
	e.batch.Inputs = e.inputs
	e.work.Run(&e.batch)
}

package horizon

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
)

const (
	// mostUnrolled limits the nodes of the model, times its stages, times the variables, that go on one tape.
	mostUnrolled = 200_000
	// margin is the share of the horizon by which an interval keeps off its ends if the model jumps in time, so that a
	// jump on a node is read on the proper side however the clock rounds.
	margin = 1e-10
)

// shoot returns the phase under shooting, with some function as its dynamics.
func (h *Horizon) shoot(in *model.Instance, dynamics *model.Function) (shooting.Fixed, error) {
	ph := *h.phase
	ph.Dynamics = dynamics
	return shooting.NewFixed(in, &ph, h.mesh, h.Shooting)
}

// span is the intervals as a function sees them.
type span struct {
	position, width expr.Expr
	widths          column
	inset           float64
}

// integrate returns the function that carries the dynamics over each interval. It has the rows for the ends of the
// intervals after its paths.
func (h *Horizon) integrate(in *model.Instance, f function, cost *squares) (function, error) {
	ph := h.phase
	s := span{position: f.Inputs[ph.Dynamics.Columns-1].Symbol, width: expr.Symbol("width"), widths: make(column, h.intervals)}
	if ph.Inset() > 0 {
		s.inset = 2 * margin
	}
	starts := slices.Clone(h.mesh.Breaks)
	floats.SubTo(s.widths, starts[1:], starts[:h.intervals])
	floats.AddConst(-s.inset, s.widths)
	floats.AddConst(s.inset/2, starts)
	f.data = maps.Clone(f.data)
	f.data[s.position], f.data[s.width] = starts, s.widths
	even := floats.Max(s.widths)-floats.Min(s.widths) < 1e-15
	f.Inputs = append(slices.Clip(f.Inputs), derivs.Input{Symbol: s.width, Fixed: true, Scalar: even})

	g, err := expr.Flatten(expr.Symbols(f.Outputs...), f.Outputs)
	if err != nil {
		return f, err
	}
	size := len(g.Nodes) * h.steps * len(h.tableau.B) * len(f.places)
	integrate := h.throughIntegrator
	if h.tableau.Explicit && size <= mostUnrolled {
		integrate = h.unroll
	}
	known := len(f.Outputs)
	if err := integrate(in, &f, s, cost); err != nil {
		return f, err
	}
	factors := 0
	for _, pair := range f.pairs {
		factors = max(factors, pair[1]+1)
	}
	ends := make([]target, len(f.Outputs)-factors-known)
	for i := range ends {
		ends[i] = target{ofConstraint, len(ph.StatePaths) + len(ph.Paths) + i}
	}
	f.targets = slices.Insert(slices.Clone(f.targets), len(ph.States)+len(ph.Paths), ends...)
	return f, nil
}

// unroll writes the steps of an explicit method into the expressions, so that one tape takes a whole interval, and
// its sensitivities, with none of the zeros of the model. The cost has its factors at every stage.
func (h *Horizon) unroll(in *model.Instance, f *function, s span, cost *squares) error {
	fixed, err := h.shoot(in, h.phase.Dynamics)
	if err != nil {
		return err
	}
	states, paths, t := len(h.phase.States), len(h.phase.Paths), h.tableau
	atStart := f.Outputs[states:][:paths]
	moving := slices.Concat(f.Outputs[:states], f.Outputs[states+paths:])
	at := func(values []expr.Expr, steps float64) map[expr.Expr]expr.Expr {
		with := map[expr.Expr]expr.Expr{s.position: s.position.Add(s.width.Mul(expr.Num(steps / float64(h.steps))))}
		for i, input := range f.Inputs[:states] {
			with[input.Symbol] = values[i]
		}
		return with
	}
	share := func(weight float64) expr.Expr { return s.width.Mul(expr.Num(weight / float64(h.steps))) }
	combine := func(start []expr.Expr, slopes [][]expr.Expr, weights []float64) []expr.Expr {
		sum := slices.Clone(start)
		for j, slope := range slopes {
			for i := range sum {
				sum[i] = sum[i].Add(share(weights[j]).Mul(slope[i]))
			}
		}
		return sum
	}
	// These are the states, and then the integrals.
	values := slices.Repeat([]expr.Expr{expr.Number(0)}, len(moving))
	for i, input := range f.Inputs[:states] {
		values[i] = input.Symbol
	}
	var factors []expr.Expr
	for step := range h.steps {
		var slopes [][]expr.Expr
		for i, row := range t.A {
			all := expr.Substitute(at(combine(values[:states], slopes, row), float64(step)+t.C[i]), slices.Concat(moving, cost.factors)...)
			slopes = append(slopes, all[:len(moving)])
			for _, factor := range all[len(moving):] {
				factors = append(factors, factor.Mul(expr.Sqrt(share(t.B[i]))))
			}
		}
		values = combine(values, slopes, t.B)
	}
	var ends []expr.Expr
	_, repeats := fixed.Ends()
	for _, path := range repeats {
		ends = append(ends, atStart[path])
	}
	ends = expr.Substitute(at(values, float64(h.steps)), ends...)
	f.Outputs, f.pairs = slices.Concat(values[:states], atStart, ends, values[states:], factors), cost.repeated(h.steps*len(t.B))
	return nil
}

// throughIntegrator takes the program of shooting. The factors of the cost become integrands, as their moments against
// the first orthonormal polynomials of an interval, since ∫a·b = Σ (∫a·φ)(∫b·φ).
func (h *Horizon) throughIntegrator(in *model.Instance, f *function, s span, cost *squares) error {
	start := expr.Symbol("start")
	f.Inputs, f.data[start] = append(f.Inputs, derivs.Input{Symbol: start, Fixed: true}), f.data[s.position]
	x := s.position.Sub(start).Div(s.width).Mul(expr.Num(2)).Sub(expr.Num(1))
	legendre := []expr.Expr{
		expr.Number(1), x.Mul(expr.Num(math.Sqrt(3))), x.Mul(x).Mul(expr.Num(3)).Sub(expr.Num(1)).Mul(expr.Num(math.Sqrt(5) / 2)),
	}
	f.Outputs, f.pairs = slices.Clone(f.Outputs), cost.repeated(len(legendre))
	for _, polynomial := range legendre {
		for _, factor := range cost.factors {
			f.Outputs = append(f.Outputs, factor.Mul(polynomial.Div(expr.Sqrt(s.width))))
		}
	}
	dynamics := *h.phase.Dynamics
	dynamics.Function = f.Function
	fixed, err := h.shoot(in, &dynamics)
	if err != nil {
		return err
	}
	ends, _ := fixed.Ends()
	mean, states := fixed.Program(h.tableau, h.steps, s.inset), len(h.phase.States)
	f.Outputs = mean.Outputs
	f.program = &whole{mean.Program, s.widths, states, states + len(h.phase.Paths) + len(ends), len(mean.Outputs)}
	return nil
}

// whole turns the mean rates that shooting gives into the final states and the integrals of each interval.
type whole struct {
	derivs.Program
	widths                         []float64
	states, firstIntegral, outputs int
}

type wholeEvaluator struct {
	*whole
	mean    derivs.Evaluator
	weights [][]float64
	batch   derivs.Batch
}

func (w *whole) isMean(output int) bool { return output < w.states || output >= w.firstIntegral }

func (w *whole) NewEvaluator() derivs.Evaluator {
	return &wholeEvaluator{whole: w, mean: w.Program.NewEvaluator(), weights: model.NewColumns(w.outputs, len(w.widths))}
}

func (e *wholeEvaluator) Eval(b *derivs.Batch) {
	e.batch = *b
	e.batch.Weights = e.weights
	for i, weights := range b.Weights {
		copy(e.weights[i], weights)
		if e.isMean(i) {
			floats.Mul(e.weights[i], e.widths)
		}
	}
	e.mean.Eval(&e.batch)
	for i, values := range b.Values {
		if e.isMean(i) {
			floats.Mul(values, e.widths)
		}
		if i < e.states {
			floats.Add(values, b.Inputs[i])
		}
	}
	for k, entry := range e.Sparsity().Jacobian {
		if e.isMean(entry.Row) {
			floats.Mul(b.Jacobian[k], e.widths)
		}
		if entry.Row < e.states && entry.Row == entry.Col {
			floats.AddConst(1, b.Jacobian[k])
		}
	}
}

package diagnose

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// undefined explains a value or a derivative that is not finite at the last iterate, if there is one.
func (f *Failure) undefined() (message string, violations []phases.Violation) {
	uses := f.Program.Uses(f.Point)
	for order := range 3 {
		for _, use := range uses {
			if points := f.undefinedPoints(use, order); len(points) > 0 {
				return f.explainUndefined(use, points, order)
			}
		}
	}
	return "", nil
}

// undefinedPoints returns where a function's derivatives of one order, by free variables, are not finite.
func (f *Failure) undefinedPoints(use nlp.Use, order int) (points []int) {
	batch, sparsity := use.Batch, use.Function.Program.Sparsity()
	batch.Values = model.NewColumns(len(use.Function.Outputs), batch.Points)
	batch.Weights = slices.Repeat([][]float64{slices.Repeat([]float64{1}, batch.Points)}, len(batch.Values))
	free := func(input, point int) bool { return !f.Program.Fixed(int(use.Variable(input, point))) }
	columns, counts := batch.Values, func(int, int) bool { return true }
	switch order {
	case 1:
		batch.Jacobian = model.NewColumns(len(sparsity.Jacobian), batch.Points)
		columns, counts = batch.Jacobian, func(e, point int) bool { return free(sparsity.Jacobian[e].Col, point) }
	case 2:
		batch.Hessian = model.NewColumns(len(sparsity.Hessian), batch.Points)
		columns, counts = batch.Hessian, func(e, point int) bool {
			return free(sparsity.Hessian[e].Row, point) && free(sparsity.Hessian[e].Col, point)
		}
	}
	use.Function.Program.NewEvaluator().Eval(&batch)
	for point := range batch.Points {
		for e, column := range columns {
			if !floatx.Finite(column[point]) && counts(e, point) {
				points = append(points, point)
				break
			}
		}
	}
	return points
}

func (f *Failure) explainUndefined(use nlp.Use, points []int, order int) (string, []phases.Violation) {
	v := phases.Violation{Name: "the objective or an event", From: math.NaN(), To: math.NaN(), Amount: math.NaN()}
	if use.Phase != nil {
		v.Name, v.Phase = "the model", use.Phase.Name()
		v.From, v.To = f.timeOf(use, points[0]), f.timeOf(use, points[len(points)-1])
	}
	what := [...]string{"is not a finite number", "has no finite derivative", "has no finite second derivative"}[order]
	advice := "Give a guess, and bounds, that keep it defined"
	if order > 0 {
		advice = "Give a guess away from that point, or smooth it, as sqrt(x^2 + 1e-8) does"
	}
	var cause string
	if t := f.trace(use, points[0]); t != nil {
		if e, node, ok := t.find(func(node int) bool { return t.breaks(node, order) }, order == 0); ok {
			v.Name, cause = e.key, ": "+t.describe(e, node)
			what = strings.TrimPrefix(located("", e.pos)+" "+what, " ")
			if !t.varies[node] {
				advice = "No guess can change that: correct the expression, or the fixed values in it"
			}
		}
	}
	where := during(v.From, v.From)
	if use.Phase != nil {
		where = inPhase(f.Program.Instance.Problem, v.Phase) + where
	}
	return fmt.Sprintf("%s %s%s%s. %s", v.Name, what, where, cause, advice), []phases.Violation{v}
}

// timeOf returns the time of a point at which a phase's function is used.
func (f *Failure) timeOf(use nlp.Use, point int) float64 {
	return f.timeAt(use.Phase, use.Batch.Inputs[use.Function.Columns-1][point])
}

// atDomainEdge explains an operation whose operand the iterates have pushed to the edge of its domain. A backend
// steps back from NaN, so it stalls there with every value finite.
func (f *Failure) atDomainEdge() string {
	const mostTraced = 500
	for _, use := range f.Program.Uses(f.Point) {
		t := f.trace(use, 0)
		if t == nil {
			continue
		}
		stride := use.Batch.Points/mostTraced + 1
		widest := make([]float64, len(t.Nodes))
		for point := 0; point < use.Batch.Points; point += stride {
			f.moveTrace(t, point)
			for node := range widest {
				widest[node] = max(widest[node], t.room(node))
			}
		}
		for point := 0; point < use.Batch.Points; point += stride {
			f.moveTrace(t, point)
			near := func(node int) bool { return t.varies[node] && t.room(node) < 1e-7*min(widest[node], 1)+1e-14 }
			if e, node, ok := t.find(near, false); ok {
				var where string
				if use.Phase != nil {
					where = inPhase(f.Program.Instance.Problem, use.Phase.Name()) + during(f.timeOf(use, point), f.timeOf(use, point))
				}
				return fmt.Sprintf("%s is at the edge of where it is defined%s: %s. Add a bound that keeps it inside, or smooth it",
					located(e.key, e.pos), where, t.describe(e, node))
			}
		}
	}
	return ""
}

// room returns how far a node's operand is from the edge of its domain, which is infinite if there is none.
func (t *trace) room(node int) float64 {
	switch n := t.Nodes[node]; n.Op {
	case expr.OpSqrt, expr.OpLog, expr.OpLog10:
		return t.values[n.Args[0]]
	case expr.OpAsin, expr.OpAcos:
		return 1 - math.Abs(t.values[n.Args[0]])
	case expr.OpPow:
		if power := t.values[n.Args[1]]; power != math.Round(power) && power < 2 {
			return t.values[n.Args[0]]
		}
	}
	return math.Inf(1)
}

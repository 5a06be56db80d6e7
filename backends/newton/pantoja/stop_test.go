package pantoja

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// counted is a program that tells of each evaluation.
type counted struct {
	derivs.Program
	evaluator derivs.Evaluator
	tell      func()
}

func (c counted) NewEvaluator() derivs.Evaluator {
	c.evaluator = c.Program.NewEvaluator()
	return c
}

func (c counted) Eval(b *derivs.Batch) {
	c.tell()
	c.evaluator.Eval(b)
}

// rod is a row of cells that is heated at one end.
func rod(cells, steps int) formulas {
	step := func(x, u []expr.Expr, _ expr.Expr) (out []expr.Expr) {
		before := u[0]
		for _, cell := range x {
			out = append(out, cell.Add(expr.Sin(before).Sub(cell).Mul(num(0.1))))
			before = cell
		}
		return append(out, u[0].Mul(u[0]).Add(x[0].Mul(x[0])))
	}
	return formulas{
		initial: slices.Repeat([]float64{0.5}, cells), controls: 1, phases: []phaseFormulas{{steps, step}},
		final: func(x []expr.Expr) expr.Expr { return x[1].Mul(x[1]) },
	}
}

// solveUntil cancels a solve in one evaluation of its step, and returns the number of them.
func solveUntil(t *testing.T, problem Problem, settings Settings, last int) (r *Result, calls int) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	problem.Legs = slices.Clone(problem.Legs)
	step := &problem.Legs[0].Step
	step.Program = counted{Program: step.Program, tell: func() {
		calls++
		if calls == last {
			cancel()
		}
	}}
	r = must(Solve(ctx, &problem, Start{Controls: newColumns(1, problem.Steps())}, settings))
	return r, calls
}

// The cancellations fall in the set-up, the iterations, the final checks and the second-order test.
func TestLargeModelIsEvaluatedNoMoreOnceCancelled(t *testing.T) {
	const steps = 40
	problem := *rod(heavySize, steps).problem(t)
	for _, settings := range []Settings{{Method: Newton}, {Method: DDP}, {Method: Indirect}, {Checkpoints: Checkpoints{Levels: 1}}} {
		settings.graceless = true
		whole, all := solveUntil(t, problem, settings, 0)
		if whole.Status != backends.Solved {
			t.Fatalf("%+v: %s", settings, whole.Message)
		}
		for last := all; last > 0; last -= 1 + (all-last)/4 {
			r, calls := solveUntil(t, problem, settings, last)
			// The indirect method evaluates a step again in its inner solve.
			if calls > last+2 {
				t.Errorf("%+v: cancelled in call %d of %d, and went on to %d", settings, last, all, calls)
			}
			verified := r.Status == backends.Solved && r.Stationarity == whole.Stationarity
			if r.Status != backends.Interrupted && !verified {
				t.Errorf("%+v: cancelled in call %d of %d, and ended as %s", settings, last, all, r.Status)
			}
			if len(r.States[0]) != steps+1 || len(r.Costates[0]) != steps+1 || len(r.Multipliers) != 1 {
				t.Errorf("%+v: cancelled in call %d of %d, and left out a series", settings, last, all)
			}
			checkReachedStates(t, &problem, r)
		}
	}
}

// checkReachedStates checks that each state is NaN or follows from the controls.
func checkReachedStates(t *testing.T, problem *Problem, r *Result) {
	t.Helper()
	want := must(NewHessian(problem, r.Controls, Checkpoints{Levels: NoCheckpoints})).path.states[0]
	for i, x := range r.States[0] {
		if math.Abs(x-want[i]) > 1e-12 {
			t.Fatalf("the state at step %d is %g, want %g", i, x, want[i])
		}
	}
}

func TestStoppedSolveCompletesItsResult(t *testing.T) {
	r, _ := solveUntil(t, *pendulum(300).problem(t), Settings{}, 700)
	if r.Status != backends.Interrupted || !floatx.AllFinite(flatten(slices.Concat(r.States, r.Costates))) || r.Violation != 0 {
		t.Errorf("%s, with violation %g", r.Status, r.Violation)
	}
}

func TestSolveThatDoesNotFitIsRefused(t *testing.T) {
	defer memory.Assume(16 << 20)()
	const steps = 4000
	problem := rod(40, steps).problem(t)
	if _, err := Solve(t.Context(), problem, Start{Controls: newColumns(1, steps)}, Settings{}); err != nil {
		t.Errorf("the direct method fits, but: %v", err)
	}
	_, err := Solve(t.Context(), problem, Start{Controls: newColumns(1, steps)}, Settings{Method: Indirect})
	if _, refused := errors.AsType[*memory.Error](err); !refused {
		t.Errorf("the indirect method keeps 54 MB of cost-to-go Hessians, but got %v", err)
	}
}

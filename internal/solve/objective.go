package solve

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/reform/monotone"
	"github.com/ocnlp/ocnlp/internal/reform/penalty"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

const (
	// A term is steep if its residuals cost as much as the rest of the objective at less than their sizes over this.
	steepness = 300
	// More of them than this are a regulator's final cost, and not a few conditions.
	mostPenalties = 32
)

// mayRestateObjective reports whether the problem is yet to be solved, and has neither an earlier solution nor data to start from.
func (r *run) mayRestateObjective() bool {
	return !r.solved() && r.Guess.Prior == nil && r.Instance.Fit == nil
}

// steepPenalty restates the steep squares and norms of the objective. It takes their sizes, and that of the rest, from the problem
// in which they are all held at zero.
func steepPenalty(r *run, _ int) *trial {
	if !r.mayRestateObjective() {
		return nil
	}
	objective := penalty.Find(r.Instance)
	if len(objective.Terms) == 0 || len(objective.Terms) > mostPenalties {
		return nil
	}
	held := r.restate(r.written, compile(objective.Held(), r.Instance.Model), r.Guess)
	if held == nil {
		return nil
	}
	scales, err := nlp.EstimateScales(held.in, method.Meshes(held.grids), held.guess)
	if err != nil {
		return nil
	}
	steep := slices.DeleteFunc(objective.Terms, func(term penalty.Term) bool {
		return slices.ContainsFunc(term.Residuals, func(residual penalty.Residual) bool {
			i := slices.IndexFunc(held.in.Events, func(row model.Row) bool { return row.Name == residual.Event })
			return scales.Events[i] < steepness*residual.Scale(scales.Gradient)
		})
	})
	if len(steep) == 0 {
		return nil
	}
	f := r.restate(r.written, compile(objective.Lift(steep, scales.Gradient), r.Instance.Model), r.Guess)
	if f == nil {
		return nil
	}
	t := r.begin(f)
	t.line.allowance = r.allowance()
	return t.because("%s", f.reformed)
}

// misses reports whether an attempt is on a problem with such constraints, and shows that they do not nearly hold. One
// that fails without a start from a solution counts too, since the problem as it is written asks for less.
func (a *attempt) misses() bool {
	f := a.line.form
	if f.reformed == nil {
		return false
	}
	lifted, ok := f.Reformulation.(*penalty.Reformulation)
	return ok && (lifted.Missed(a.Solution) || a.line.last == nil && a.message != outgrownScales)
}

// innerObjective starts from the optimum of J where the objective is sqrt(J) or the like.
func innerObjective(r *run, _ int) *trial {
	if !r.mayRestateObjective() {
		return nil
	}
	inner := monotone.New(r.Instance)
	if inner == nil {
		return nil
	}
	f := r.restate(r.written, compile(inner, r.Instance.Model), r.Guess)
	if f == nil {
		return nil
	}
	t, side := r.begin(r.written), r.begin(f)
	side.line.parent, side.line.single = t.line, true
	side.line.resume = func(a *attempt) *trial {
		if !a.converged() {
			return nil
		}
		next := t.from(guess.FromSolution(r.written.in, f.restore(a.Solution)))
		next.Cold, next.cautious = true, true
		return &next
	}
	return side.because("%s", inner)
}

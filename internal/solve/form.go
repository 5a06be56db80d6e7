package solve

import (
	"slices"
	"sync"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/arcs"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// reformed is a reformulation with its model.
type reformed struct {
	reform.Reformulation
	model *model.Model
}

// compile returns nil if the new problem cannot be differentiated.
func compile(r reform.Reformulation, like *model.Model) *reformed {
	m, err := model.Compile(r.Problem(), like.Method())
	if err != nil {
		return nil
	}
	return &reformed{r, m}
}

// form is the user's problem or a reformulation of it, ready to be solved.
type form struct {
	*reformed       // nil for the user's own
	parent    *form // what it restates

	in     *model.Instance
	goals  []method.Goal
	grids  []method.Grid // the first
	method method.Method
	// guess is the job's, and ownGuess that again unless it is an earlier solution. What they leave open is taken
	// from the dynamics.
	guess    *guess.Guess
	ownGuess func() *guess.Guess

	conditions func() *arcs.Conditions
}

// asWritten returns the user's own form.
func (r *run) asWritten() (*form, error) {
	f := &form{in: r.Instance, goals: r.goals, grids: r.Grids}
	return f, r.complete(f, r.Guess)
}

// restate returns a reformulation of a form that starts from one of its guesses, or nil if the method cannot take it.
func (r *run) restate(parent *form, as *reformed, g *guess.Guess) *form {
	if as == nil {
		return nil
	}
	f := &form{reformed: as, parent: parent, in: parent.in.Of(as.model)}
	for i := range f.in.Phases {
		f.goals, f.grids = append(f.goals, parent.goals[as.Origin(i)]), append(f.grids, parent.grids[as.Origin(i)])
	}
	if r.complete(f, as.Guess(parent.in, f.in, g)) != nil {
		return nil
	}
	return f
}

func (r *run) complete(f *form, g *guess.Guess) (err error) {
	f.ownGuess = sync.OnceValue(func() *guess.Guess {
		if g.Prior != nil || g.Stated {
			return guess.Completed(f.in, guess.Default(f.in))
		}
		return guess.Completed(f.in, g)
	})
	f.conditions = sync.OnceValue(func() *arcs.Conditions { return arcs.FindConditions(f.in) })
	f.guess = g
	if g.Prior == nil && !g.Stated {
		f.guess = f.ownGuess()
	}
	f.method, err = r.newMethod(f.in, f.goals)
	return err
}

// restore returns a solution of the form as one of the user's problem.
func (f *form) restore(s *phases.Solution) *phases.Solution {
	for ; f.parent != nil; f = f.parent {
		s = f.Restore(s)
	}
	return s
}

// discrepancy returns how far a solution of the form is from solving the user's problem, in relative terms.
func (f *form) discrepancy(s *phases.Solution, sizes reform.Sizes) (worst float64) {
	for ; f.parent != nil; f = f.parent {
		worst = max(worst, f.Discrepancy(s, sizes))
		s = f.Restore(s)
	}
	return worst
}

func (f *form) hasFreeTime() bool {
	return slices.ContainsFunc(f.in.Phases, func(ph *model.Phase) bool { return ph.FreeEnd >= 0 })
}

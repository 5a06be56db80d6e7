package solve

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/analysis/diagnose"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// switchPoints puts mesh points where time alone makes the model jump or bend. No estimate of the error would see a
// pulse that falls between its check points. Once refinement has seen a smooth switch, it knows best.
func switchPoints(_ *run, t trial, _ method.Layout) *trial {
	grids, added := t.line.cutAtSwitches(t.Grids, t.Guess, t.line.last == nil)
	if !added || t.line.single { // which has the mesh that it is meant to
		return nil
	}
	t.Grids = grids
	return t.because("the mesh got points where time alone switches the model")
}

// mostKnots is the most smooth switches that a first mesh takes. More are the rows of a long table, most of which
// refinement will find no need for.
const mostKnots = 10 * defaultIntervals

func (l *line) cutAtSwitches(grids []method.Grid, g *guess.Guess, smooth bool) ([]method.Grid, bool) {
	in := l.form.in
	return l.changed(grids, method.Goal.MayCut, func(i int, m mesh.Mesh) mesh.Mesh {
		unseen := model.Unseen(in.Switches(in.Phases[i], g.Globals), m.Breaks)
		for _, s := range unseen {
			if smooth && len(unseen) <= mostKnots || !s.Smooth {
				m = m.Cut(s.Fraction)
			}
		}
		return m
	})
}

// unseenSwitch finds a pulse that has moved with a free time or a parameter, and now falls between the mesh points.
func unseenSwitch(_ *run, a *attempt) doubt {
	if !a.estimate.Met {
		return doubt{}
	}
	if _, unseen := a.line.cutAtSwitches(a.Grids, a.estimate.Guess, false); !unseen {
		return doubt{}
	}
	return doubt{kind: unconfirmed, why: "the model switched twice within one mesh interval"}
}

// stateJump finds a jump of the model whose time the solver could have moved, had a derivative shown the gain.
func stateJump(r *run, a *attempt) doubt {
	if !a.estimate.Met || !r.Instance.Continuous() {
		return doubt{}
	}
	why, wrong := diagnose.Jump(r.Instance, a.line.form.restore(a.Solution))
	if !wrong {
		return doubt{}
	}
	return doubt{kind: imprecise, why: why}
}

// minimumPrinciple goes on from controls that give a lower Hamiltonian, for as long as that changes the objective.
func minimumPrinciple(r *run, used int) *trial {
	a := r.line.last
	e, objective := a.estimate, a.Solution.Objective
	if e.Collocation == nil || used > 0 && e.Gross > worthlessError || math.Abs(objective-a.improvedAt) <= feasible*a.objectiveSize() {
		return nil
	}
	better := e.Collocation.BetterControls(e.Guess)
	if better == nil {
		return nil
	}
	t := a.next()
	t.Guess, t.improvedAt, t.supersedes = better, objective, true
	return t.because("at some points another control gave a lower Hamiltonian, or an angle jumped by a turn, so the solve went on from better controls")
}

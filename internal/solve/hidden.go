package solve

import (
	"github.com/ocnlp/ocnlp/internal/analysis/narrow"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// hiddenFeature doubts an answer that passes a narrow feature of the user's model for nothing. The unknowns or the faces
// that stand for its kinks are vast away from it, so that it is lost in their tolerances, and only a scan of the model as
// it is written shows it.
func (r *run) hiddenFeature(a *attempt) doubt {
	if !a.estimate.Tolerable || !a.line.form.restatesKinks() {
		return doubt{}
	}
	in, s := r.written.in, a.line.form.restore(a.Solution)
	answer := narrow.Answer{Instance: in, Solution: s, Guess: guess.FromSolution(in, s)}
	var err error
	if answer.Scales, err = nlp.EstimateScales(in, method.Meshes(r.written.grids), answer.Guess); err != nil {
		return doubt{}
	}
	accuracy, found := max(r.accuracy(a.line), a.estimate.Error), doubt{}
	_ = halt.Catch(func() { // a job that is stopped is not solved anyway
		for _, ph := range in.Phases {
			if ph.Discrete() {
				continue
			}
			scan := answer.Phase(ph, allowedMiss*accuracy, func() { halt.If(r.ctx.Err()) })
			if scan == nil {
				continue
			}
			if f, missed := scan.Missed(nearlyExact * accuracy); missed {
				found = doubt{kind: otherProblem, why: "the answer to the reformulation missed a narrow feature of " + scan.Name(f)}
			}
		}
	})
	return found
}

// restatesKinks reports whether a form, or one that it comes from, has taken out kinks that the states may pass.
func (f *form) restatesKinks() bool {
	for ; f != nil; f = f.parent {
		if e := f.relaxation(); e != nil && e.StateKinks+len(e.Corners) > 0 {
			return true
		}
	}
	return false
}

package solve

import (
	"math"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform/cut"
	"github.com/ocnlp/ocnlp/internal/reform/lower"
	"github.com/ocnlp/ocnlp/phases"
)

// parts are the phases that a lowering has cut the user's into. Guesses and meshes are stated for the whole ones.
type parts struct {
	cut    *cut.Problem
	whole  *model.Model
	shares []float64
}

func newParts(lowered *lower.Chain, derivatives derivs.Method) (*parts, error) {
	c, whole := lowered.Cut()
	if c == nil {
		return nil, nil
	}
	m, err := model.Compile(whole, derivatives)
	return &parts{c, m, c.Shares()}, err
}

// guess returns that of the whole phases, or of a solution that is not nil, for an instance of the parts.
func (p *parts) guess(in *model.Instance, start *phases.Solution) *guess.Guess {
	whole := in.Of(p.whole)
	if start != nil {
		return p.cut.Guess(whole, in, guess.FromSolution(whole, start))
	}
	return p.cut.Guess(whole, in, guess.Completed(whole, guess.Default(whole)))
}

// share returns a phase's part of the intervals that are meant for the whole.
func (p *parts) share(ph *model.Phase, intervals int) int {
	const rounding = 1e-6
	if p == nil {
		return intervals
	}
	return max(int(math.Ceil(p.shares[ph.Index]*float64(intervals)-rounding)), 1)
}

// Origin returns the user's phase that a phase of the job's instance is, or is a part of.
func (job *Job) Origin(phase int) int {
	if p := job.solver.parts; p != nil {
		phase, _ = p.cut.Origin(phase)
	}
	return phase
}

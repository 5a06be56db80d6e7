package shooting

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// A program is scaled by probing its functions well away from the guess. Steps that suit the solution may explode
// there, and in scales so inflated any point passes for solved. Inflation is how many times they exceed the scales
// that the model itself gives.
const (
	harmlessInflation = 16
	// Beyond this no tolerance can make up for it.
	hopelessInflation = 1e6
)

// scales returns those of the program in which some phases are shot, and the others have Euler's rule.
func (r *run) scales(g *guess.Guess, shot ...*phase) (*nlp.Scales, error) {
	job := r.transcribe(g, shot)
	return nlp.EstimateScales(job.Instance, job.FirstMeshes(), g)
}

func (r *run) inflation(g *guess.Guess, own *nlp.Scales, shot ...*phase) (float64, error) {
	inflated, err := r.scales(g, shot...)
	if err != nil {
		return 0, err
	}
	list := func(s *nlp.Scales) []float64 {
		return slices.Concat([]float64{s.Objective}, s.Events, slices.Concat(s.Integrals...), slices.Concat(s.Variables...))
	}
	worst, sizes := 1.0, list(own)
	for i, size := range list(inflated) {
		worst = max(worst, size/sizes[i])
	}
	return worst, nil
}

// steady gives the phases that inflate the scales a more stable integrator, where it may and where that helps. It
// returns the inflation that is left.
func (r *run) steady(g *guess.Guess) (float64, error) {
	own, err := r.scales(g)
	if err != nil {
		return 0, err
	}
	if all, err := r.inflation(g, own, r.phases...); err != nil || all <= harmlessInflation {
		return 1, err
	}
	for _, ph := range r.phases {
		if err := r.steadyPhase(ph, g, own); err != nil {
			return 0, err
		}
	}
	return r.inflation(g, own, r.phases...)
}

func (r *run) steadyPhase(ph *phase, g *guess.Guess, own *nlp.Scales) error {
	best, least, before := *ph, 0.0, 0.0
	defer func() { ph.tableau, ph.steps = best.tableau, best.steps }()
	for {
		inflation, err := r.inflation(g, own, ph)
		if err != nil {
			return err
		}
		if least == 0 || inflation < least/2 {
			best, least = *ph, inflation
		}
		more := (ph.asked.Refine || ph.Steps == 0) && 4*ph.steps <= min(ph.mostSteps(), maxGuessSteps)
		settled := inflation <= 2*before && before <= 2*inflation // so it is the model's own, and not the integrator's
		switch before = inflation; {
		case inflation <= harmlessInflation || settled:
			return nil
		case ph.MayStiffen && ph.tableau != rk.Radau && (!more || 4*ph.steps > stiffSteps):
			ph.tableau, ph.steps = rk.Radau, best.steps
		case more:
			ph.steps *= 4
		default:
			return nil
		}
	}
}

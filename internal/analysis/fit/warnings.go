package fit

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
)

// unlikely is the chance below which a pattern in the residuals is not put down to noise.
const unlikely = 1e-5

// warnings returns what the user should know before trusting the statistics of a fit.
func warnings(p *nlp.Program, f *phases.Fit, found bool) (warnings []string) {
	add := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	in := p.Instance
	switch {
	case !found:
		add("there are no standard errors, since a derivative of the model is not finite at the answer")
	case f.DegreesOfFreedom <= 0 && EstimatesVariance(in):
		add("the unknowns use up all %d observations, which leaves none to tell their errors by; give the outputs a sigma", f.Observations)
	}
	if len(f.Undetermined) > 0 {
		add("the data do not determine %s: other values fit as well", suggest.List(f.Undetermined))
	}
	if len(f.AtBound) > 0 {
		add("the estimate of %s lies on a bound, so it has no standard error, and the others take it as known", suggest.List(f.AtBound))
	}
	if !weighted(in) && slices.ContainsFunc(p.Misfits, func(t *nlp.Misfit) bool { return t.Measurement.Weighted() }) {
		add("only some outputs have a sigma, so the others count as having 1, and all are scaled by the residuals")
	}
	freedom, share := float64(f.DegreesOfFreedom), f.Misfit/in.Fit.Variation
	switch floor := noiseFloor(in.Fit); {
	case share > 0.2 && share > 3*floor && floor > 0:
		add("the model leaves %.0f%% of the variation of the data unexplained, far more than their noise: "+
			"it is wrong, or this is a local minimum, which other guesses or a multistart may improve on", 100*share)
	case !EstimatesVariance(in) && freedom > 0 && mathext.GammaIncRegComp(freedom/2, f.Misfit/2) < unlikely:
		add("the residuals are %.3g times as large as the sigmas say, so the standard errors are too small or the model is wrong", math.Sqrt(f.Misfit/freedom))
	case share > 1e-7 && inRuns(p):
		add("the residuals run in streaks of one sign, so the model misses something and the standard errors are too small")
	}
	return warnings
}

// inRuns reports whether neighbouring residuals have the same sign far more often than chance has it.
func inRuns(p *nlp.Program) bool {
	var pairs, same float64
	for _, t := range p.Misfits {
		for i := 1; i < len(t.Values); i++ {
			if product := t.Residual(i) * t.Residual(i-1); product != 0 {
				pairs, same = pairs+1, same+math.Copysign(1, product)
			}
		}
	}
	return same > -mathext.NormalQuantile(unlikely)*math.Sqrt(pairs) && same > pairs/10
}

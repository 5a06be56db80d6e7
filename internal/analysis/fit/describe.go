package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

const confidence = 0.95

// Describe gives the solution at a point its fit. It has statistics only if the point is a minimum.
func Describe(p *nlp.Program, point backends.Point, s *phases.Solution, minimum bool) {
	unknowns := findUnknowns(p, point)
	var c *covariance
	if minimum {
		c = newCovariance(p, point, unknowns)
	}
	f := &phases.Fit{Misfit: p.Misfit(point.X), Observations: p.Instance.Fit.Observations, Undetermined: []string{}, AtBound: []string{}}
	f.DegreesOfFreedom, s.Fit = f.Observations-len(unknowns), f
	noise := math.NaN() // the standard deviation that the scaled variances are to be multiplied by
	if c != nil {
		f.DegreesOfFreedom = f.Observations - c.rank
		noise = math.Sqrt(errorVariance(p, f.DegreesOfFreedom) / p.Instance.Fit.Variation)
	}
	quantile := Quantile(p.Instance, f.DegreesOfFreedom)
	deviations := make([]float64, len(unknowns))
	for i, u := range unknowns {
		deviations[i] = math.NaN()
		switch {
		case c == nil:
		case u.atBound:
			f.AtBound = append(f.AtBound, u.name)
		case u.undetermined:
			f.Undetermined = append(f.Undetermined, u.name)
		default:
			deviations[i] = math.Sqrt(c.between(u, u))
		}
		estimate, standard := p.Unscaled(u.variable, point.X[u.variable]), noise*deviations[i]*p.VariableScale[u.variable]
		f.Estimates.Add(u.name, estimate)
		f.StandardErrors.Add(u.name, standard)
		f.Intervals.Add(u.name, [2]float64{estimate - quantile*standard, estimate + quantile*standard})
	}
	for i := 0; c != nil && i < len(unknowns); i++ {
		row := make(phases.Named[float64], len(unknowns))
		for j, other := range unknowns {
			row[j] = phases.Item[float64]{Name: other.name, Value: min(max(c.between(unknowns[i], other)/(deviations[i]*deviations[j]), -1), 1)}
		}
		f.Correlation.Add(unknowns[i].name, row)
	}
	for _, t := range p.Misfits {
		addOutput(f, p, point.X, t, c, quantile*noise)
	}
	if minimum {
		s.Warnings = append(s.Warnings, warnings(p, f, c != nil)...)
	}
}

// weighted reports whether the errors of a fit are known.
func weighted(in *model.Instance) bool {
	return !slices.ContainsFunc(in.Fit.Measurements, func(m *model.Measurement) bool { return !m.Weighted() })
}

// EstimatesVariance reports whether the statistics of a fit take the size of the errors from its residuals.
func EstimatesVariance(in *model.Instance) bool {
	return !weighted(in) || in.Problem.Loss == phases.Huber
}

// errorVariance returns s², as of the program's last evaluation. For Huber's loss it is equation 7.101 of Huber and Ronchetti,
// "Robust statistics" (2009), which is the usual one if no residual is clipped.
func errorVariance(p *nlp.Program, freedom int) float64 {
	if !EstimatesVariance(p.Instance) {
		return 1
	}
	if freedom <= 0 {
		return math.NaN()
	}
	var squares, inside float64
	for _, t := range p.Misfits {
		for i := range t.Values {
			size := math.Abs(t.Residual(i))
			squares += math.Pow(min(size, t.Threshold), 2)
			if size <= t.Threshold {
				inside++
			}
		}
	}
	n := float64(p.Instance.Fit.Observations)
	share := inside / n
	correction := 1 + (n-float64(freedom))/n*(1-share)/share
	return squares / float64(freedom) * squared(correction/share)
}

// Quantile returns how many standard errors an interval reaches on each side: Student's t, or the normal one if the errors are known.
func Quantile(in *model.Instance, freedom int) float64 {
	if !EstimatesVariance(in) {
		return mathext.NormalQuantile((1 + confidence) / 2)
	}
	if freedom <= 0 {
		return math.NaN()
	}
	share := mathext.InvRegIncBeta(0.5, float64(freedom)/2, confidence) // t²/(t² + freedom)
	return math.Sqrt(float64(freedom) * share / (1 - share))
}

func addOutput(f *phases.Fit, p *nlp.Program, x []float64, t *nlp.Misfit, c *covariance, reach float64) {
	m := t.Measurement
	output := phases.Output{Phase: m.Phase.Name(), T: slices.Clone(m.Times), Measured: slices.Clone(m.Values), CurveT: curveTimes(p, m.Phase)}
	residuals := make([]float64, len(m.Times))
	for i, weight := range m.Weights {
		residuals[i] = m.Values[i] - t.Values[i]
		if m.Weighted() {
			output.Sigmas = append(output.Sigmas, 1/weight)
		}
	}
	probe := p.NewProbe(m, output.CurveT)
	probe.At(x)
	output.Curve, output.Band = probe.Values, make([]float64, len(probe.Values))
	if c != nil {
		for _, factor := range slices.Concat(c.shared, c.local) {
			for i, change := range probe.Changes(factor) {
				output.Band[i] += change * change
			}
		}
	}
	for i, variance := range output.Band {
		output.Band[i] = reach * math.Sqrt(variance)
	}
	f.Residuals.Add(m.Name(), residuals)
	f.Outputs.Add(m.Name(), output)
}

// curveTimes returns enough times to draw a phase by, which lie densest where its mesh does.
func curveTimes(p *nlp.Program, ph *model.Phase) (times []float64) {
	const enough = 120
	m := p.Grids[ph.Index].Mesh
	start, end := p.Instance.Span(ph, nil)
	for k, points := range m.Points {
		from, width := m.Breaks[k], m.Breaks[k+1]-m.Breaks[k]
		if m.Collocated() {
			points = max(points, int(enough*width))
		}
		for j := range points {
			times = append(times, start+(from+width*float64(j)/float64(points))*(end-start))
		}
	}
	return append(times, end)
}

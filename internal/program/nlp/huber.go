package nlp

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/noise"
	"github.com/ocnlp/ocnlp/phases"
)

// setThresholds gives Huber's loss the thresholds that suit a guess. The residuals of a rough one say little.
func (p *Program) setThresholds(g *guess.Guess) {
	if p.Instance.Fit == nil || p.Instance.Problem.Loss != phases.Huber {
		return
	}
	for i, threshold := range p.thresholds(p.startingValues(g)) {
		t := p.Misfits[i]
		t.Threshold = threshold
		if g.Prior == nil && !t.Measurement.Weighted() {
			t.Threshold = max(threshold, noise.HuberThreshold*t.Measurement.Noise, 0.01*t.Measurement.Spread)
		}
	}
}

// thresholds returns those that suit a point. An unknown sigma is taken from the median residual of the outputs of its name.
func (p *Program) thresholds(x []float64) []float64 {
	const leastShare = 1e-6 // of the spread, for data without noise
	p.Misfit(x)
	residuals := map[string][]float64{}
	for _, t := range p.Misfits {
		for i := range t.Values {
			residuals[t.Measurement.Source.Name] = append(residuals[t.Measurement.Source.Name], t.Residual(i))
		}
	}
	sigmas := map[string]float64{}
	for name, own := range residuals {
		sigmas[name] = noise.Deviation(own)
	}
	thresholds := make([]float64, len(p.Misfits))
	for i, t := range p.Misfits {
		m := t.Measurement
		thresholds[i] = noise.HuberThreshold
		if !m.Weighted() {
			thresholds[i] *= math.Max(leastShare*m.Spread, sigmas[m.Source.Name])
		}
	}
	return thresholds
}

// ThresholdDrift returns how far the thresholds of Huber's loss are from those that suit a point, in relative terms.
func (p *Program) ThresholdDrift(x []float64) (drift float64) {
	if p.Instance.Fit == nil || p.Instance.Problem.Loss != phases.Huber {
		return 0
	}
	for i, threshold := range p.thresholds(x) {
		drift = max(drift, math.Abs(p.Misfits[i].Threshold/threshold-1))
	}
	return drift
}

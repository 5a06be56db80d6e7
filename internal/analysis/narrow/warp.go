package narrow

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/interp"

	"github.com/ocnlp/ocnlp/internal/model/guess"
)

// Delay is the time that a state loses in a feature of its own rate, as a temperature does to latent heat. Both fields
// are fractions of the phase.
type Delay struct{ Until, Lost float64 }

// Delays returns how much longer the state whose rate has a feature would take over each slice of it, at that rate.
func (p *Phase) Delays(f Feature) (delays []Delay) {
	const parts = 64
	if f.Output >= len(p.model.States) {
		return nil
	}
	length, state, span := p.inputs[len(p.inputs)-1].Limits.Width(), p.inputs[f.Output].At, (f.To-f.From)/parts
	p.Enter(f.From, f.To, fitCoefficients)
	delays = append(delays, Delay{Until: f.From})
	for j := 1.0; j <= parts; j++ {
		p.evaluate(whole.at((j - 0.5) / parts))
		until := f.From + j*span
		lost := (state(until)-state(until-span))/p.value(f.Output)/length - span
		if !(lost > 0) {
			lost = 0
		}
		delays = append(delays, Delay{until, math.Min(lost, 1.0/parts)})
	}
	return delays
}

// Warp returns the map from the fractions of a phase to those that it has after some delays, and its inverse.
func Warp(delays []Delay) (later, earlier guess.Curve) {
	delays = append(slices.Clone(delays), Delay{Until: 1})
	slices.SortStableFunc(delays, func(a, b Delay) int { return cmp.Compare(a.Until, b.Until) })
	before, after, lost := []float64{0}, []float64{0}, 0.0
	for _, d := range delays {
		lost += d.Lost
		if d.Until > before[len(before)-1]+1e-13 {
			before, after = append(before, d.Until), append(after, d.Until+lost)
		}
	}
	for j := range after {
		after[j] /= after[len(after)-1]
	}
	var forward, back interp.PiecewiseLinear
	if forward.Fit(before, after) != nil || back.Fit(after, before) != nil {
		return guess.Line(0, 1), guess.Line(0, 1)
	}
	return forward.Predict, back.Predict
}

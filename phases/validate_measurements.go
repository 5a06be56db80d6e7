package phases

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

func (v *validator) checkFit() {
	if v.Loop != nil && v.IsFit() {
		v.fail(v.Loop.Pos, "a fit cannot be a closed loop too; fit first, and give the loop its estimates with --parameters-from")
	}
	if v.Loss != "" && v.Loss != Squares && v.Loss != Huber {
		v.fail(Position{}, "the loss must be %s or %s, not %q", Squares, Huber, v.Loss)
	}
}

func (v *validator) checkMeasurements(ph *Phase, pointwise *scope) {
	names := namespace{}
	for _, m := range ph.Measurements {
		v.claim(names, "a measurement", m.Name, m.Pos)
		pointwise.require(m.Value, label{"output", m.Name, &m.Pos})
		switch count := len(m.Times); {
		case len(m.Values) != count:
			v.fail(m.Pos, "the measurement %s has %d times and %d values", m.Name, count, len(m.Values))
		case len(m.Sigmas) > 1 && len(m.Sigmas) != count:
			v.fail(m.Pos, "the measurement %s has %d times and %d sigmas; give one for each, one for all, or none", m.Name, count, len(m.Sigmas))
		case !slices.ContainsFunc(m.Values, floatx.Finite):
			v.fail(m.Pos, "the measurement %s has no values", m.Name)
		default:
			v.checkSamples(m)
		}
	}
}

func (v *validator) checkSamples(m *Measurement) {
	for i, value := range m.Values {
		sigma := 1.0
		if len(m.Sigmas) > 0 {
			sigma = m.Sigmas[i%len(m.Sigmas)]
		}
		switch {
		case math.IsNaN(value):
			continue
		case !floatx.Finite(value) || !floatx.Finite(m.Times[i]):
			v.fail(m.Pos, "sample %d of %s is %v at the time %v; both must be finite", i, m.Name, value, m.Times[i])
		case !(sigma > 0) || !floatx.Finite(sigma):
			v.fail(m.Pos, "sample %d of %s has the sigma %v; it must be positive and finite", i, m.Name, sigma)
		default:
			continue
		}
		return
	}
}

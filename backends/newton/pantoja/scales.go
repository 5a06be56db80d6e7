package pantoja

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// scales make the stopping test and the regularisation independent of units and of the number of steps.
//
// The gradient c of a control at a step is small if it is small beside
//
//	share·terms + |C|·size
//
// where terms sums, over all steps, the magnitudes of what adds up to c. So either those terms cancel, or the Newton
// step c/C is small beside the control. Both parts shrink with the step as c does.
type scales struct {
	typical []float64 // what is known of each control beforehand
	seen    []float64 // its largest magnitude in any iterate
	size    []float64 // its largest magnitude now, with a floor
	reach   []float64 // a large change of it
	terms   []float64
	// floor is the share of typical below which a control counts as zero.
	floor float64
}

func (m *model) newScales(hints []float64, controls [][]float64) *scales {
	p := m.controls
	s := &scales{typical: make([]float64, p), seen: make([]float64, p), size: make([]float64, p), reach: make([]float64, p), terms: make([]float64, p)}
	for j := range p {
		var width float64
		for _, ph := range m.phases {
			width = max(width, ph.upper[j]-ph.lower[j])
		}
		// Bounds that are far apart say little, since they often stand for none.
		// Nor does a guess that is rounding, as a control of an earlier solution may be.
		const widest, rounding = 1e3, 1e-10
		guessed := floatx.MaxAbs(controls[j])
		switch {
		case hints != nil && hints[j] > 0:
			s.typical[j] = hints[j]
		case width > 0 && width <= widest*max(guessed, 1):
			s.typical[j] = width / 2
		case guessed > rounding:
			s.typical[j] = guessed
		default:
			s.typical[j] = 1
		}
	}
	s.resize(controls)
	return s
}

func (s *scales) resize(controls [][]float64) {
	const vanished = 1e-6
	for j, column := range controls {
		size := floatx.MaxAbs(column)
		s.seen[j] = max(s.seen[j], size)
		s.size[j] = max(size, vanished*min(s.seen[j], s.typical[j]), s.floor*s.typical[j])
		s.reach[j] = max(size, s.typical[j])
	}
}

func (s *scales) gradient(control int, share, curvature float64) float64 {
	return share*s.terms[control] + math.Abs(curvature)*s.size[control]
}

// residual is how far a control is from stationary: its scaled gradient, or the way to the bound downhill if that is less.
func (s *scales) residual(control int, gradient, scale, down, up float64) float64 {
	room := up
	if gradient > 0 {
		room = down
	}
	return min(ratio(gradient, scale), ratio(room, s.size[control]))
}

// adopt takes the terms of a sweep, and returns its stationarity. The sweep had to use the terms of the one before,
// so its figure is raised by as much as they have fallen.
func (s *scales) adopt(t *tally) float64 {
	fall := 1.0
	for j, terms := range t.terms {
		fall = max(fall, ratio(s.terms[j], terms))
	}
	copy(s.terms, t.terms)
	if t.stationarity == 0 {
		return 0
	}
	return min(t.stationarity*fall, 1)
}

// tally is what a backward sweep measures.
type tally struct {
	change       float64 // of the cost, by the quadratic model
	stationarity float64
	pressure     float64 // the least scaled gradient of a control that is pressed on a bound
	leverage     float64 // Σ|F'·x|, by which rounding in the states reaches the cost
	terms        []float64
	stiffness    []float64 // by state, Σ|D|, if the costates are recorded
	// At the ends of the blocks: the largest element of a, of its difference from the adjoint, and of D·x.
	gradient, drift, swing float64

	// The extremes of the diagonal of C, over the free controls.
	least, greatest float64

	complete bool
	step     int     // where a sweep failed
	lack     float64 // the regularisation that would do there
}

func (t *tally) reset(m *model) {
	*t = tally{terms: make([]float64, m.controls), pressure: math.Inf(1), least: math.Inf(1)}
	t.stiffness = make([]float64, m.states)
}

func (t *tally) note(curvature float64) {
	if curvature < t.least {
		t.least = curvature
	}
	if size := math.Abs(curvature); size > t.greatest {
		t.greatest = size
	}
}

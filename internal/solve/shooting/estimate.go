package shooting

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/rk"
)

// The sizes below which a value is zero but for rounding, and has no relative error to speak of.
const (
	negligibleState    = 1e-6 // as a share of the largest state, or of 1 if that is less
	negligibleIntegral = 1e-9
)

// sizes returns the magnitude of each state along the shots.
func (s shots) sizes(end landing) []float64 {
	sizes, largest := make([]float64, len(s.States)), 0.0
	for i, state := range s.States {
		sizes[i] = max(floatx.MaxAbsFinite(s.columns[i]), floatx.MaxAbsFinite(end.columns[i]), s.in.Value(state.Scale, 0))
		largest = max(largest, sizes[i])
	}
	for i := range sizes {
		sizes[i] = max(sizes[i], negligibleState*min(largest, 1), math.SmallestNonzeroFloat64)
	}
	return sizes
}

// stepError is the estimated error of some steps.
type stepError struct {
	value      float64   // infinite if they fail
	name       string    // of the state or integral that has it
	byInterval []float64 // the largest term of any such sum
}

// stepError compares the steps with twice as many. It sums the differences over the intervals, as the errors would
// add up along the phase, and returns the largest sum relative to its state or integral.
func (s shots) stepError(tableau *rk.Tableau, steps int) stepError {
	coarse, fine := s.integrate(tableau, steps), s.integrate(tableau, 2*steps)
	if coarse.failure != nil || fine.failure != nil {
		return stepError{value: math.Inf(1)}
	}
	worst := stepError{byInterval: make([]float64, len(s.widths))}
	richardson := 1 / (1 - math.Pow(2, -float64(tableau.Order)))
	compare := func(name string, a, b []float64, size float64) {
		// An integral that is only reported may be undefined, and NaN is never the worst.
		if value := richardson * floats.Distance(a, b, 1) / size; value > worst.value {
			worst.value, worst.name = value, s.Qualify(name)
		}
		for k := range a {
			if term := math.Abs(a[k]-b[k]) / size; term > worst.byInterval[k] {
				worst.byInterval[k] = term
			}
		}
	}
	sizes := s.sizes(fine)
	for i, size := range sizes {
		compare(s.States[i].Name, coarse.columns[i], fine.columns[i], size)
	}
	for i, integral := range s.Source.Integrals {
		compare(integral.Name, coarse.integrals[i], fine.integrals[i], max(floats.Norm(fine.integrals[i], 1), negligibleIntegral))
	}
	if tableau.Explicit {
		for _, k := range s.unstable(tableau, steps, coarse, sizes) {
			worst.value, worst.name, worst.byInterval[k] = max(worst.value, 1), "their stability", 1
		}
	}
	return worst
}

// unstable returns the shots whose explicit steps blow a small disturbance up, where twice as many do not agree. Along
// an equilibrium such steps make no error, and yet their derivatives are worthless.
func (s shots) unstable(tableau *rk.Tableau, steps int, end landing, sizes []float64) (unstable []int) {
	const disturbance = 1e-4
	disturbed := func(from shots, by float64, steps int) landing {
		from.columns = slices.Clone(from.columns)
		for i, size := range sizes {
			from.columns[i] = slices.Clone(from.columns[i])
			floats.AddConst(by*size/(1+float64(i)/float64(len(sizes))), from.columns[i])
		}
		return from.integrate(tableau, steps)
	}
	apart := func(a landing, i int, b landing, j int) bool {
		for x, size := range sizes {
			if !(math.Abs(a.columns[x][i]-b.columns[x][j]) <= size) {
				return true
			}
		}
		return false
	}
	var suspects []int
	up := disturbed(s, disturbance, steps)
	for k := range s.widths {
		if apart(up, k, end, k) {
			suspects = append(suspects, k)
		}
	}
	// Only one way may lead out of the model's domain, and the growth may be the model's own.
	picked := s.pick(suspects)
	down, finer := disturbed(picked, -disturbance, steps), disturbed(picked, disturbance, 2*steps)
	for i, k := range suspects {
		if apart(down, i, end, k) && apart(finer, i, up, k) {
			unstable = append(unstable, k)
		}
	}
	return unstable
}

// Package noise says what a series of measurements shows by itself, without a model: how much it varies, how large its
// errors are, and where it bends.
package noise

import (
	"cmp"
	"math"
	"slices"
)

// Series is samples in order of time. A weight is one over a sigma.
type Series struct{ Times, Values, Weights []float64 }

// NewSeries sorts samples, and leaves out those whose value is NaN. There is a sigma for each, one for all, or none.
func NewSeries(times, values, sigmas []float64) Series {
	var order []int
	for i, value := range values {
		if !math.IsNaN(value) {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(times[a], times[b]) })
	s := Series{make([]float64, len(order)), make([]float64, len(order)), slices.Repeat([]float64{1}, len(order))}
	for k, i := range order {
		s.Times[k], s.Values[k] = times[i], values[i]
		if len(sigmas) > 0 {
			s.Weights[k] = 1 / sigmas[i%len(sigmas)]
		}
	}
	return s
}

// Slice returns the samples from one index up to another.
func (s Series) Slice(from, to int) Series {
	return Series{s.Times[from:to], s.Values[from:to], s.Weights[from:to]}
}

// Mean returns the weighted means of the times and the values, and the weight of the latter.
func (s Series) Mean() (time, value, weight float64) {
	for i, w := range s.Weights {
		time, value, weight = time+w*w*s.Times[i], value+w*w*s.Values[i], weight+w*w
	}
	return time / weight, value / weight, math.Sqrt(weight)
}

// Spread returns the weighted deviation of the values from their mean, or the size of that if they hardly differ.
func (s Series) Spread() float64 {
	const rounding = 1e-9
	_, mean, weight := s.Mean()
	var sum float64
	for i, w := range s.Weights {
		sum += w * w * (s.Values[i] - mean) * (s.Values[i] - mean)
	}
	if spread := math.Sqrt(sum) / weight; spread > rounding*math.Abs(mean) {
		return spread
	}
	return math.Abs(mean)
}

// Binned returns the mean of each run of samples whose times have the same bin.
func (s Series) Binned(bin func(time float64) float64) (binned Series) {
	for from, to := 0, 0; from < len(s.Times); from = to {
		own := bin(s.Times[from])
		for to < len(s.Times) && bin(s.Times[to]) == own {
			to++
		}
		time, value, weight := s.Slice(from, to).Mean()
		binned.Times, binned.Values, binned.Weights = append(binned.Times, time), append(binned.Values, value), append(binned.Weights, weight)
	}
	return binned
}

// Level estimates the standard deviation of the weighted errors from divided differences, which a smooth curve hardly shows in
// (Gasser, Sroka and Jennen-Steinmetz, 1986). It errs high where the samples are sparse, and is 0 if they are too few.
func (s Series) Level() float64 {
	const short, long, enough = 5, 11, 4000 // the long window sees past a wave with four samples to a period
	s = s.Binned(func(time float64) float64 { return time })
	stride := len(s.Times)/enough + 1
	if len(s.Times) < 3*long {
		return s.level(short, stride)
	}
	return min(s.level(short, stride), 1.2*s.level(long, stride))
}

func (s Series) level(window, stride int) float64 {
	var differences []float64
	for first := 0; first+window <= len(s.Times); first += stride {
		times := s.Times[first:][:window]
		var sum, variance float64
		for i, t := range times {
			product := 1.0
			for j, other := range times {
				if j != i {
					product *= (t - other) / (times[window-1] - times[0])
				}
			}
			deviation := 1 / (product * s.Weights[first+i])
			sum, variance = sum+s.Values[first+i]/product, variance+deviation*deviation
		}
		if difference := sum / math.Sqrt(variance); !math.IsNaN(difference) {
			differences = append(differences, difference)
		}
	}
	return Deviation(differences)
}

// Deviation returns the standard deviation that the median size of some normal errors implies, or 0 if there are none. It
// overwrites them.
func Deviation(errors []float64) float64 {
	const normalMedian = 0.6744897501960817
	if len(errors) == 0 {
		return 0
	}
	for i, e := range errors {
		errors[i] = math.Abs(e)
	}
	slices.Sort(errors)
	return (errors[(len(errors)-1)/2] + errors[len(errors)/2]) / 2 / normalMedian
}

// Bend returns the sum of the squares of the weighted residuals from the best polynomial of a degree. It takes the
// polynomials that are orthogonal on the samples, by Forsythe's recurrence.
func (s Series) Bend(degree int) (sum float64) {
	n := len(s.Times)
	first, span := s.Times[0], s.Times[n-1]-s.Times[0]
	residuals, basis, before := make([]float64, n), slices.Clone(s.Weights), make([]float64, n)
	for i, w := range s.Weights {
		residuals[i] = w * s.Values[i]
	}
	last := math.Inf(1)
	for range degree + 1 {
		var norm, along, centre float64
		for i, b := range basis {
			norm, along, centre = norm+b*b, along+b*residuals[i], centre+b*b*(s.Times[i]-first)/span
		}
		if !(norm > 0) || norm < 1e-20*last && !math.IsInf(last, 1) { // there are no more distinct times
			break
		}
		for i, b := range basis {
			residuals[i] -= along / norm * b
			basis[i], before[i] = ((s.Times[i]-first)/span-centre/norm)*b-norm/last*before[i], b
		}
		last = norm
	}
	for _, r := range residuals {
		sum += r * r
	}
	return sum
}

// HuberThreshold is in standard deviations. It keeps 95% of the efficiency of least squares on normal errors.
const HuberThreshold = 1.345

// Loss returns the square of a residual up to a threshold, and goes on straight from there.
func Loss(residual, threshold float64) float64 {
	clipped := min(max(residual, -threshold), threshold)
	return clipped * (2*residual - clipped)
}

package unchecked

import "math"

// Gather sets to[k] to from[indices[k]].
func Gather(to, from []float64, indices []int32) {
	source := Of(from)
	to = to[:len(indices)]
	for k, i := range indices {
		to[k] = *source.At(i)
	}
}

// AddGathered adds from[indices[k]] to to[k].
func AddGathered(to, from []float64, indices []int32) {
	source := Of(from)
	to = to[:len(indices)]
	for k, i := range indices {
		to[k] += *source.At(i)
	}
}

// Regather is [Gather], and reports whether it changed any bit.
func Regather(to, from []float64, indices []int32) bool {
	source := Of(from)
	for k, i := range indices {
		if math.Float64bits(to[k]) != math.Float64bits(*source.At(i)) {
			Gather(to[k:], from, indices[k:])
			return true
		}
	}
	return false
}

// Scatter sets to[indices[k]] to from[k].
func Scatter(to, from []float64, indices []int32) {
	target := Of(to)
	from = from[:len(indices)]
	for k, i := range indices {
		*target.At(i) = from[k]
	}
}

// AddScattered adds from[k] to to[indices[k]].
func AddScattered(to, from []float64, indices []int32) {
	target := Of(to)
	from = from[:len(indices)]
	for k, i := range indices {
		*target.At(i) += from[k]
	}
}

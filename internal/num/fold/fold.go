// Package fold combines many values into one.
package fold

// Halves combines at least one value from the left, but a long list half by half. An expression so built stays
// shallow, which spares the stack of all that walks it, and a sum gathers less rounding error.
func Halves[T any](values []T, combine func(a, b T) T) T {
	const short = 128
	if half := len(values) / 2; len(values) > short {
		return combine(Halves(values[:half], combine), Halves(values[half:], combine))
	}
	result := values[0]
	for _, next := range values[1:] {
		result = combine(result, next)
	}
	return result
}

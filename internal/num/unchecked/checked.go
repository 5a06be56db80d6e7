//go:build race

package unchecked

// Floats is an array of numbers.
type Floats []float64

// Of returns the array of a slice.
func Of(values []float64) Floats { return values }

// At returns the place of an element.
func (f Floats) At(i int32) *float64 { return &f[i] }

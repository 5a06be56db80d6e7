// Package floatx has the small functions on float64 values and slices that the standard library lacks. All of them
// can be inlined.
package floatx

import "math"

// Finite reports whether x is neither NaN nor infinite.
func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// NotFinite reports whether x is NaN or infinite. It is for functions such as slices.IndexFunc.
func NotFinite(x float64) bool { return !Finite(x) }

// AllFinite reports whether no value is NaN or infinite.
func AllFinite(values []float64) bool {
	for _, x := range values {
		if !Finite(x) {
			return false
		}
	}
	return true
}

// MaxAbs returns the greatest magnitude among values, or 0 if there are none. It leaves out NaN but not infinity.
func MaxAbs(values []float64) float64 {
	largest := 0.0
	for _, x := range values {
		if size := math.Abs(x); size > largest {
			largest = size
		}
	}
	return largest
}

// MaxAbsFinite is MaxAbs of the values that are finite.
func MaxAbsFinite(values []float64) float64 {
	largest := 0.0
	for _, x := range values {
		if size := math.Abs(x); size > largest && size <= math.MaxFloat64 {
			largest = size
		}
	}
	return largest
}

// Dot returns the sum of a[i]·b[i], in the order of i. b must be at least as long as a.
func Dot(a, b []float64) float64 {
	sum := 0.0
	b = b[:len(a)]
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}

// Fill sets every element of values to x.
func Fill(values []float64, x float64) {
	for i := range values {
		values[i] = x
	}
}

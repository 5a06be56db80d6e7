//go:build !race

// Package unchecked indexes arrays without bounds checks, which are a third of a loop over a sparse matrix. It is only
// for indices that were checked when they were listed. Under the race detector they are checked again.
package unchecked

import "unsafe"

// Floats is an array of numbers.
type Floats struct{ first unsafe.Pointer }

// Of returns the array of a slice.
func Of(values []float64) Floats { return Floats{unsafe.Pointer(unsafe.SliceData(values))} }

// At returns the place of an element.
func (f Floats) At(i int32) *float64 { return (*float64)(unsafe.Add(f.first, 8*int(i))) }

package kkt

import "slices"

// runs lists indices by where each stretch of consecutive ones starts, and how long it is. The entries of a stage mostly
// lie together, so a few copies move them.
type runs []int32

// with appends a number of indices from a first one on.
func (r runs) with(first, count int32) runs {
	switch last := len(r) - 2; {
	case count == 0:
	case last >= 0 && r[last]+r[last+1] == first:
		r[last+1] += count
	default:
		return append(r, first, count)
	}
	return r
}

// gather fills to with the listed elements of from.
func (r runs) gather(to, from []float64) {
	for k := 0; k+1 < len(r); k += 2 {
		if first, count := r[k], r[k+1]; count == 1 {
			to[0], to = from[first], to[1:]
		} else {
			to = to[copy(to, from[first:first+count]):]
		}
	}
}

// regather is [runs.gather], and reports whether it changed anything.
func (r runs) regather(to, from []float64) bool {
	for k := 0; k+1 < len(r); k += 2 {
		own := from[r[k]:][:r[k+1]]
		if !slices.Equal(to[:len(own)], own) {
			r[k:].gather(to, from)
			return true
		}
		to = to[len(own):]
	}
	return false
}

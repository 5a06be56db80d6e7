package interval

import (
	"math"
	"slices"
	"strconv"

	"github.com/ocnlp/ocnlp/expr"
)

// Root is a place where a function passes through zero.
type Root struct{ At, Slope float64 }

// Roots are sought among the numbers up to farthest. One below nearest counts as zero.
const farthest, nearest = 1e15, 1e-30

// Roots returns in order all the roots of a graph's output by its first input, within a range. The others have the given
// values. It returns nil unless it can show that they are few, and each a simple one.
func Roots(g *expr.Graph, inputs []float64, within Interval) (roots []Root) {
	shapes, values := Shapes(g, 1, inputs)
	f := scalar{NewProgram(g, shapes, values, g.Outputs), g.Outputs[0]}
	places := f.isolate(Interval{max(within.Lo, -farthest), min(within.Hi, farthest)})
	for i, place := range places {
		at := (place.Lo + place.Hi) / 2
		gap := max(math.Abs(at), 1)
		for _, other := range slices.Concat(places[:i], places[i+1:]) {
			gap = min(gap, math.Abs(other.Lo-at))
		}
		reach := max(1e-6*gap, place.Width())
		root, simple := f.bisect(at-reach, at+reach)
		if !simple {
			return nil
		}
		roots = append(roots, root)
	}
	return roots
}

// scalar is a function of one number.
type scalar struct {
	*Program
	output int
}

func (f scalar) at(x float64) float64 {
	f.Values[0] = x
	f.Evaluate()
	return f.Values[f.output]
}

// isolate returns the narrow places outside which the function is not zero, or nil if they are too many or too wide.
func (f scalar) isolate(whole Interval) (places []Interval) {
	const mostEnclosures, narrow = 5000, 1e-10
	const overlap = 1.01 // or rounding could lose a root on an end
	stack := []Interval{whole}
	for count := 0; len(stack) > 0; count++ {
		if count == mostEnclosures || !(whole.Lo < whole.Hi) {
			return nil
		}
		x := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		f.Enclosures[0] = Series{(x.Lo + x.Hi) / 2, overlap * x.Width() / 2}.Enclosure()
		f.Enclose()
		switch e, last := f.Enclosures[f.output], len(places)-1; {
		case e.Lo > 0 || e.Hi < 0:
		case x.Width() > max(narrow*math.Abs(x.Lo), nearest):
			middle := x.middle()
			stack = append(stack, Interval{middle, x.Hi}, Interval{x.Lo, middle})
		case last >= 0 && places[last].Hi == x.Lo:
			places[last].Hi = x.Hi
		default:
			places = append(places, x)
		}
	}
	return places
}

// middle returns where to halve an interval: by its exponents, if it spans many.
func (x Interval) middle() float64 {
	small, large := min(math.Abs(x.Lo), math.Abs(x.Hi)), max(math.Abs(x.Lo), math.Abs(x.Hi))
	switch {
	case x.Lo < 0 && 0 < x.Hi:
		return 0
	case large > 4*max(small, nearest):
		return math.Copysign(math.Sqrt(max(small, nearest)*large), x.Lo+x.Hi)
	}
	return (x.Lo + x.Hi) / 2
}

// bisect returns the root between two near points, and whether the function is straight enough there for a simple one.
func (f scalar) bisect(low, high float64) (root Root, simple bool) {
	below, above := f.at(low), f.at(high)
	root.Slope = (above - below) / (high - low)
	quarter := f.at(low + (high-low)/4)
	if !(below*above < 0 && math.Abs(quarter-(3*below+above)/4) < 1e-3*math.Abs(above-below)) {
		return root, false
	}
	if low < 0 && 0 < high && f.at(0) == 0 {
		return root, true
	}
	for root.At = (low + high) / 2; low < root.At && root.At < high; root.At = (low + high) / 2 {
		if f.at(root.At)*below > 0 {
			low = root.At
		} else {
			high = root.At
		}
	}
	// The user most likely meant a short number, if one is within rounding.
	if short, _ := strconv.ParseFloat(strconv.FormatFloat(root.At, 'g', 10, 64), 64); math.Abs(short-root.At) <= 1e-14*math.Abs(short) {
		root.At = short
	}
	return root, true
}

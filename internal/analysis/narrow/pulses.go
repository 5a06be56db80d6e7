package narrow

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

// A pulse is a term that rises to several times its value on both sides, or whose reciprocal does:
//
//	          bends
//	         .-----.
//	        /       \
//	_______/         \_______
//	     From        To
//
// Unlike the other features it is found whatever the points of a mesh would make of it.

// Pulses returns those that the rates and the integrands have along the phase.
func (p *Phase) Pulses(m mesh.Mesh) (pulses []Feature) {
	terms, outputs := p.steerless()
	clocks, values, rough := p.sample(m, 0, len(m.Points)-1, terms)
	for i := 0; i < len(terms) && rough; i++ {
		if p.outputs[outputs[i]].Limits != nil {
			continue
		}
		powers := []float64{1, -1}
		if !p.outputs[outputs[i]].Rate { // every cost dips where it is met
			powers = powers[:1]
		}
		for _, power := range powers {
			heights := make([]float64, len(clocks))
			for j, value := range values[i] {
				heights[j] = math.Pow(math.Abs(value), power)
			}
			for _, feet := range bumps(clocks, heights) {
				if span := values[i][feet[0] : feet[2]+1]; slices.Min(span)*slices.Max(span) > 0 {
					f := Feature{Output: outputs[i], From: clocks[feet[0]], Peak: clocks[feet[1]], To: clocks[feet[2]], Sharp: true, term: terms[i]}
					pulses = append(pulses, p.onCorners(f, clocks[max(feet[0]-1, 0):min(feet[2]+2, len(clocks))]))
				}
			}
		}
	}
	return pulses
}

// bumps returns the samples at the first foot, the middle and the last foot of each bump of some heights.
func bumps(clocks, heights []float64) (found [][3]int) {
	const rise, gentle, widest = 3, 0.1, 1.0 / 3 // gentle is a relative change over the width of the top
	inside := func(j int) bool { return j >= 0 && j < len(clocks) }
	for top := 1; top < len(clocks)-1; top++ {
		if !(heights[top] > heights[top-1] && heights[top] >= heights[top+1]) {
			continue
		}
		feet := [2]int{top, top}
		for side, step := range []int{-1, 1} {
			for inside(feet[side]) && heights[feet[side]] > heights[top]/rise && heights[feet[side]] <= heights[top] {
				feet[side] += step
			}
		}
		if !inside(feet[0]) || !inside(feet[1]) || !(max(heights[feet[0]], heights[feet[1]]) <= heights[top]/rise) {
			continue
		}
		width := clocks[feet[1]] - clocks[feet[0]]
		middle, _ := slices.BinarySearch(clocks, clocks[feet[0]]+width/2)
		for side, step := range []int{-1, 1} {
			for j := feet[side]; inside(j+step) && math.Log(heights[j]/heights[j+step])*width > gentle*math.Abs(clocks[j+step]-clocks[j]); j += step {
				feet[side] = j + step
			}
		}
		if clocks[feet[1]]-clocks[feet[0]] < widest {
			found = append(found, [3]int{feet[0], min(middle, feet[1]-1), feet[1]})
		}
		top = feet[1]
	}
	return found
}

// onCorners moves each foot of a pulse to just inside the corner that its term has there, if any, and makes bends of the
// corners between. The clocks reach a little beyond the feet.
func (p *Phase) onCorners(f Feature, clocks []float64) Feature {
	const inward = 1e-6 // of the width, so that rounding does not decide the side
	margin := inward * (f.To - f.From)
	for j := range len(clocks) - 1 {
		for _, corner := range p.corners(f.term, clocks[j], clocks[j+1], margin/8) {
			switch {
			case j < 2 && len(f.Bends) == 0 && corner < f.Peak:
				f.From = corner + margin
			case j >= len(clocks)-3 && corner > f.Peak:
				f.To = corner - margin
			default:
				f.Bends = append(f.Bends, corner+margin)
			}
		}
	}
	return f
}

// corners returns where a term changes its branch between two clocks, by bisection to some precision.
func (p *Phase) corners(term int, from, to, precision float64) []float64 {
	values, middle := p.probe(from, to, 0.5), (from+to)/2
	used := make([]bool, term+1)
	used[term] = true
	for node, n := range slices.Backward(p.graph.Nodes[:term+1]) {
		if !used[node] {
			continue
		}
		for _, arg := range n.Args {
			used[arg] = true
		}
		if _, found := p.kink(node, values); !found || n.Op == expr.OpLess || n.Op == expr.OpLessEqual {
			continue
		}
		if to-from < precision || middle <= from || middle >= to {
			return []float64{middle}
		}
		if halves := append(p.corners(term, from, middle, precision), p.corners(term, middle, to, precision)...); len(halves) > 0 {
			return halves
		}
		return []float64{middle}
	}
	return nil
}

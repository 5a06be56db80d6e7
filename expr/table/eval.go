package table

import "math"

// jet is a value and its derivatives along some first axes, in the order
//
//	f │ f₀ f₀₀ │ f₁ f₁₀ f₁₁ │ f₂ f₂₀ f₂₁ f₂₂ │ f₃ f₃₀ f₃₁ f₃₂ f₃₃
type jet [(mostAxes + 1) * (mostAxes + 2) / 2]float64

// slopeOf returns where the derivatives along an axis start in a jet.
func slopeOf(axis int) int { return (axis + 1) * (axis + 2) / 2 }

// query is a point in the terms of the cell that holds it.
type query struct {
	widths, offsets [mostAxes]float64
	derivatives     bool
}

// find returns a point in the terms of its cell, and where the data of that start.
func (t *Table) find(in []float64) (q query, corner int, undefined bool) {
	for index := range t.axes {
		a := &t.axes[index]
		x, _ := a.Wrap(in[index])
		if a.Held {
			corner += a.stride * locate(a.points, x)
			undefined = undefined || math.IsNaN(x)
			continue
		}
		i := locate(a.points[:len(a.points)-1], x)
		corner += a.stride * i
		q.widths[index], q.offsets[index] = a.points[i+1]-a.points[i], x-a.points[i]
	}
	return q, corner, undefined
}

// Eval interpolates at one point, as [expr.Function] describes. It does not allocate.
func (t *Table) Eval(in, out, jacobian, hessian []float64) {
	q, corner, undefined := t.find(in)
	q.derivatives = jacobian != nil
	if t.method == Previous {
		out[0] = t.data[corner]
		if undefined {
			out[0] = math.NaN()
		}
		return
	}
	var result jet
	t.interpolate(&result, &q, len(t.axes)-1, corner)
	out[0] = result[0]
	for index := range jacobian {
		jacobian[index] = result[slopeOf(index)]
		if hessian != nil {
			copy(hessian[index*(index+1)/2:], result[slopeOf(index)+1:slopeOf(index+1)])
		}
	}
}

// interpolate gives the jet of the data from a corner on, along one axis and those before it. Along those it takes the
// values and the slopes at both ends of this one, and then joins them by a Hermite cubic.
func (t *Table) interpolate(result *jet, q *query, index, corner int) {
	a, own := &t.axes[index], slopeOf(index)
	h, d := q.widths[index], q.offsets[index]
	at := [4]int{corner, corner + a.stride, corner + a.toSlope, corner + a.toSlope + a.stride}
	if index == 0 {
		c := piece(t.method, h, t.data[at[0]], t.data[at[1]], t.data[at[2]], t.data[at[3]])
		result[0], result[1], result[2] = c.at(d)
		return
	}
	var ends [4]jet
	for k := range ends {
		if k < 2 || t.method != Linear {
			t.interpolate(&ends[k], q, index-1, at[k])
		}
	}
	along := func(k int) (value, slope, curvature float64) {
		c := piece(t.method, h, ends[0][k], ends[1][k], ends[2][k], ends[3][k])
		return c.at(d)
	}
	result[0], result[own], result[own+1+index] = along(0)
	for before := 0; before < index && q.derivatives; before++ {
		first := slopeOf(before)
		result[first], result[own+1+before], _ = along(first)
		for k := first + 1; k < slopeOf(before+1); k++ {
			result[k], _, _ = along(k)
		}
	}
}

// locate returns the last of some rising points that is not above x, or else the first.
func locate(points []float64, x float64) (index int) {
	for count := len(points); count > 1; {
		half := count / 2
		if points[index+half] <= x {
			index += half
		}
		count -= half
	}
	return index
}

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
	widths, perWidths, offsets [mostAxes]float64
	derivatives, linear        bool
}

// find puts a point in the terms of its cell, and returns where the data of that start.
func (t *Table) find(q *query, in []float64) (corner int, undefined bool) {
	q.linear = t.method == Linear
	for index := range t.axes {
		a := &t.axes[index]
		x, _ := a.Wrap(in[index])
		if a.Held {
			corner += a.stride * locate(a.points, x)
			undefined = undefined || math.IsNaN(x)
			continue
		}
		i := a.cell(x)
		corner += a.stride * i
		q.widths[index], q.offsets[index] = a.points[i+1]-a.points[i], x-a.points[i]
		q.perWidths[index] = 1 / q.widths[index]
	}
	return corner, undefined
}

// Eval interpolates at one point, as [expr.Function] describes. It does not allocate.
func (t *Table) Eval(in, out, jacobian, hessian []float64) {
	var q query
	corner, undefined := t.find(&q, in)
	q.derivatives = jacobian != nil
	if t.method == Previous {
		out[0] = t.data[corner]
		if undefined {
			out[0] = math.NaN()
		}
		return
	}
	if len(t.axes) == 1 { // the commonest table needs no jet
		value, slope, curvature := t.firstPiece(&q, corner).at(q.offsets[0])
		out[0] = value
		if len(jacobian) > 0 {
			jacobian[0] = slope
		}
		if len(jacobian) > 0 && len(hessian) > 0 {
			hessian[0] = curvature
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

// firstPiece returns the cubic along the first axis from a corner on.
func (t *Table) firstPiece(q *query, corner int) cubic {
	a := &t.axes[0]
	if q.linear {
		return line(q.widths[0], t.data[corner], t.data[corner+a.stride])
	}
	slopes := corner + a.toSlope
	return piece(q.perWidths[0], t.data[corner], t.data[corner+a.stride], t.data[slopes], t.data[slopes+a.stride])
}

// interpolate gives the jet of the data from a corner on, along a later axis and those before it. Along those it takes the
// values and the slopes at both ends of this one, and then joins them by a Hermite cubic.
func (t *Table) interpolate(result *jet, q *query, index, corner int) {
	a, own, d := &t.axes[index], slopeOf(index), q.offsets[index]
	at := [4]int{corner, corner + a.stride, corner + a.toSlope, corner + a.toSlope + a.stride}
	var ends [4]jet
	for k := range ends {
		switch end := &ends[k]; {
		case k >= 2 && q.linear:
		case index == 1:
			end[0], end[1], end[2] = t.firstPiece(q, at[k]).at(q.offsets[0])
		default:
			t.interpolate(end, q, index-1, at[k])
		}
	}
	result[0], result[own], result[own+1+index] = q.along(index, &ends, 0).at(d)
	for before := 0; before < index && q.derivatives; before++ {
		first := slopeOf(before)
		result[first], result[own+1+before], _ = q.along(index, &ends, first).at(d)
		for k := first + 1; k < slopeOf(before+1); k++ {
			result[k], _, _ = q.along(index, &ends, k).at(d)
		}
	}
}

// along joins element k of the jets at the ends of a later axis.
func (q *query) along(index int, ends *[4]jet, k int) cubic {
	if q.linear {
		return line(q.widths[index], ends[0][k], ends[1][k])
	}
	return piece(q.perWidths[index], ends[0][k], ends[1][k], ends[2][k], ends[3][k])
}

// cell is [locate] among the starts of the cells of an axis. Most axes are even, so it looks there first.
func (a *axis) cell(x float64) int {
	starts := a.points[:len(a.points)-1]
	if i := int((x - a.First) * a.density); i >= 0 && i < len(starts) && starts[i] <= x && x < a.points[i+1] {
		return i
	}
	return locate(starts, x)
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

package stage

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/dense"
)

// fewControls is the most for which C is factorised in scalar arithmetic.
const fewControls = 12

// triangle is the factors C = L·D·Lᵀ, and the programs that apply them to rows. Values has a row for each control,
// with -L left of the diagonal and -1/D on it, and then the number 1.
type triangle struct {
	values           []float64
	down, scale, up  dense.Program
	controls         int // that the programs are for
	scaled, weighted []float64
}

func newTriangle(controls, width int) triangle {
	few := min(controls, fewControls)
	t := triangle{values: make([]float64, controls*controls+1), scaled: make([]float64, few*width), weighted: make([]float64, controls)}
	t.plan(few, width)
	return t
}

func (t *triangle) plan(p, width int) {
	t.controls, t.down, t.scale, t.up = p, t.down[:0], t.scale[:0], t.up[:0]
	one := int32(p * p)
	for j := range int32(p) {
		k, n, w := int32(p)-1-j, int32(p), int32(width)
		t.down = append(t.down, j, one, j+1, j*w, one)
		t.scale = append(t.scale, j, j*n+j, 1, j*w, one)
		t.up = append(t.up, k, one, j+1, k*w, one)
		for l := range j {
			t.down = append(t.down, l*w, j*n+l)
			t.up = append(t.up, (k+1+l)*w, (k+1+l)*n+k)
		}
	}
}

// factorise reports whether all pivots of C are positive.
func (f *Front) factorise() bool {
	q, w, p := f.States, f.Width, len(f.Controls)
	t := &f.triangle
	for j := range p {
		c, own, weighted := f.Form[(q+1+j)*w+q+1:][:j+1], t.values[j*p:][:j+1], t.weighted[:j+1]
		pivot := c[j]
		for l, value := range c[:j] {
			above := t.values[l*p:][:l+1]
			for m, entry := range above[:l] {
				value += weighted[m] * entry
			}
			weighted[l], own[l] = value, value*above[l]
			pivot += value * own[l]
		}
		own[j] = -1 / pivot
		if !(pivot > lostPivot*math.Abs(c[j])) {
			return false
		}
	}
	return true
}

// substitute replaces c by -C⁻¹·c.
func (f *Front) substitute(c []float64) {
	p, values := len(c), f.triangle.values
	for j := range c {
		for l, entry := range values[j*p:][:j] {
			c[j] += entry * c[l]
		}
	}
	for j := range slices.Backward(c) {
		c[j] *= values[j*p+j]
		for l := j + 1; l < p; l++ {
			c[j] += values[l*p+j] * c[l]
		}
	}
}

// eliminateFree is the usual case of a few controls, all free, with positive pivots. With U = L⁻¹·[B c] it sets
//
//	Gain = -L⁻ᵀ·D⁻¹·U      V = [A a] - Uᵀ·D⁻¹·U
//
// It reports false, with Form unchanged, in any other case.
func (f *Front) eliminateFree() bool {
	q, w, p, t := f.States, f.Width, len(f.Controls), &f.triangle
	for j := range f.Controls {
		if f.Controls[j].Held {
			return false
		}
	}
	if !f.factorise() {
		return false
	}
	if t.controls != p {
		t.plan(p, w)
	}
	t.values[p*p] = 1
	width := dense.Pad(q + 1)
	copy(f.rows[:p*w], f.Form[(q+1)*w:])
	dense.Combine(f.rows, w, f.rows, t.down, t.values, width)
	dense.Combine(t.scaled, w, f.rows, t.scale, t.values, width)
	copy(f.Gain[:p*w], t.scaled)
	dense.Combine(f.Gain, w, f.Gain, t.up, t.values, width)
	f.Change = 0
	for j := range f.Controls {
		for i := q + 1; i < width; i++ {
			f.Gain[j*w+i] = 0
		}
		if f.blocks(&f.Controls[j], f.Gain[j*w+q]) {
			return false
		}
		f.Change += f.rows[j*w+q] * t.scaled[j*w+q] / 2
	}
	dense.Polled(f.poll).Product(dense.AddUpper, f.Form, w, f.rows, w, f.counting[:p], t.scaled, w, q, width)
	f.Mirror()
	return true
}

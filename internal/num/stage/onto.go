package stage

import "github.com/ocnlp/ocnlp/internal/num/dense"

// These methods suit a caller that keeps the matrices of every step, and points the front at each in turn.

// PullOnto adds Stepᵀ·V·Step to the upper triangle in Form, for the V that another Form holds, and then completes the
// rows of the controls.
func (f *Front) PullOnto(next []float64) {
	q, w, pick := f.States, f.Width, f.counting[:f.States+1]
	size, form := q+1+len(f.Controls), f.Form
	dense.Product(dense.Set, f.mixed, w, next, w, pick, f.Step, w, q+1, w)
	dense.Product(dense.AddUpper, form, w, f.Step, w, pick, f.mixed, w, dense.Pad(size), w)
	for j := q + 1; j < size; j++ {
		copyColumn(form[j*w:][:j], form[j:], w)
	}
}

func copyColumn(row, column []float64, width int) {
	at := 0
	for i := range row {
		row[i] = column[at]
		at += width
	}
}

// Redo takes a step that PullOnto and Eliminate have been through, with no control held, for a new δ and a new gradient
// by place, which it overwrites. Only the vectors a and k change, in quadratic time. The last step has no next.
func (f *Front) Redo(next, gradient []float64) {
	q, w, p := f.States, f.Width, len(f.Controls)
	if next != nil {
		residual, pulled := f.pivotRow[:q+1], f.mixed[:w]
		copyColumn(residual, f.Step[q:], w)
		clear(pulled)
		dense.AddRows(pulled, next, w, residual, dense.Pad(q))
		dense.AddRows(gradient, f.Step, w, pulled[:q], w)
	}
	k := f.factors[:p]
	copy(k, gradient[q+1:])
	dense.AddRows(gradient, f.Gain, w, k, dense.Pad(q))
	f.factorise()
	f.substitute(k)
	for j, value := range k {
		f.Gain[j*w+q] = value
	}
	for i, value := range gradient[:q] {
		f.Form[i*w+q], f.Form[q*w+i] = value, value
	}
}

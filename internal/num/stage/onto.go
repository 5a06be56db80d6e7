package stage

import "github.com/ocnlp/ocnlp/internal/num/dense"

// PullOnto adds Stepᵀ·V·Step to the upper triangle in Form, for the V that another Form holds, and then completes the
// rows of the controls. It suits a caller that keeps the matrices of every step, and points the front at each in turn.
func (f *Front) PullOnto(next []float64) {
	q, w, pick := f.States, f.Width, f.counting[:f.States+1]
	size, form := q+1+len(f.Controls), f.Form
	dense.Product(dense.Set, f.mixed, w, next, w, pick, f.Step, w, q+1, w)
	dense.Product(dense.AddUpper, form, w, f.Step, w, pick, f.mixed, w, dense.Pad(size), w)
	for j := q + 1; j < size; j++ {
		row, at := form[j*w:][:j], j
		for i := range row {
			row[i] = form[at]
			at += w
		}
	}
}

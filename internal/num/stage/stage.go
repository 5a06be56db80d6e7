// Package stage is one step of Pantoja's backward recursion (Christianson, "Cheap Newton Steps for Optimal Control
// Problems", Algorithm 3.1, Step 3).
//
// The vectors of the recursion ride in its matrices, as the row and column of a coordinate that is always 1:
//
//	         x   1   u                    x   1   u
//	Step = ⎡ fx  δ   fu ⎤  x+      Form = ⎡ A   a   Bᵀ ⎤  x
//	       ⎣ 0   1   0  ⎦  1              ⎢ aᵀ  0   cᵀ ⎥  1
//	                                      ⎣ B   c   C  ⎦  u
//
// Here δ is the residual of the state equation. [Front.Pull] takes the value function V = [D a; aᵀ 0] of the next
// step to Form = Stepᵀ·V·Step. The caller adds the step's own derivatives, and [Front.Eliminate] removes the controls,
// which leaves this step's V in the top left corner.
package stage

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// Policy says what to do with a pivot of C that is not positive.
type Policy uint8

// The policies.
const (
	Refuse  Policy = iota
	Lenient        // refuse it, unless its control has no effect at all
	Descend        // move its control by its Reach, along the negative curvature
	Invert         // take it, unless C is singular
)

// lostPivot is the share of a diagonal element below which its pivot is rounding.
const lostPivot = 1e-14

// Control is the part that one control takes in an elimination.
type Control struct {
	Held      bool    // it does not respond to the state
	Move      float64 // its change, if it is held
	Down, Up  float64 // the changes that would bring it to its bounds
	Reach     float64
	reference float64 // what its pivot is compared to
}

// Shape is the layout of the matrices, which lie by rows of Width numbers.
type Shape struct{ States, Width int }

// NewShape returns the shape for some numbers of states and controls.
func NewShape(states, controls int) Shape { return Shape{states, dense.Pad(states + 1 + controls)} }

// Place returns the row or column of an input, where the inputs are the states and then the controls.
func (s Shape) Place(input int) int {
	if input < s.States {
		return input
	}
	return input + 1
}

// Front is the matrices of one step.
type Front struct {
	Shape
	Step, Form []float64
	Controls   []Control
	// Gain has a row [K k] for each control, which changes by K·dx + k.
	Gain   []float64
	Policy Policy
	// Near is the share of its change within which a control that meets a bound is held there. With 0 none is.
	Near float64

	// Change is that of the quadratic model, c·k + kᵀCk/2.
	Change float64
	// Refused is the control whose pivot ended an elimination, and Pivot the pivot.
	Refused int
	Pivot   float64

	mixed, rows, factors, pivotRow []float64
	counting                       []int32
	free                           []int
	triangle                       triangle
	poll                           halt.Poll
}

// New returns the front for some numbers of states and controls. It polls within a long step, unless poll is nil.
func New(states, controls int, poll halt.Poll) *Front {
	size, shape := states+1+controls, NewShape(states, controls)
	width := shape.Width
	f := &Front{
		Shape: shape, poll: poll, Controls: make([]Control, controls),
		Step: make([]float64, (states+1)*width), Form: make([]float64, size*width), Gain: make([]float64, controls*width),
		mixed: make([]float64, (states+1)*width), rows: make([]float64, controls*width),
		factors: make([]float64, controls), pivotRow: make([]float64, width),
	}
	f.triangle, f.free = newTriangle(controls, width), make([]int, 0, controls)
	for i := range size {
		f.counting = append(f.counting, int32(i))
	}
	f.ClearStep()
	return f
}

// ClearStep zeroes the derivatives and the residual in Step.
func (f *Front) ClearStep() {
	clear(f.Step)
	f.Step[f.States*f.Width+f.States] = 1
}

// Gradient returns the element of a or c at a place.
func (f *Front) Gradient(place int) float64 { return f.Form[place*f.Width+f.States] }

// AddGradient adds to the element of a or c at a place. The row of the coordinate 1 is mended by Eliminate.
func (f *Front) AddGradient(place int, value float64) { f.Form[place*f.Width+f.States] += value }

// Diagonal returns the diagonal element of Form at a place.
func (f *Front) Diagonal(place int) *float64 { return &f.Form[place*(f.Width+1)] }

// Mirror completes V from its upper triangle. Rounding would otherwise give D a skew part, which grows unchecked
// where the dynamics are unstable.
func (f *Front) Mirror() {
	q, w, form := f.States, f.Width, f.Form
	for j := 1; j <= q; j++ {
		copyColumn(form[j*w:][:j], form[j:], w)
	}
	form[q*w+q] = 0
}

// Pull replaces V by Stepᵀ·V·Step.
func (f *Front) Pull() {
	w, pick := f.Width, f.counting[:f.States+1]
	dense.Polled(f.poll).Product(dense.Set, f.mixed, w, f.Form, w, pick, f.Step, w, len(pick), w)
	dense.Polled(f.poll).Product(dense.Set, f.Form, w, f.Step, w, pick, f.mixed, w, len(f.counting), w)
}

// Eliminate finds Gain = -C⁻¹[B c] for the controls that are not held, and V = [A a] + Bᵀ·Gain. It reports false if
// the policy refuses a pivot.
func (f *Front) Eliminate() bool {
	if len(f.Controls) == 1 && f.eliminateOne() {
		return true
	}
	if p := len(f.Controls); p > 0 && p <= fewControls && f.eliminateFree() {
		return true
	}
	for {
		if !f.solve() {
			if !f.holdRefused() {
				return false
			}
		} else if !f.holdBlocked() {
			break
		}
	}
	q, w, p := f.States, f.Width, len(f.Controls)
	f.Change = 0
	for j := range p {
		row := f.Form[(q+1+j)*w:][:w]
		gradient := row[q]
		for l := range p {
			gradient += row[q+1+l] * f.Gain[l*w+q] / 2
		}
		f.Change += gradient * f.Gain[j*w+q]
	}
	if p > 0 {
		dense.Polled(f.poll).Product(dense.AddUpper, f.Form, w, f.Form[(q+1)*w:], w, f.counting[:p], f.Gain, w, q, dense.Pad(q+1))
	}
	f.Mirror()
	return true
}

// eliminateOne is the usual case of one free control with a positive pivot and few states, where the kernels would
// cost more to call than they save. It reports false, with nothing changed, in any other case.
func (f *Front) eliminateOne() bool {
	const fewStates = 6
	q := f.States
	w := f.Width
	c := &f.Controls[0]
	form := f.Form
	row, gain := form[(q+1)*w:][:q+2], f.Gain[:q+1]
	factor := -1 / row[q+1]
	k := factor * row[q]
	if c.Held || !(row[q+1] > 0) || q > fewStates || f.blocks(c, k) {
		return false
	}
	for i := q; i >= 0; i-- {
		gain[i] = factor * row[i]
		for j := i; j <= q; j++ {
			value := form[i*w+j] + row[i]*gain[j]
			form[i*w+j], form[j*w+i] = value, value
		}
	}
	form[q*w+q], f.Change = 0, row[q]*k/2
	return true
}

// solve fills Gain by Gauss-Jordan elimination on the rows [B c C] of the free controls.
func (f *Front) solve() bool {
	q, w := f.States, f.Width
	f.gather()
	for r, j := range f.free {
		f.poll.Now()
		column := q + 1 + j
		if f.Policy == Invert {
			f.raiseLargest(r, column)
		}
		row := f.rows[r*w:][:w]
		pivot, least := row[column], lostPivot*f.Controls[j].reference
		if !(pivot > least || f.Policy == Invert && pivot < -least) {
			f.Refused, f.Pivot = j, pivot
			copy(f.pivotRow, row)
			return false
		}
		for i, inverse := 0, 1/pivot; i < w; i++ {
			f.pivotRow[i] = row[i] * inverse
		}
		if len(f.free) > 1 {
			for other := range f.free {
				f.factors[other] = -f.rows[other*w+column]
			}
			dense.AddOuter(f.rows, w, f.factors[:len(f.free)], f.pivotRow, w)
		}
		copy(row, f.pivotRow)
	}
	for r, j := range f.free {
		for i, value := range f.rows[r*w:][:q+1] {
			f.Gain[j*w+i] = -value
		}
	}
	return true
}

// gather copies out the rows of the free controls, with the moves of the held ones added to c.
func (f *Front) gather() {
	q, w := f.States, f.Width
	f.free = f.free[:0]
	for j := range f.Controls {
		c := &f.Controls[j]
		if c.Held {
			clear(f.Gain[j*w:][:q])
			f.Gain[j*w+q] = c.Move
			continue
		}
		row := f.rows[len(f.free)*w:][:w]
		copy(row, f.Form[(q+1+j)*w:])
		c.reference = math.Abs(row[q+1+j])
		f.free = append(f.free, j)
		for l := range f.Controls {
			if other := &f.Controls[l]; other.Held && other.Move != 0 {
				row[q] += row[q+1+l] * other.Move
			}
		}
	}
}

// raiseLargest swaps into row r the later row with the largest element in a column.
func (f *Front) raiseLargest(r, column int) {
	w, best := f.Width, r
	for other := r + 1; other < len(f.free); other++ {
		if math.Abs(f.rows[other*w+column]) > math.Abs(f.rows[best*w+column]) {
			best = other
		}
	}
	for i := range w {
		f.rows[r*w+i], f.rows[best*w+i] = f.rows[best*w+i], f.rows[r*w+i]
	}
}

// holdRefused holds the control whose pivot was refused, if the policy allows.
func (f *Front) holdRefused() bool {
	c := &f.Controls[f.Refused]
	switch f.Policy {
	case Lenient:
		for _, value := range f.pivotRow {
			if value != 0 {
				return false
			}
		}
		c.Held, c.Move = true, 0
	case Descend:
		// The regime of "A Self-Stabilizing Pantoja-like Indirect Algorithm", section 3. The gradient holds the cross
		// terms with the moves of later steps, so taking the side that the model prefers makes the regimes add up.
		model := func(move float64) float64 { return move * (f.pivotRow[f.States] + move*f.Pivot/2) }
		up, down := min(c.Reach, c.Up), max(-c.Reach, c.Down)
		c.Held, c.Move = true, up
		if model(down) < model(up) {
			c.Move = down
		}
	}
	return c.Held
}

func (f *Front) blocks(c *Control, change float64) bool {
	return f.Near*change < c.Down || f.Near*change > c.Up
}

// holdBlocked holds at its bound each free control that runs into one, and reports whether there was any.
func (f *Front) holdBlocked() (found bool) {
	for _, j := range f.free {
		if c, change := &f.Controls[j], f.Gain[j*f.Width+f.States]; f.blocks(c, change) {
			c.Held = true
			c.Move = min(max(change, c.Down), c.Up)
			found = true
		}
	}
	return found
}

package kkt

import (
	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/unchecked"
)

// substitute solves the factorised system once, with or without the multipliers of the defining rows. It overwrites rx.
func (s *recursion) substitute(rx, rc, dx, dy []float64, defining bool) {
	rx, dx, rc, dy = rx[:s.Variables], dx[:s.Variables], rc[:len(s.kinds)], dy[:len(s.kinds)] // all that the stages list
	for _, i := range s.excluded {
		dx[i] = 0
	}
	for i, row := range s.weighted {
		s.poll.Every(i)
		if pin := int(row) - s.Rows(); pin >= 0 {
			rx[s.pins[pin]] += s.weights[row] * rc[row]
		} else {
			s.addRow(rx, int(row), s.weights[row]*rc[row])
		}
		dy[row] = 0
	}
	var later *stage
	backward := factors
	for k := len(s.stages) - 1; k >= 0; k-- {
		s.pollAt(k)
		s.lookAhead(k, -1, backward)
		backward = factors
		if s.sweep.reduce(&s.stages[k], later, rx, rc) {
			backward |= ownValues
		}
		later = &s.stages[k]
	}
	forward := factors
	if defining {
		forward |= ownValues
	}
	for k := range s.stages {
		s.pollAt(k)
		s.lookAhead(k, 1, forward)
		later = nil
		if k+1 < len(s.stages) {
			later = &s.stages[k+1]
		}
		s.sweep.expand(&s.stages[k], dx, dy)
		if defining {
			s.sweep.balance(&s.stages[k], later, rx, dy)
		}
	}
	for i, row := range s.weighted {
		s.poll.Every(i)
		dy[row] += s.weights[row] * (s.rowTimes(row, dx) - rc[row])
	}
}

func (s *recursion) rowTimes(row int32, x []float64) float64 {
	if pin := int(row) - s.Rows(); pin >= 0 {
		return x[s.pins[pin]]
	}
	return s.Dot(int(row), x)
}

func subtract(to, from []float64, terms []term, values []float64) {
	target, source, factors := unchecked.Of(to), unchecked.Of(from), unchecked.Of(values)
	for _, t := range terms {
		*target.At(t.to) -= *factors.At(t.at) * *source.At(t.from)
	}
}

// active cuts off the terms that are zero for want of regularisation.
func (w *sweep) active(st *stage, terms []term) []term {
	if w.regularised {
		return terms
	}
	return terms[:st.alwaysActive]
}

// reduce carries the right-hand side back through a stage: the paper's recurrences for a and c. It reports whether it
// needed the stage's values.
func (w *sweep) reduce(st, later *stage, rx, rc []float64) (needed bool) {
	needed = w.pull(st, later, rc)
	local := w.local[:st.frontAt+st.width]
	copy(local, st.pulled)
	front := local[st.frontAt:]
	unchecked.AddGathered(local, rx, st.variables[:st.states])
	unchecked.AddGathered(front, rx, st.variables[st.states:][:st.ownFree])
	for d, row := range st.rows[st.states:][:st.multipliers] {
		if st.rowRoles[d] != rowPassing {
			front[st.free+d] += rc[row]
		}
	}
	if later != nil {
		unchecked.AddScattered(local, later.schurRHS, st.incoming)
	}
	dense.AddRows(front, st.z, st.zWidth, local[:st.states], st.zWidth)
	st.forward(front)
	unchecked.Gather(st.schurRHS, front, st.outgoing)
	return needed
}

// pull finds what the step z adds to the stage's right-hand side, through its own Hessian and the later Schur
// complement. A corrector has the defining rows of its predictor, and keeps that.
// It reports whether it had to work.
func (w *sweep) pull(st, later *stage, rc []float64) (worked bool) {
	same := !unchecked.Regather(st.defects, rc, st.rows[:st.states]) && st.solved
	if same && st.pulling {
		return false
	}
	st.solved, st.pulling = true, true
	if !same {
		copy(w.local, st.defects)
		st.solveDefining(w.local[:st.states])
	}
	z := st.particular
	clear(st.pulled)
	subtract(st.pulled, z, w.active(st, st.fromS), st.values)
	if later != nil {
		stride := dense.Pad(len(st.incoming))
		w.next = grown(w.next, 2*stride)
		schur, moved := w.next[:stride], w.next[stride:][:st.inS]
		clear(schur)
		for i := range moved {
			moved[i] = -z[st.incoming[i]]
		}
		dense.AddRows(schur, later.schur, stride, moved, stride)
		unchecked.AddScattered(st.pulled, schur, st.incoming)
	}
	return true
}

// solveDefining finds the step z of S that meets the defining rows while F stays still. It overwrites rhs.
func (st *stage) solveDefining(rhs []float64) {
	z, values := st.particular, st.values
	clear(z)
	for i := range st.blocks {
		b := &st.blocks[i]
		subtract(rhs, z, b.earlier, values)
		switch {
		case b.size == 1:
			z[b.start] = -values[b.inverseAt] * rhs[b.start]
		case b.square != nil:
			st.lus[b.lu].Solve(z[b.start:], rhs[b.start:])
		default:
			dense.AddRows(z[b.start:], values[b.inverseAt:], dense.Pad(b.size), rhs[b.start:][:b.size], dense.Pad(b.size))
		}
	}
}

// forward applies the eliminations of the front to a right-hand side.
func (st *stage) forward(b []float64) {
	lower, width := st.lower, st.width
	for first := 0; first < st.controls; first += dense.Lanes {
		end, next := min(first+dense.Lanes, st.controls), first+dense.Lanes
		corner, unit, count := unchecked.Of(lower[first*width+first:]), (*[dense.Lanes]float64)(b[first:]), end-first
		b0, b1, b2, b3 := unit[0], unit[1], unit[2], unit[3]
		b1, b2, b3 = b1+b0**corner.At(1), b2+b0**corner.At(2), b3+b0**corner.At(3)
		if row := int32(width); count > 1 {
			b2, b3 = b2+b1**corner.At(row + 2), b3+b1**corner.At(row + 3)
			if count > 2 {
				b3 += b2 * *corner.At(2*row + 3)
			}
		}
		unit[1], unit[2], unit[3] = b1, b2, b3
		pivoted, inverses := st.pivoted[first:end], st.inverses[first:end]
		for p, inverse := range inverses {
			pivoted[p] = unit[p] * inverse
		}
		dense.AddRows(b[next:], lower[first*width+next:], width, b[first:end], width-next)
	}
	p, first := st.controls, st.tailAt()
	for _, step := range st.steps {
		if step.with != none {
			b[step.column] += b[step.with]
			continue
		}
		st.pivoted[p] = b[step.column]
		dense.AddRows(b[first:], lower[p*width+first:], width, st.pivoted[p:p+1], width-first)
		st.pivoted[p] *= st.inverses[p]
		p++
	}
}

// backward fills in the eliminated columns of x, which start as zero.
func (st *stage) backward(x []float64) {
	lower, width, first := st.lower, st.width, st.tailAt()
	p := st.pivots
	for i := len(st.steps) - 1; i >= 0; i-- {
		step := st.steps[i]
		if step.with != none {
			x[step.with] += x[step.column]
			continue
		}
		p--
		dense.AddDots(st.pivoted[p:p+1], lower[p*width+first:], width, x[first:], width-first)
		x[step.column] = st.pivoted[p]
	}
	for first = dense.Pad(st.controls) - dense.Lanes; first >= 0; first -= dense.Lanes {
		end, next := min(first+dense.Lanes, st.controls), first+dense.Lanes
		dense.AddDots(st.pivoted[first:end], lower[first*width+next:], width, x[next:], width-next)
		corner, unit, sums, row := unchecked.Of(lower[first*width+first:]), (*[dense.Lanes]float64)(x[first:]), st.pivoted[first:end], int32(width)
		x1, x2, x3 := unit[1], unit[2], unit[3]
		if len(sums) > 3 {
			x3 = sums[3]
		}
		if len(sums) > 2 {
			x2 = sums[2] + *corner.At(2*row + 3)*x3
		}
		if len(sums) > 1 {
			x1 = sums[1] + *corner.At(row + 3)*x3 + *corner.At(row + 2)*x2
		}
		unit[0], unit[1], unit[2], unit[3] = sums[0]+*corner.At(3)*x3+*corner.At(2)*x2+*corner.At(1)*x1, x1, x2, x3
	}
}

// expand runs forward in time through a stage, which is the paper's step 4. It leaves the solution in the stage's
// vector, and that of the later Schur complement's columns in next.
func (w *sweep) expand(st *stage, dx, dy []float64) {
	local := w.local[:st.frontAt+st.width]
	front := local[st.frontAt:]
	copy(local, st.particular)
	clear(front)
	unchecked.Scatter(front, w.next, st.outgoing)
	st.backward(front)
	dense.AddDots(local[:st.states], st.z, st.zWidth, front, st.zWidth)
	unchecked.Scatter(dx, local, st.variables[:st.states])
	unchecked.Scatter(dx, front, st.variables[st.states:][:st.ownFree])
	unchecked.Scatter(dy, front[st.free:], st.rows[st.states:][:st.multipliers])
	unchecked.Gather(w.next, local, st.incoming)
}

// balance finds the multipliers y of a stage's defining rows, from Gᵀy = what stationarity leaves in S. The later
// stages' share comes from their Schur complement and not from the adjoint recursion, which is unstable where the
// dynamics are.
func (w *sweep) balance(st, later *stage, rx, dy []float64) {
	left, values := w.left[:st.frontAt], st.values
	unchecked.Gather(left, rx, st.variables[:st.states])
	clear(left[st.states:])
	subtract(left, w.local, w.active(st, st.toS), values)
	if later != nil {
		stride := dense.Pad(len(st.incoming))
		pull := w.next[stride:][:st.inS]
		clear(w.next[len(st.incoming) : stride+st.inS])
		dense.AddDots(pull, later.schur, stride, w.next, stride)
		for i, value := range pull {
			left[st.incoming[i]] += later.schurRHS[i] - value
		}
	}
	y := w.local[:st.states]
	clear(y)
	for i := len(st.blocks) - 1; i >= 0; i-- {
		b := &st.blocks[i]
		switch {
		case b.size == 1:
			y[b.start] = -values[b.inverseAt] * left[b.start]
		case b.square != nil:
			st.lus[b.lu].SolveTransposed(y[b.start:], left[b.start:])
		default:
			dense.AddDots(y[b.start:][:b.size], values[b.inverseAt:], dense.Pad(b.size), left[b.start:], dense.Pad(b.size))
		}
		subtract(left, y, b.earlierT, values)
	}
	unchecked.Scatter(dy, y, st.rows[:len(y)])
}

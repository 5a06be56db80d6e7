package qp

import "math"

const (
	mostInteriorSteps = 60
	firstBarrier      = 0.1
	lastBarrier       = 1e-13
	toBoundary        = 0.995
	// After so many short steps in a row the program seems infeasible, and the method starts again from where the rows give way.
	mostShortSteps, shortStep = 3, 0.1
)

// face is one limit of a row, scaled by the row's size and the unit of the cost. With s its violation,
//
//	s + slack - excess = 0,    slack·below = μ,    excess·above = μ
//
// where below and above are how far the multiplier y is from its limits. These are 0, or -mostForce for an equality, and
// mostForce. A hard row has no excess.
type face struct {
	row         *Row
	sign, limit float64 // the limit is scaled too
	equality    bool

	y, below, above, slack, excess float64
	// Newton's step aims at these products, and has dy = weight·(the new violation + shift).
	slackAim, excessAim, weight, shift float64
	dy, dSlack, dExcess                float64
}

// solveInside follows the central path by Mehrotra's method. Each step solves for the whole of z, and only the faces
// move by a share of it, so that z is right once the steps are full.
func (p *Program) solveInside() Outcome {
	p.damping = p.Damping
	outcome := p.follow(firstBarrier, mostShortSteps)
	if outcome == unsettled {
		outcome = p.follow(mostForce/10, mostInteriorSteps)
	}
	if outcome == unsettled {
		return Failed
	}
	return outcome
}

func (p *Program) follow(barrier float64, patience int) Outcome {
	faces := p.listFaces(barrier)
	gap, unmet, short := barrier, 1.0, 0 // unmet is the share of the first residuals that is left
	for range mostInteriorSteps {
		length, outcome := p.direct(faces, gap)
		if outcome != Solved {
			return outcome
		}
		gap, unmet = gapAfter(faces, length), unmet*(1-length)
		for i := range faces {
			faces[i].advance(length)
		}
		if gap < 10*lastBarrier && unmet*barrier < lastBarrier && length > 0.5 {
			break
		}
		short++
		if length > shortStep {
			short = 0
		}
		if short >= patience {
			return unsettled
		}
	}
	if unmet > Exact || gap > Exact {
		return unsettled
	}
	p.leaveInside(faces)
	return Solved
}

// direct finds the predictor and then the corrected step, and returns its length.
func (p *Program) direct(faces []face, gap float64) (length float64, outcome Outcome) {
	for i := range faces {
		faces[i].slackAim, faces[i].excessAim = 0, 0
	}
	p.weigh(faces)
	if outcome := p.factorise(len(p.Stages) - 1); outcome != Solved {
		return 0, outcome
	}
	if !p.sweepForward() {
		return 0, Failed
	}
	length = longest(faces)
	left := gapAfter(faces, length) / gap
	barrier := max(gap*min(left*left*left, 0.8), lastBarrier)
	for i := range faces {
		// A predictor that is cut short says little of the second-order terms.
		f := &faces[i]
		f.slackAim, f.excessAim = barrier-length*f.dSlack*f.dy, barrier+length*f.dExcess*f.dy
	}
	p.weigh(faces)
	p.sweepVectors()
	if !p.sweepForward() {
		return 0, Failed
	}
	return longest(faces), Solved
}

// listFaces starts each finite limit near the central path.
func (p *Program) listFaces(barrier float64) []face {
	faces := p.faces[:0]
	add := func(r *Row, sign, limit float64) {
		if math.IsInf(limit, 0) {
			return
		}
		f := face{row: r, sign: sign, limit: limit / r.Size, equality: r.Lower == r.Upper}
		f.slack = max(sign*f.limit, 1)
		f.y = barrier / f.slack
		f.below, f.above = f.y, mostForce-f.y
		if f.equality {
			f.y, f.below, f.above, f.slack = 0, mostForce, mostForce, barrier/mostForce
		}
		if !r.Hard || f.equality {
			f.excess = barrier / f.above
		}
		faces = append(faces, f)
	}
	for i := range p.Rows {
		r := &p.Rows[i]
		add(r, 1, r.Upper)
		if r.Lower != r.Upper {
			add(r, -1, r.Lower)
		}
	}
	return faces
}

// weigh eliminates the faces' own unknowns from Newton's equations, which leaves each row a force and a weight.
func (p *Program) weigh(faces []face) {
	for i := range p.Rows {
		p.Rows[i].release()
	}
	for i := range faces {
		f := &faces[i]
		give := f.slack/f.below + 1/stiffness
		f.shift = f.slackAim / f.below
		if f.excess > 0 {
			give += f.excess / f.above
			f.shift -= f.excessAim / f.above
		}
		f.weight = 1 / give
		r, unit := f.row, p.Unit/f.row.Size
		r.weight += f.weight * unit / r.Size
		r.force += unit * (f.sign*(f.y+f.weight*f.shift) - f.weight*f.limit)
	}
}

// longest finds the faces' part of Newton's step, and returns the share of it that keeps them inside.
func longest(faces []face) float64 {
	length := 1.0
	limit := func(room, change float64) {
		if length*change < -toBoundary*room {
			length = -toBoundary * room / change
		}
	}
	for i := range faces {
		f := &faces[i]
		f.dy = f.weight * (f.sign*(f.row.Change/f.row.Size-f.limit) + f.shift)
		f.dSlack = (f.slackAim-f.slack*f.dy)/f.below - f.slack
		limit(f.below, f.dy)
		limit(f.slack, f.dSlack)
		if f.excess > 0 {
			f.dExcess = (f.excessAim+f.excess*f.dy)/f.above - f.excess
			limit(f.above, -f.dy)
			limit(f.excess, f.dExcess)
		}
	}
	return length
}

// gapAfter returns the mean of the complementary products after a share of the step.
func gapAfter(faces []face, length float64) float64 {
	sum, count := 0.0, 0
	for i := range faces {
		f := &faces[i]
		sum += (f.slack + length*f.dSlack) * (f.below + length*f.dy)
		count++
		if f.excess > 0 {
			sum += (f.excess + length*f.dExcess) * (f.above - length*f.dy)
			count++
		}
	}
	return sum / float64(max(count, 1))
}

func (f *face) advance(length float64) {
	f.y += length * f.dy
	f.below += length * f.dy
	f.above -= length * f.dy
	f.slack += length * f.dSlack
	f.excess += length * f.dExcess
}

// leaveInside gives a multiplier to each row that is active, and finds the miss.
func (p *Program) leaveInside(faces []face) {
	p.Miss = 0
	for i := range faces {
		f := &faces[i]
		r := f.row
		if f.equality || f.y > f.slack {
			r.Multiplier += f.sign * f.y * p.Unit / r.Size
		}
		p.Miss = max(p.Miss, r.Violation(r.Change)/r.Size)
	}
}

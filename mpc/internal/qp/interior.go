package qp

import "math"

const (
	mostInteriorSteps = 80
	firstBarrier      = 0.1
	lastBarrier       = 1e-13
	toBoundary        = 0.995
)

// face is one limit of a row, scaled by the row's size and the unit of the cost. With s its violation,
//
//	s + slack - excess = 0,    slack·(y - least) = μ,    excess·(mostForce - y) = μ
//
// where least is 0, or -mostForce for an equality. A hard row has no excess.
type face struct {
	row         *Row
	sign, limit float64
	least       float64

	y, slack, excess float64
	// Newton's step has dy = weight·(the new violation + shift).
	weight, shift       float64
	dy, dSlack, dExcess float64
}

// solveInside follows the central path. Each step solves for the whole of z, and only the faces move by a share of
// it, so that z is right once the steps are full.
func (p *Program) solveInside() Outcome {
	faces := p.listFaces()
	barrier, unmet := firstBarrier, 1.0 // the share of the first residuals that is left
	p.damping = p.Damping
	for range mostInteriorSteps {
		p.weigh(faces, barrier)
		if outcome := p.factorise(len(p.Stages) - 1); outcome != Solved {
			return outcome
		}
		if !p.sweepForward() {
			return Failed
		}
		length := 1.0
		for i := range faces {
			length = faces[i].direct(barrier, length)
		}
		gap := advance(faces, length)
		unmet *= 1 - length
		if gap < 10*lastBarrier && unmet < lastBarrier && length > 0.5 {
			break
		}
		rest := 1 - length
		barrier = max(gap*min(max(rest*rest, min(0.1, math.Sqrt(gap))), 0.8), lastBarrier)
	}
	if unmet > Exact {
		return Failed
	}
	p.leaveInside(faces)
	return Solved
}

// listFaces starts each finite limit on the central path.
func (p *Program) listFaces() []face {
	faces := p.faces[:0]
	add := func(r *Row, sign, limit, least float64) {
		if math.IsInf(limit, 0) {
			return
		}
		f := face{row: r, sign: sign, limit: limit, least: least}
		f.slack = max(sign*limit/r.Size, 1)
		f.y = firstBarrier / f.slack
		if least < 0 {
			f.y, f.slack = 0, firstBarrier/mostForce
		}
		if !r.Hard || least < 0 {
			f.excess = firstBarrier / mostForce
		}
		faces = append(faces, f)
	}
	for i := range p.Rows {
		if r := &p.Rows[i]; r.Lower == r.Upper {
			add(r, 1, r.Upper, -mostForce)
		} else {
			add(r, 1, r.Upper, 0)
			add(r, -1, r.Lower, 0)
		}
	}
	return faces
}

// weigh eliminates the faces' own unknowns from Newton's equations, which leaves each row a force and a weight.
func (p *Program) weigh(faces []face, barrier float64) {
	for i := range p.Rows {
		p.Rows[i].release()
	}
	for i := range faces {
		f := &faces[i]
		r, below, above := f.row, f.y-f.least, mostForce-f.y
		give := f.slack/below + 1/stiffness
		f.shift = barrier / below
		if f.excess > 0 {
			give += f.excess / above
			f.shift -= barrier / above
		}
		f.weight = 1 / give
		unit := p.Unit / r.Size
		r.weight += f.weight * unit / r.Size
		r.force += unit * (f.sign*(f.y+f.weight*f.shift) - f.weight*f.limit/r.Size)
	}
}

func (f *face) newViolation() float64 { return f.sign * (f.row.Change - f.limit) / f.row.Size }

// direct finds the face's part of Newton's step, and returns a length up to the given one that keeps it inside.
func (f *face) direct(barrier, length float64) float64 {
	limit := func(room, change float64) {
		if length*change < -toBoundary*room {
			length = -toBoundary * room / change
		}
	}
	below, above := f.y-f.least, mostForce-f.y
	f.dy = f.weight * (f.newViolation() + f.shift)
	f.dSlack = (barrier-f.slack*f.dy)/below - f.slack
	limit(below, f.dy)
	limit(f.slack, f.dSlack)
	if f.excess > 0 {
		f.dExcess = (barrier+f.excess*f.dy)/above - f.excess
		limit(above, -f.dy)
		limit(f.excess, f.dExcess)
	}
	return length
}

// advance moves the faces, and returns the mean of their complementary products.
func advance(faces []face, length float64) (gap float64) {
	count := 0
	for i := range faces {
		f := &faces[i]
		f.y += length * f.dy
		f.slack += length * f.dSlack
		f.excess += length * f.dExcess
		gap += f.slack*(f.y-f.least) + f.excess*(mostForce-f.y)
		count++
		if f.excess > 0 {
			count++
		}
	}
	return gap / float64(max(count, 1))
}

// leaveInside gives a multiplier to each row that is active, and finds the miss.
func (p *Program) leaveInside(faces []face) {
	p.Miss = 0
	for i := range faces {
		f := &faces[i]
		r := f.row
		if f.least < 0 || f.y > f.slack {
			r.Multiplier += f.sign * f.y * p.Unit / r.Size
		}
		p.Miss = max(p.Miss, r.Violation(r.Change)/r.Size)
	}
}

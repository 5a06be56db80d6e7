package qp

import (
	"math"
)

// side is the limit at which a row is held.
type side int8

const (
	free  side = 0
	upper side = 1
	lower side = -1
	both  side = 2 // an equality
)

const (
	mostGuesses  = 12    // of the active set
	mostSetbacks = 3     // guesses that are no nearer than the best
	slight       = 1e-11 // a violation, or a multiplier of the wrong sign, that is taken for rounding
	// Exact is the [Program.Miss] up to which the rows count as met.
	Exact = 1e-7
)

// guessSide holds a row that has a multiplier, or that is violated.
func (p *Program) guessSide(r *Row) {
	y := r.Multiplier
	if y != 0 && p.GivesWay(r, y) {
		y = 0
	}
	switch {
	case r.Lower == r.Upper:
		p.hold(r, both, y)
	case y > 0 && r.Upper < math.MaxFloat64:
		p.hold(r, upper, y)
	case y < 0 && r.Lower > -math.MaxFloat64:
		p.hold(r, lower, y)
	default:
		r.release()
		p.holdViolated(r, 0)
	}
}

// hold makes the multiplier of a row estimate + weight·(Change - limit).
func (p *Program) hold(r *Row, at side, estimate float64) {
	r.side, r.weight = at, stiffness*p.Unit/(r.Size*r.Size)
	r.force = estimate - r.weight*r.limit()
}

func (r *Row) release() { r.side, r.force, r.weight, r.Multiplier = free, 0, 0, 0 }

func (r *Row) limit() float64 {
	if r.side == lower {
		return r.Lower
	}
	return r.Upper
}

func (p *Program) holdViolated(r *Row, change float64) (held bool) {
	switch margin := slight * r.Size; {
	case change > r.Upper+margin:
		p.hold(r, upper, 0)
	case change < r.Lower-margin:
		p.hold(r, lower, 0)
	}
	return r.side != free
}

// settle exchanges rows until those that are held press on their limits, and no other is violated.
func (p *Program) settle() Outcome {
	before, fewest, setbacks := math.Inf(1), math.MaxInt, 0
	for range mostGuesses {
		if !p.sweepForward() {
			return Failed
		}
		last, count := p.exchange()
		if count >= fewest {
			setbacks++
		}
		fewest = min(fewest, count)
		if setbacks > mostSetbacks && count > 0 {
			return unsettled
		}
		if last < 0 {
			if p.Miss <= Exact {
				return Solved
			}
			if p.Miss > before/4 { // these rows cannot all hold
				return unsettled
			}
			before, last = p.Miss, len(p.Stages)-1
			p.recentre()
		}
		if outcome := p.factorise(last); outcome != Solved {
			return outcome
		}
	}
	return unsettled
}

// exchange finds the multipliers and the miss. It returns the last stage whose rows it took or released, or -1, and their count.
func (p *Program) exchange() (last, count int) {
	last, p.Miss = -1, 0
	for k := range p.Stages {
		rows := p.Stages[k].Rows
		for i := range rows {
			r := &rows[i]
			if r.side == free {
				if (r.Change > r.Upper || r.Change < r.Lower) && p.holdViolated(r, r.Change) {
					last, count = k, count+1
				}
				continue
			}
			r.Multiplier = r.force + r.weight*r.Change
			if r.side != both && float64(r.side)*r.Multiplier*r.Size < -slight*p.Unit {
				r.release()
				last, count = k, count+1
				continue
			}
			p.Miss = max(p.Miss, math.Abs(r.Change-r.limit())/r.Size)
		}
	}
	return last, count
}

// recentre takes the multipliers as the new estimates, which is a step of the method of multipliers.
func (p *Program) recentre() {
	for i := range p.Rows {
		if r := &p.Rows[i]; r.side != free {
			p.hold(r, r.side, r.Multiplier)
		}
	}
}

package sparse

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
)

const (
	// pendingPivots is how many pivots are applied to the rest of the panel at once.
	pendingPivots = 32
	// A diagonal entry, or else the entry beside it, is a pivot without more search if it is this share of the largest
	// in its row.
	goodShare = 0.1
)

// panel is the fully summed rows of a front while they are eliminated. As in LAPACK's dlasyf, a row is brought up to
// date only when it is tried as a pivot, and the others by one product after many pivots.
type panel struct {
	*front
	w       *worker
	values  []float64
	applied int // the pivots that all later rows have seen
}

// candidate is a row that is up to date. Its diagonal is taken out, and it is zero in the columns of earlier pivots.
type candidate struct {
	at       int
	row      []float64
	diagonal float64
}

// eliminate takes pivots from the panel until none that is left passes the threshold test.
func (w *worker) eliminate(fr *front) {
	fr.pivots, fr.inertia, fr.zeros = 0, Inertia{}, fr.zeros[:0]
	p, rows := panel{front: fr, w: w, values: w.panel}, len(fr.summed)
	for before := -1; before < fr.pivots; {
		before = fr.pivots
		for at := fr.pivots; at < rows; at = max(at+1, fr.pivots) {
			if at%pendingPivots == pendingPivots-1 {
				w.poll.Now()
			}
			p.try(at)
			if fr.pivots-p.applied >= pendingPivots {
				p.apply()
			}
		}
	}
	p.apply()
}

// start returns the first column of the lane in which the next pivot will lie.
func (p *panel) start() int { return p.pivots &^ (dense.Lanes - 1) }

// apply brings all later rows up to date.
func (p *panel) apply() {
	if rows := len(p.summed) - p.pivots; rows > 0 {
		width, first, pending := p.width, p.start(), p.applied*p.width
		p.w.addProducts(p.values[p.pivots*width+first:], width, p.lower[pending+p.pivots:], p.values[pending+first:], width,
			p.pivots-p.applied, rows, width-first)
	}
	p.applied = p.pivots
}

func (p *panel) load(at int, row []float64) candidate {
	width, first := p.width, p.start()
	for j := p.pivots; j < at; j++ {
		row[j] = p.values[j*width+at]
	}
	copy(row[at:], p.values[at*width+at:(at+1)*width])
	var room [pendingPivots + 1]float64
	multipliers := room[:p.pivots-p.applied]
	for k := range multipliers {
		multipliers[k] = p.lower[(p.applied+k)*width+at]
	}
	dense.AddRows(row[first:], p.values[p.applied*width+first:], width, multipliers, width-first)
	for j := first; j < p.pivots; j++ {
		row[j] = 0
	}
	c := candidate{at, row, row[at]}
	row[at] = 0
	return c
}

func (p *panel) largest(c candidate) float64 { return dense.Magnitude(c.row[p.start():]) }

// try makes a pivot of a row, alone or with another, if that is safe.
func (p *panel) try(at int) {
	c := p.load(at, p.w.rows[:p.width])
	size, largest := math.Abs(c.diagonal), p.largest(c)
	const neverNegligible = 1e-6
	if rest := max(size, largest); rest < neverNegligible && rest <= p.w.pivoting.Negligible(p.w.order[p.summed[at]]) {
		p.zeros = append(p.zeros, p.summed[at])
		p.inertia.Zero++
		p.takeSingle(c, 0)
		return
	}
	if size < goodShare*largest {
		partner := p.partner(c, largest)
		if size < goodShare*math.Abs(c.row[partner]) && p.tryPair(c, partner) {
			return
		}
	}
	if size >= p.w.pivoting.Threshold*largest {
		p.count(c.diagonal)
		p.takeSingle(c, 1/c.diagonal)
	}
}

// partner returns the fully summed column in which a candidate is largest, or the next if that is good enough.
func (p *panel) partner(c candidate, largest float64) int {
	if next := c.at + 1; next < len(p.summed) && math.Abs(c.row[next]) >= goodShare*largest {
		return next
	}
	best, size := c.at, 0.0
	for j := p.pivots; j < len(p.summed); j++ {
		if own := math.Abs(c.row[j]); own > size {
			best, size = j, own
		}
	}
	return best
}

func (p *panel) count(eigenvalue float64) {
	if eigenvalue > 0 {
		p.inertia.Positive++
	} else {
		p.inertia.Negative++
	}
}

// tryPair applies the test of Duff and Reid to a block D of two rows: |D⁻¹| times their largest other entries must be
// within the reciprocal of the threshold.
func (p *panel) tryPair(c candidate, partner int) bool {
	d := p.load(partner, p.w.rows[p.width:2*p.width])
	off := c.row[d.at]
	c.row[d.at], d.row[c.at] = 0, 0
	determinant := c.diagonal*d.diagonal - off*off
	ofC, ofD := p.largest(c), p.largest(d)
	growth := max(math.Abs(d.diagonal)*ofC+math.Abs(off)*ofD, math.Abs(off)*ofC+math.Abs(c.diagonal)*ofD)
	if size := math.Abs(determinant); !(size > off*off/2 && size >= p.w.pivoting.Threshold*growth) {
		c.row[d.at] = off
		return false
	}
	larger := math.Copysign(1, c.diagonal+d.diagonal) // the sign of the eigenvalue of greater size
	p.count(larger)
	p.count(larger * determinant)
	if d.at < c.at {
		c, d = d, c
	}
	k := p.pivots
	p.swap(k, c.at, c.row, d.row)
	p.swap(k+1, d.at, c.row, d.row)
	first, beside, second := d.diagonal/determinant, -off/determinant, c.diagonal/determinant
	p.inverse[2*k], p.inverse[2*k+1] = first, beside
	p.inverse[2*k+2], p.inverse[2*k+3] = second, 0
	p.take([]float64{-first, -beside, -beside, -second}, c.row, d.row)
	return true
}

func (p *panel) takeSingle(c candidate, inverse float64) {
	k := p.pivots
	p.swap(k, c.at, c.row)
	p.inverse[2*k], p.inverse[2*k+1] = inverse, 0
	p.take([]float64{-inverse}, c.row)
}

// take stores the rows of a pivot, and their product with -D⁻¹.
func (p *panel) take(factor []float64, rows ...[]float64) {
	first, count := p.start(), len(rows)
	corner := p.pivots*p.width + first
	for i, row := range rows {
		copy(p.values[corner+i*p.width:], row[first:])
	}
	dense.Product(dense.Set, p.lower[corner:], p.width, factor, count, p.w.counting[:count], p.values[corner:], p.width, count, p.width-first)
	p.pivots += count
}

// swap exchanges the index i with the later j, whose row is among the candidates and is not kept in the panel.
func (p *panel) swap(i, j int, candidates ...[]float64) {
	if i == j {
		return
	}
	width, values := p.width, p.values
	p.summed[i], p.summed[j] = p.summed[j], p.summed[i]
	for _, row := range candidates {
		row[i], row[j] = row[j], row[i]
	}
	for k := range p.pivots {
		row := p.lower[k*width:]
		row[i], row[j] = row[j], row[i]
	}
	for k := p.applied; k < p.pivots; k++ {
		row := values[k*width:]
		row[i], row[j] = row[j], row[i]
	}
	for k := i + 1; k < j; k++ {
		values[k*width+j] = values[i*width+k]
	}
	values[j*width+j] = values[i*width+i]
	copy(values[j*width+j+1:(j+1)*width], values[i*width+j+1:])
}

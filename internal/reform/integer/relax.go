package integer

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Relaxation is a problem within a box, without its integers and their rules. A control that enters only affinely takes
// any value in its range, and the others are convexified in blocks. It has the phases of the problem.
type Relaxation struct {
	*narrowed
	Blocks [][]*Block // by phase
	// Copies says that modes have variables of their own. Their equations must then have solutions even where they are
	// not in use, so only without copies does the relaxation surely hold every integer trajectory.
	Copies bool
}

// Relax returns the relaxation within a box, with copies if they are allowed and of use.
// Its error names a constraint that nothing in the box meets.
func (p *Problem) Relax(box Box, constants *reform.Constants, copies bool) (*Relaxation, error) {
	n, err := p.narrow(box, constants)
	if err != nil {
		return nil, err
	}
	r := &Relaxation{narrowed: n, Blocks: make([][]*Block, len(p.Controls))}
	for i, open := range n.open {
		for _, c := range open {
			n.own.Phases[i].Let(meanName(c), c.symbol)
		}
		for _, kind := range []Kind{Held, Stepped, Free} {
			ofKind := slices.DeleteFunc(slices.Clone(open), func(c *Control) bool { return c.Kind != kind })
			blocks, err := r.convexify(i, ofKind, copies && kind == Free && !delaysJumps(n.own))
			if err != nil {
				return nil, err
			}
			r.Blocks[i] = append(r.Blocks[i], blocks...)
		}
		r.confineSteps(i)
	}
	return r, nil
}

// meanName is that of the let which reports the relaxed value of a control.
func meanName(c *Control) string { return "the mean of " + c.Name }

// BlockOf returns the block of a control, or nil if it has none.
func (r *Relaxation) BlockOf(c *Control) *Block {
	for _, b := range r.Blocks[c.Phase] {
		if slices.Contains(b.Controls, c) {
			return b
		}
	}
	return nil
}

// confineSteps keeps each control in discrete time that is in no block to the box. It maps the control's range onto that
// of each step, since two constraints that meet would leave an interior-point method no room.
func (r *Relaxation) confineSteps(phase int) {
	ph, with := r.own.Phases[phase], map[expr.Expr]expr.Expr{}
	for _, c := range r.open[phase] {
		if c.Kind != Stepped || r.BlockOf(c) != nil {
			continue
		}
		slots := r.slotsOf(c, r.box)
		lines := make([][2]float64, len(slots))
		for k, d := range slots {
			lines[k] = onto(c.Range, d.Range)
		}
		offset := ofStep(r.steps[phase], len(slots), func(k int) float64 { return lines[k][0] })
		slope := ofStep(r.steps[phase], len(slots), func(k int) float64 { return lines[k][1] })
		with[c.symbol] = offset.Add(slope.Mul(c.symbol))
	}
	reform.Substitute(reform.PointwisePlaces(ph), with)
}

// onto returns the offset and the slope of the line that maps one finite range onto another.
func onto(from, to model.Range) [2]float64 {
	slope := (to.Upper - to.Lower) / (from.Upper - from.Lower)
	return [2]float64{to.Lower - slope*from.Lower, slope}
}

// Problem returns the one to solve.
func (r *Relaxation) Problem() *phases.Problem { return r.own }

// Restore returns a solution of that as one of the problem with integers. A control that is not fixed has its mean.
func (r *Relaxation) Restore(s *phases.Solution) *phases.Solution {
	s = reform.Copy(s)
	r.restore(s)
	return r.present(s)
}

// Relaxed is a solution of a relaxation.
type Relaxed struct {
	*Relaxation
	Solution *phases.Solution
}

// Mean returns the series of a control's relaxed value, or nil if the box fixes it.
func (r Relaxed) Mean(c *Control) []float64 { return r.Solution.Phases[c.Phase].Lets.Get(meanName(c)) }

// Share returns the series of the weight of a mode.
func (r Relaxed) Share(b *Block, mode int) []float64 {
	return r.Solution.Phases[b.Controls[0].Phase].Lets.Get(shareName(b, mode))
}

// Box returns the one that it lies in.
func (r Relaxed) Box() Box { return r.box }

// Read returns the relaxed value of each slot, and how far that is from being one of its values: from 0 to about a half.
func (r Relaxed) Read() (values, fractions []float64) {
	values, fractions = make([]float64, len(r.box)), make([]float64, len(r.box))
	var c *Control
	var mean []float64
	var shares [][]float64
	for i, slot := range r.Slots {
		if slot.Control != c {
			c, mean, shares = slot.Control, r.Mean(slot.Control), r.shares(slot.Control)
		}
		switch d := r.box[i]; {
		case d.Fixed():
			values[i] = d.Lower
			continue
		case c == nil:
			values[i] = d.Clip(r.Solution.Parameters[slot.Parameter].Value)
		default:
			values[i] = d.Clip(mean[slot.Step])
		}
		nearest := r.box[i].Nearest(values[i])
		fractions[i] = math.Abs(values[i]-nearest) / r.box[i].Spacing()
		if shares != nil {
			fractions[i] = r.mixed(c, shares, slot.Step, nearest)
		}
	}
	return values, fractions
}

func (r Relaxed) shares(c *Control) (shares [][]float64) {
	if b := r.BlockOf(c); b != nil {
		for m := range b.Modes {
			shares = append(shares, r.Share(b, m))
		}
	}
	return shares
}

// mixed returns the weight at a node of the modes in which a control has not some value.
func (r Relaxed) mixed(c *Control, shares [][]float64, node int, value float64) (weight float64) {
	b := r.BlockOf(c)
	for m, mode := range b.Modes {
		if mode[slices.Index(b.Controls, c)] != value {
			weight += shares[m][node]
		}
	}
	return weight
}

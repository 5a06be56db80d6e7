package integer

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

func weightName(b *Block, mode int) string { return "the weight of " + b.Name(mode) }

// shareName is that of the let which reports the weight of a mode.
func shareName(b *Block, mode int) string { return "the share of " + b.Name(mode) }

// addWeights adds the unknown weights of a block's modes. Of two modes only the second needs one.
func (x *convexifier) addWeights(b *Block) {
	count, one := len(b.Modes), expr.Number(1)
	b.weights = make([]expr.Expr, count)
	starts := make([]expr.Expr, count) // of held weights
	switch count {
	case 1:
		b.weights[0], starts[0] = one, one
	case 2:
		b.weights[1], starts[1] = x.addWeight(b, 1)
		if b.Controls[0].Kind == Stepped {
			least := one.Sub(x.allowed(b, 0))
			b.weights[1] = least.Add(x.allowed(b, 1).Sub(least).Mul(b.weights[1]))
		}
		b.weights[0], starts[0] = one.Sub(b.weights[1]), one.Sub(starts[1])
	default:
		for m := range count {
			b.weights[m], starts[m] = x.addWeight(b, m)
			if b.Controls[0].Kind == Stepped {
				b.weights[m] = b.weights[m].Mul(x.allowed(b, m))
			}
		}
		x.addSum(b, starts)
	}
	for m, weight := range b.weights {
		x.ph.Let(shareName(b, m), weight)
	}
	if b.Controls[0].Kind == Held {
		x.tieHeld(b, starts)
	}
}

// addWeight returns a new weight, and its value at the start of the phase if it is held.
func (x *convexifier) addWeight(b *Block, mode int) (weight, start expr.Expr) {
	var v *phases.Variable
	start = expr.Number(0)
	switch kind := b.Controls[0].Kind; {
	case kind == Held:
		s := x.ph.State(weightName(b, mode))
		s.Rate = start
		if x.ph.Discrete() {
			s.Rate, s.Next = expr.Expr{}, s.Expr
		}
		s.Initial.Bound(0, 1)
		v, start = &s.Variable, s.Initial.Expr
	case kind == Stepped && len(b.Modes) > 2: // the sum keeps it below 1, where a bound would leave no room if it is the only one
		v = &x.ph.Control(weightName(b, mode)).Variable
		v.Bound(0, 2)
	default:
		v = &x.ph.Control(weightName(b, mode)).Variable
		v.Bound(0, 1)
	}
	v.Guess = x.guessWeight(b, mode)
	v.Scale, v.Pos = expr.Number(1), x.variables[x.index[b.Controls[0].symbol]].Pos
	return v.Expr, start
}

func (x *convexifier) addSum(b *Block, starts []expr.Expr) {
	name, terms := "the weights of "+b.Controls[0].Name, b.weights
	if b.Controls[0].Kind == Held {
		terms = starts
	}
	sum := expr.Number(0)
	for _, term := range terms {
		sum = sum.Add(term)
	}
	if b.Controls[0].Kind == Held {
		x.own.Event(x.ph.Name+"."+name, phases.Equal(sum, expr.Num(1)))
	} else {
		x.ph.Path(name, phases.Equal(sum, expr.Num(1)))
	}
}

// tieHeld makes each held control of a block the mean of its modes, since events and later phases may read it.
func (x *convexifier) tieHeld(b *Block, starts []expr.Expr) {
	for i, c := range b.Controls {
		mean := expr.Number(0)
		for m, start := range starts {
			mean = mean.Add(start.Mul(c.term(b.Modes[m][i])))
		}
		x.own.Event(x.ph.Name+".the mean of "+c.Name, phases.Equal(x.ph.States[c.index].Initial, mean))
	}
}

// allowed returns 1 at the steps at which the box has a mode, and 0 at the others.
func (x *convexifier) allowed(b *Block, mode int) expr.Expr {
	return ofStep(x.steps[x.phase], len(x.slotsOf(b.Controls[0], x.box)), func(step int) float64 { return truth(b.within(x.box, mode, step)) })
}

func (b *Block) within(box Box, mode, step int) bool {
	for i, c := range b.Controls {
		if box[c.Slot+step].Violation(b.Modes[mode][i]) > 0 {
			return false
		}
	}
	return true
}

// hasModes reports whether a box leaves a block in discrete time a mode at every step.
func (n *narrowed) hasModes(b *Block) bool {
	for step := range n.slotsOf(b.Controls[0], n.box) {
		if !slices.ContainsFunc(NewSets(len(b.Modes)), func(mode int) bool { return b.within(n.box, mode, step) }) {
			return false
		}
	}
	return true
}

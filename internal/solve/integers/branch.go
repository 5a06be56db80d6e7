package integers

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform/integer"
	"github.com/ocnlp/ocnlp/phases"
)

// whole is how near to one of its values a relaxed slot counts as having it.
const whole = 1e-4

// node is a box that is yet to be searched.
type node struct {
	box integer.Box
	// from is the solved relaxation of the box, if solved says so, or else of one around it. It is nil above the first.
	from   *relaxed
	solved bool
}

func (n node) bound() float64 {
	if n.from == nil || math.IsInf(n.from.cost, 1) {
		return math.Inf(-1)
	}
	return n.from.cost
}

// branch searches a box, and reports whether its relaxation is infeasible.
func (s *search) branch(box integer.Box) (infeasible bool) {
	first := node{box: box}
	if s.opaque(box) < 0 {
		if s.root = s.relax(box, nil, Bounding); s.root == nil {
			return false
		}
		if s.root.Solution.Status == backends.Infeasible {
			return true
		}
		s.bound, first = s.root.cost, node{box, s.root, true}
		s.roundSlots(s.root)
	}
	s.explore(first)
	if len(s.Slots) > 0 && len(s.ranked) > 0 {
		s.improveSlots()
	}
	return false
}

// explore takes the node with the least bound, and follows it down as far as it goes (Land and Doig, 1960; Dakin, 1965).
func (s *search) explore(first node) {
	open := []node{first}
	for len(open) > 0 {
		n := open[len(open)-1]
		for open = open[:len(open)-1]; ; {
			if !s.pruning(n.bound()) && (s.stopped() || s.account.nodes > 0 && s.work > s.branchAllowance(n, open)) {
				s.account.open = true
				return
			}
			children := s.visit(n)
			if len(children) == 0 {
				break
			}
			n, open = children[0], append(open, children[1:]...)
		}
		slices.SortStableFunc(open, func(a, b node) int { return cmp.Compare(b.bound(), a.bound()) })
	}
}

// branchAllowance leaves part of the work for the search nearby, once there is a candidate to start that from.
func (s *search) branchAllowance(n node, open []node) float64 {
	least := n.bound()
	for _, other := range open {
		least = min(least, other.bound())
	}
	switch {
	case len(s.ranked) == 0, len(s.Tracks) == 0:
		return 1.5 * allowance
	case !below(least, s.best(), s.gap):
		return 0.3 * allowance
	}
	return 0.7 * allowance
}

// pruning reports whether nothing within a bound could do noticeably better than the best candidate.
func (s *search) pruning(bound float64) bool {
	share := max(10*tie, s.Model.Problem.Solver.IntegerGap)
	if s.HasFree() {
		share = s.gap
	}
	return !below(bound, s.best(), share)
}

// opaque returns a slot that must be fixed before a relaxation means anything, or -1.
func (s *search) opaque(box integer.Box) int {
	for i, slot := range s.Slots {
		if slot.Opaque && !box[i].Fixed() {
			return i
		}
	}
	return -1
}

// slotEffort is careful where the problems are few, and differ much.
func (s *search) slotEffort() Effort {
	if slices.ContainsFunc(s.Tracks, func(t *integer.Track) bool { return t.Kind != integer.Free }) {
		return Quick
	}
	return Careful
}

// visit returns the children of a node, the most promising first.
func (s *search) visit(n node) []node {
	if s.pruning(n.bound()) {
		return nil
	}
	s.account.nodes++
	if i := s.opaque(n.box); i >= 0 {
		return s.split(n, i, (n.box[i].Lower+n.box[i].Upper)/2, nil)
	}
	if n.box.Fixed() && (n.from != nil || !s.HasFree()) {
		if cost := s.leaf(n.box, n.from, n.solved); n.from == nil {
			s.bound = min(s.bound, cost)
		}
		return nil
	}
	if !n.solved {
		r := s.relax(n.box, n.from, s.slotEffort())
		if r == nil || math.IsInf(r.cost, 1) {
			s.account.unsolved++
			return nil
		}
		if n.from == nil {
			s.bound = min(s.bound, r.cost)
		}
		s.account.nodes--
		return []node{{n.box, r, true}}
	}
	values, fractions := n.from.Read()
	slot, fractional := s.branchingSlot(n.box, fractions)
	if !fractional {
		if box := nearest(n.box, values); s.Propagate(box) {
			s.leaf(box, n.from, true)
		}
	}
	if slot < 0 || s.pruning(n.bound()) {
		return nil
	}
	return s.split(n, slot, values[slot], func(box integer.Box) bool { return holds(box, n.box, values, fractions) })
}

// branchingSlot returns the earliest that is fractional, or that rules may carry forward once it is fixed, or else any
// that is open. It also reports whether any is fractional.
func (s *search) branchingSlot(box integer.Box, fractions []float64) (slot int, fractional bool) {
	place := func(i int) []int {
		c := s.Slots[i].Control
		ruled := c != nil && s.Tracks[c.Track].Any()
		switch {
		case fractions[i] <= whole && !ruled:
			return []int{2}
		case c == nil:
			return []int{0}
		}
		return []int{1, c.Phase, s.Slots[i].Step}
	}
	slot = -1
	for i, d := range box {
		if !d.Fixed() && (slot < 0 || slices.Compare(place(i), place(slot)) < 0) {
			slot = i
		}
		fractional = fractional || !d.Fixed() && fractions[i] > whole
	}
	return slot, fractional
}

func nearest(box integer.Box, values []float64) integer.Box {
	box = slices.Clone(box)
	for i, d := range box {
		box[i] = d.Only(d.Nearest(values[i]))
	}
	return box
}

// holds reports whether the relaxed values of a box lie in a part of it too.
func holds(part, box integer.Box, values, fractions []float64) bool {
	for i, d := range part {
		if d.Range != box[i].Range && (fractions[i] > whole || !d.Has(box[i].Nearest(values[i]))) {
			return false
		}
	}
	return true
}

// split returns the two parts of a node on either side of a value of a slot. One that inherits, if that is not nil, has
// the node's relaxed solution as its own.
func (s *search) split(n node, slot int, value float64, inherits func(integer.Box) bool) (children []node) {
	d := n.box[slot]
	last := min(d.Floor(d.Clip(value+whole*d.Spacing())), d.Before(d.Upper))
	sides := []model.Range{{Lower: d.Lower, Upper: last}, {Lower: d.After(last), Upper: d.Upper}}
	if d.Nearest(value) > last {
		slices.Reverse(sides)
	}
	for _, side := range sides {
		box := slices.Clone(n.box)
		if box[slot] = d.Within(side); s.Propagate(box) {
			children = append(children, node{box, n.from, inherits != nil && inherits(box)})
		}
	}
	return children
}

// leaf returns the least cost for a box that fixes every slot. It starts from a relaxation, if that is not nil,
// which solved says has the box's values.
func (s *search) leaf(box integer.Box, from *relaxed, solved bool) float64 {
	var start *phases.Solution
	if from != nil && (solved || !math.IsInf(from.cost, 1)) {
		start = from.Solution
	}
	return s.leafFrom(box, start, func() *relaxed {
		if solved && from.Box().Fixed() {
			return from
		}
		return s.relax(box, from, s.slotEffort())
	})
}

func (s *search) leafFrom(box integer.Box, start *phases.Solution, relax func() *relaxed) float64 {
	var key []byte
	for _, d := range box {
		key = fmt.Append(key, d.Lower, " ")
	}
	cost, known := s.leaves[string(key)]
	if known {
		return cost
	}
	cost = math.Inf(1)
	if !s.HasFree() {
		cost = s.try(box, s.wholePhases(), start, s.slotEffort()).cost
	} else if r := relax(); r != nil && (r == s.root || !s.pruning(r.cost)) {
		cost = s.sequence(box, r)
	}
	s.leaves[string(key)] = cost
	return cost
}

// wholePhases returns the plan of a problem with no free control.
func (s *search) wholePhases() (plan integer.Plan) {
	for i := range s.Controls {
		plan = append(plan, integer.Arc{Segment: wholePhase(i), Length: 1, Values: s.noValues()})
	}
	return plan
}

func wholePhase(phase int) *integer.Segment {
	return &integer.Segment{Phase: phase, Start: math.NaN(), End: math.NaN()}
}

func (s *search) noValues() []float64 { return slices.Repeat([]float64{math.NaN()}, len(s.Tracks)) }

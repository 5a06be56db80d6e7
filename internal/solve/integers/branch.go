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
		s.root = s.relax(box, nil, Deciding)
		if s.root == nil {
			return false
		}
		if s.root.Solution.Status == backends.Infeasible {
			return true
		}
		s.bound, first = s.root.cost, node{box, s.root, true}
		s.roundSlots(s.root)
	}
	// A small tree is soon done. In a large one a search nearby finds good candidates sooner, and those then prune it.
	const early = 0.1
	open := s.explore([]node{first}, func([]node) float64 { return early * allowance })
	if below(s.bound, s.best(), 10*tie) || s.root == nil || len(s.Tracks) == 0 {
		s.improveSlots(len(open) > 0)
	}
	best := s.best()
	open = s.explore(open, s.branchAllowance)
	s.account.open = len(open) > 0
	if below(s.best(), best, tie) {
		s.improveSlots(s.account.open)
	}
	return false
}

// explore takes the node with the least bound, and follows it down as far as it goes (Land and Doig, 1960; Dakin, 1965).
// It returns those that are open once the work reaches a limit, which may depend on them. It always goes on to a first
// candidate, as far as the work of a whole search allows.
func (s *search) explore(open []node, limit func(open []node) float64) []node {
	for len(open) > 0 {
		n, most := open[len(open)-1], limit(open)
		if len(s.ranked) == 0 {
			most = allowance
		}
		if !s.pruning(n.bound()) && (s.stopped() || s.account.nodes > 0 && s.work > most) {
			break
		}
		children := s.visit(n)
		slices.Reverse(children)
		open = append(open[:len(open)-1], children...)
		if len(children) == 0 && len(s.ranked) > 0 { // until then it goes depth first, which finds a candidate soonest
			slices.SortStableFunc(open, func(a, b node) int { return cmp.Compare(b.bound(), a.bound()) })
		}
	}
	return open
}

// branchAllowance is less once no node could gain more than the gap.
func (s *search) branchAllowance(open []node) float64 {
	if len(s.Tracks) > 0 && !slices.ContainsFunc(open, func(n node) bool { return below(n.bound(), s.best(), s.gap) }) {
		return allowance / 3
	}
	return allowance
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
	rounded := nearest(n.box, values)
	slot, integral := s.branchingSlot(n.box, fractions, s.Offending(rounded))
	if integral {
		s.leaf(rounded, n.from, true)
	}
	if slot < 0 || s.pruning(n.bound()) {
		return nil
	}
	return s.split(n, slot, values[slot], func(box integer.Box) bool { return holds(box, n.box, values, fractions) })
}

// branchingSlot returns the earliest that is fractional or offends a rule, with the parameters first. If none is, it
// says so, and returns any that is open, or -1.
func (s *search) branchingSlot(box integer.Box, fractions []float64, offending []int) (slot int, integral bool) {
	wanted := make([]bool, len(box))
	for _, i := range offending {
		wanted[i] = true
	}
	for i, fraction := range fractions {
		wanted[i] = !box[i].Fixed() && (wanted[i] || fraction > whole)
	}
	slot = slices.Index(wanted, true)
	if slot < 0 {
		return slices.IndexFunc(box, func(d integer.Domain) bool { return !d.Fixed() }), offending == nil
	}
	for i := range wanted {
		if wanted[i] && s.compareSlots(i, slot) < 0 {
			slot = i
		}
	}
	return slot, false
}

// compareSlots orders them in time, after the parameters.
func (s *search) compareSlots(i, j int) int {
	phase := func(slot integer.Slot) int {
		if slot.Control == nil {
			return -1
		}
		return slot.Control.Phase
	}
	a, b := s.Slots[i], s.Slots[j]
	return cmp.Or(cmp.Compare(phase(a), phase(b)), cmp.Compare(a.Step, b.Step))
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
		box[slot] = d.Within(side)
		if s.Propagate(box) {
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

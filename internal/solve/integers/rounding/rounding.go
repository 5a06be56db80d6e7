// Package rounding is combinatorial integral approximation: it finds integer controls w whose integrals stay near those
// of relaxed ones α, within the rules on switching. It makes least
//
//	∫ |d(t)|² dt + ρ·switches    with    d(t) = ∫₀ᵗ (α − w) dτ
//
// on a grid. The states then stay within a multiple of d of the relaxed ones (Sager, Jung and Kirches, "Combinatorial
// integral approximation", 2011; Zeile, Robuschi and Sager, "Mixed-integer optimal control under minimum dwell time
// constraints", 2021). Their branch and bound runs forwards in time, and so does this, but it keeps only the best few
// nodes for each number of switches, so that its work is linear in the grid.
package rounding

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/reform/integer"
)

// Choice is some controls that take their values together in a cell.
type Choice struct {
	Controls []int
	Allowed  []integer.Domain // by control
	Keep     bool             // they cannot switch at the start of the cell
	// A single control is measured by its value, and then has one deviation and its relaxed value as the one target.
	// Otherwise each of the modes has a deviation, and its weight as the target.
	Modes      [][]float64
	Deviations []int
	Targets    []float64
}

// Cell is a stretch of time in which no control switches.
type Cell struct {
	Length  float64
	Choices []Choice
	// Penalty, unless it is nil, is a cost for the values of the controls. A unit of it outweighs any deviation.
	Penalty func(values []float64) float64
}

// Problem is the grid of some controls.
type Problem struct {
	Rules      []integer.Rules // by control
	Deviations int
	Cells      []Cell
	// Resolution is about the number of switches that a control gets if it lies midway between two values throughout.
	// Zero makes switches free of cost.
	Resolution float64
}

// The nodes that are kept: so many for each number of switches, and so many such numbers without and with a limit on them.
const beam, counts, limitedCounts = 20, 5, 32

// Fewer are kept where all cells and controls would have more than so many, down to the narrowest beam.
const mostNodes, narrowest = 150_000, 6

// node is the controls up to the end of a cell.
type node struct {
	before                          *node
	values, since, made, deviations []float64 // by control: its value, the time of its last switch, and its switches
	switches                        int
	cost, rank                      float64
	key                             uint64
}

func (n *node) clone() *node {
	own, all, k := *n, slices.Concat(n.values, n.since, n.made, n.deviations), len(n.values)
	own.values, own.since, own.made, own.deviations = all[:k], all[k:2*k], all[2*k:3*k], all[3*k:]
	return &own
}

type sweep struct {
	*Problem
	time, whole  float64
	price        float64 // ρ
	ahead        float64 // the share of the whole for which a deviation is expected to last
	counts, beam int
}

// Solve returns the values in each cell of the best approximation for each of a few numbers of switches, the best
// first. A control that has had no choice yet is NaN. It returns nil if it finds none, or once stopped says so.
func (p *Problem) Solve(stopped func() bool) (found [][][]float64) {
	s := &sweep{Problem: p, counts: counts, beam: beam}
	for _, cell := range p.Cells {
		s.whole += cell.Length
	}
	s.whole, s.ahead = max(s.whole, math.SmallestNonzeroFloat64), 1/float64(len(p.Cells))
	if p.Resolution > 0 { // a square wave of period P costs P²/192 + 2ρ/P in unit time
		period := 2 / p.Resolution
		s.price, s.ahead = period*period*period/192, period/4
	}
	if slices.ContainsFunc(p.Rules, func(r integer.Rules) bool { return !math.IsInf(r.Switches, 1) }) {
		s.counts = limitedCounts
	}
	k := len(p.Rules)
	if room := mostNodes / float64(len(p.Cells)*k*s.counts*beam); room < 1 {
		s.counts, s.beam = max(int(float64(s.counts)*math.Sqrt(room)), counts), max(int(beam*math.Sqrt(room)), narrowest)
	}
	nodes := []*node{{
		values: slices.Repeat([]float64{math.NaN()}, k), since: slices.Repeat([]float64{math.Inf(-1)}, k),
		made: make([]float64, k), deviations: make([]float64, p.Deviations),
	}}
	for i := range p.Cells {
		if stopped() {
			return nil
		}
		nodes = s.advance(nodes, &p.Cells[i])
	}
	slices.SortStableFunc(nodes, func(a, b *node) int { return cmp.Compare(a.cost, b.cost) })
	seen := map[int]bool{}
	for _, n := range nodes {
		if !seen[n.switches] {
			found, seen[n.switches] = append(found, n.history(len(p.Cells))), true
		}
	}
	return found
}

func (n *node) history(cells int) [][]float64 {
	values := make([][]float64, cells)
	for i := cells - 1; i >= 0; i, n = i-1, n.before {
		values[i] = n.values
	}
	return values
}

// advance extends some nodes by a cell, one choice after another.
func (s *sweep) advance(nodes []*node, cell *Cell) []*node {
	for i := range cell.Choices {
		var next []*node
		for _, n := range nodes {
			for _, child := range s.children(n, &cell.Choices[i], cell.Length/s.whole) {
				if i == 0 {
					child.before = n
				}
				s.assess(child, cell, i == len(cell.Choices)-1)
				next = append(next, child)
			}
		}
		nodes = s.thin(next)
	}
	s.time += cell.Length
	return nodes
}

func (s *sweep) children(n *node, c *Choice, share float64) (children []*node) {
	for m, mode := range c.Modes {
		if child := s.taking(n, c, mode); child != nil {
			for i, d := range c.Deviations {
				child.deviations[d] += share * c.Targets[i] / math.Sqrt2 // two modes then weigh as one binary control
			}
			child.deviations[c.Deviations[m]] -= share / math.Sqrt2
			children = append(children, child)
		}
	}
	if c.Modes != nil {
		return children
	}
	const places = 2
	allowed := c.Allowed[0]
	values := allowed.Around(c.Targets[0], places)
	if current := n.values[c.Controls[0]]; !math.IsNaN(current) && !slices.Contains(values, current) {
		values = append(values, current, allowed.After(current), allowed.Before(current))
	}
	for i, value := range values {
		if child := s.taking(n, c, values[i:i+1]); child != nil {
			child.deviations[c.Deviations[0]] += share * (c.Targets[0] - value) / allowed.Spacing()
			children = append(children, child)
		}
	}
	return children
}

// taking returns a copy of a node with values for the controls of a choice, or nil if the rules forbid them.
func (s *sweep) taking(n *node, c *Choice, values []float64) *node {
	for i, k := range c.Controls {
		change, rules := values[i]-n.values[k], s.Rules[k]
		locked := c.Keep || n.made[k] >= rules.Switches || rules.TooSoon(s.time-n.since[k])
		if !c.Allowed[i].Has(values[i]) || math.Abs(change) > 0 && locked || rules.Change.Violation(change) > 0 {
			return nil
		}
	}
	child := n.clone()
	for i, k := range c.Controls {
		if math.Abs(values[i]-n.values[k]) > 0 {
			child.since[k], child.made[k] = s.time, n.made[k]+1
			child.switches, child.cost = child.switches+1, child.cost+s.price
		}
		child.values[k] = values[i]
	}
	return child
}

// assess gives a node its rank and its key, and at the end of a cell charges it for that.
func (s *sweep) assess(n *node, cell *Cell, complete bool) {
	share, squares := cell.Length/s.whole, 0.0
	mix := func(x float64) { n.key = (n.key ^ math.Float64bits(x+0) ^ n.key>>29) * 0x9e3779b97f4a7c15 }
	n.key = uint64(n.switches)
	for _, d := range n.deviations {
		squares += d * d
		mix(math.Round(2 * d * float64(len(s.Cells))))
	}
	for k, rules := range s.Rules {
		mix(n.values[k])
		mix(max(n.since[k]+rules.Dwell, s.time))
		if !math.IsInf(rules.Switches, 1) {
			mix(n.made[k])
		}
	}
	if complete {
		n.cost += share * squares
	}
	if complete && cell.Penalty != nil {
		n.cost += share * cell.Penalty(n.values)
	}
	n.rank = n.cost + squares*min(s.ahead, 1-s.time/s.whole)
}

// thin keeps the best of the nodes that are alike, and the best few of those.
func (s *sweep) thin(nodes []*node) []*node {
	slices.SortStableFunc(nodes, func(a, b *node) int { return cmp.Compare(a.rank, b.rank) })
	seen, kept := make(map[uint64]bool, len(nodes)), map[int]int{}
	return slices.DeleteFunc(nodes, func(n *node) bool {
		if seen[n.key] || kept[n.switches] == s.beam || kept[n.switches] == 0 && len(kept) == s.counts {
			return true
		}
		seen[n.key] = true
		kept[n.switches]++
		return false
	})
}

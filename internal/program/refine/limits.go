package refine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// checkLimits looks between the points for constraints that do not hold, and for multipliers of the wrong sign.
func (s *inspection) checkLimits() {
	for i, l := range s.stateLimits {
		s.checkOvershoot(l, s.phase.states[i], s.onNodes(l.multipliers, s.k), s.overshootShare(i))
	}
	for i, l := range s.statePathLimits {
		s.checkOvershoot(l, s.statePaths[i], s.onNodes(l.multipliers, s.k), 1)
	}
	for i, l := range s.controlLimits {
		if s.active(l) {
			s.checkSign(l)
		} else if !s.uniform(l) {
			column := len(s.Phase.States) + i
			s.checkSwitch(l, s.atPoints[column], s.checks.Inputs[column])
		}
	}
	for i, l := range s.pathLimits {
		if s.pinned(i) {
			s.checkPinned(i)
			continue
		}
		output := len(s.Phase.States) + i
		s.checkPath(l, output)
		if !s.pathUses[i].acts { // so only the states could take it off its limit, and about as far as they move it here
			values := s.onChecks(s.checks.Values[output], s.k)
			l.size = min(l.size, slices.Max(values)-slices.Min(values))
		}
		if s.active(l) {
			s.checkSign(l)
		} else if !s.uniform(l) {
			s.checkSwitch(l, s.points.Values[output], s.checks.Values[output])
		}
	}
}

// checkOvershoot finds how far a state, or a function of states, passes its limits between the nodes, and counts a share
// of that as a local error.
func (s *inspection) checkOvershoot(l limit, column, multipliers []float64, share float64) {
	values := s.onChecks(column, s.k)
	low, high := slices.Min(values), slices.Max(values)
	if spread := high - low; low-spread/4 >= l.Lower && high+spread/4 <= l.Upper {
		return
	}
	s.touching = true
	var violation, total float64
	for _, row := range s.dense {
		violation = max(violation, l.Violation(floatx.Dot(row, values)))
	}
	for _, multiplier := range multipliers {
		total += math.Abs(multiplier)
	}
	// A multiplier stands for the time around its node. Where the limit is slack in that time, a junction may be held
	// at the node only because no polynomial can leave the limit any later.
	for j, row := range s.between {
		value := floatx.Dot(row, values)
		s.unplaced += (l.slackness(value, multipliers[j]) + l.slackness(value, multipliers[j+1])) / 2
	}
	s.checkKinks(l, column, multipliers)
	s.overshoot, s.objective = max(s.overshoot, share*violation/l.size), s.objective+total*violation/2
	s.local = max(s.local, s.overshoot)
}

// checkKinks looks at the ends of an arc on a limit. A control that does not enter linearly brings the state to its
// limit along a tangent. If it comes at an angle, the mesh point holds a junction that belongs up to half a gap
// further in. That costs about the multiplier's density times the area between the limit and the curve that it should take.
func (s *inspection) checkKinks(l limit, column, multipliers []float64) {
	const onLimit = 1e-5
	nodes := s.Intervals[s.k].Rule.Nodes
	last := len(nodes) - 1
	if !s.regular || last < 2 {
		return
	}
	density := floats.Norm(multipliers[1:last], 1) / s.width
	check := func(neighbour int, value, next, gap float64) {
		if min(l.Upper-value, value-l.Lower) < onLimit*l.size {
			angle, reach := math.Abs(next-value)/(s.tables[neighbour].nodes[1]*s.Intervals[neighbour].Width), s.width*gap/2
			s.unplaced += density * angle * reach * reach / 6
		}
	}
	if first := s.firstCheck[s.k]; s.k > 0 {
		check(s.k-1, column[first-1], column[first-2], nodes[1])
	}
	if beyond := s.firstCheck[s.k+1]; s.k+1 < len(s.Intervals) {
		check(s.k+1, column[beyond], column[beyond+1], 1-nodes[last-1])
	}
}

// checkPath integrates the violation of a constraint on controls or algebraics. It counts by its integral because that is
// how it reaches the states, and because no polynomial meets it pointwise across a jump.
func (s *inspection) checkPath(l limit, output int) {
	var violation float64
	for j, value := range s.onChecks(s.checks.Values[output], s.k) {
		beyond := s.width * s.table.weights[j] * (value - l.Clip(value))
		violation += math.Abs(beyond)
		s.lagrangian += s.weightsAt[output][j] * beyond
	}
	s.local = max(s.local, violation/l.size)
	// A violation at the points themselves is the backend's, and no mesh lowers it.
	weights := s.onPoints(s.phase.weights[output], s.k)
	for c, value := range s.onPoints(s.points.Values[output], s.k) {
		s.lagrangian -= s.width * s.Intervals[s.k].Rule.Weights[c] * weights[c] * (value - l.Clip(value))
	}
}

// slackness is a multiplier times the distance from a value to the limit that its sign claims.
func (l limit) slackness(value, multiplier float64) float64 {
	distance := l.Upper - value
	if multiplier < 0 {
		distance = value - l.Lower
	}
	return math.Abs(multiplier) * min(max(distance, 0), 2*l.size)
}

// uniform reports whether all the points of the interval are on the same side of a limit.
func (s *inspection) uniform(l limit) bool {
	sides := l.sides[s.Intervals[s.k].Point:][:s.Mesh.Points[s.k]]
	return slices.Min(sides) == slices.Max(sides)
}

// active reports whether all the points of the interval are on one end of a limit.
func (s *inspection) active(l limit) bool {
	return l.sides[s.Intervals[s.k].Point] != 0 && s.uniform(l)
}

// checkSwitch adds what is lost because a control comes to a limit along a polynomial, and not in a step or at a
// corner. The same sum at the collocation points is the barrier's doing, and does not count.
func (s *inspection) checkSwitch(l limit, atPoints, atChecks []float64) {
	multipliers := s.onPoints(l.multipliers, s.k)
	s.controls.apply(s.buffer, multipliers)
	var loss float64
	for j, value := range s.onChecks(atChecks, s.k) {
		loss += s.table.weights[j] * l.slackness(value, s.buffer[j])
	}
	for c, value := range s.onPoints(atPoints, s.k) {
		loss -= s.Intervals[s.k].Rule.Weights[c] * l.slackness(value, multipliers[c])
	}
	s.objective += s.width * max(loss, 0)
}

// checkSign looks at a limit that is active at every point of the interval. Where the polynomial of its multiplier
// changes sign, the control would rather leave the limit, though the dynamics may hold exactly.
func (s *inspection) checkSign(l limit) {
	first := s.Intervals[s.k].Point
	side := l.sides[first]
	s.controls.apply(s.buffer, s.determined(l))
	room := min(l.Upper-l.Lower, 2*l.size)
	for j := 1; j < len(s.nodes); j++ {
		a, b, gap := -float64(side)*s.buffer[j-1], -float64(side)*s.buffer[j], s.nodes[j]-s.nodes[j-1]
		if a <= 0 && b <= 0 {
			continue
		}
		if a*b < 0 {
			root := s.nodes[j-1] + gap*a/(a-b)
			s.events = append(s.events, event{at: s.Mesh.Breaks[s.k] + s.width*root, kind: release})
			gap *= max(a, b) / math.Abs(a-b)
		}
		s.objective += room * s.width * gap * (max(a, 0) + max(b, 0)) / 2
	}
}

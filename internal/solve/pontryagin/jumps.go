package pontryagin

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/reform/arcs"
)

// jumps returns the points before which the curved controls pass from one minimum of the Hamiltonian to another. They
// do where they change much and the Hamiltonian is not convex between their values. A point that lies within a jump
// gets the controls of the one before. Before the aliases they only pass to other values with the same effect, as a
// pair of angles can.
func (s *Search) jumps(x *choice) (points, aliases []int) {
	if len(s.curved) == 0 || len(s.ph.Source.Algebraics) > 0 && s.dynamics == s.ph.Dynamics { // whose equations hide part of the Hamiltonian
		return nil, nil
	}
	next, nextButOne := s.nonconvex(x, 1), s.nonconvex(x, 2)
	alike := s.alike(x)
	for c := 0; c+1 < s.points(); c++ {
		switch {
		case next[c] && alike[c] && len(s.curved) > 1:
			aliases = append(aliases, c+1)
		case next[c]:
			points = append(points, c+1)
		case nextButOne[c] && !next[c+1]:
			for _, i := range s.curved {
				s.values(x, i)[c+1] = s.values(x, i)[c]
			}
			c++
			points = append(points, c+1)
		}
	}
	return points, aliases
}

// alike reports for each point whether the curved controls of the next would have nearly the same effect.
func (s *Search) alike(x *choice) []bool {
	s.evaluate(x, false)
	s.trial.set(x)
	s.shift(x, 1)
	s.evaluate(s.trial, false)
	return s.sameEffect(x)
}

// sameEffect reports for each point whether the trial gives nearly the outputs of a choice. Both have been evaluated.
func (s *Search) sameEffect(x *choice) []bool {
	const nearly = 0.1
	same := slices.Repeat([]bool{true}, s.points())
	for output, values := range x.Values {
		size := floatx.MaxAbs(values)
		for c, value := range values {
			same[c] = same[c] && (s.isPath(output) || math.Abs(s.trial.Values[output][c]-value) <= nearly*size)
		}
	}
	return same
}

// nonconvex reports for each point whether its Hamiltonian rises above the chord, on the way from its own curved
// controls to those of some points later.
func (s *Search) nonconvex(x *choice, later int) []bool {
	const leastJump, margin = 0.1, 1e-3
	s.trial.set(x)
	s.shift(x, later)
	large, jumps := make([]bool, s.points()), make([]bool, s.points())
	for _, i := range s.curved {
		for c, own := range s.values(x, i) {
			large[c] = large[c] || math.Abs(s.values(s.trial, i)[c]-own) > leastJump*s.controls[i].size
		}
	}
	if !slices.Contains(large, true) {
		return jumps
	}
	s.evaluate(s.trial, false)
	far := slices.Clone(s.trial.hamiltonian)
	for _, along := range []float64{0.25, 0.75} {
		s.shift(x, later)
		for _, i := range s.curved {
			for c, own := range s.values(x, i) {
				s.values(s.trial, i)[c] = guess.Line(own, s.values(s.trial, i)[c])(along)
			}
		}
		s.project(s.trial, s.curved)
		for c, h := range x.hamiltonian {
			rise := far[c] - h
			above := s.trial.hamiltonian[c]-h-along*rise > margin*math.Abs(rise)+barrier*barrier*s.size
			jumps[c] = jumps[c] || large[c] && above && s.allowed(s.trial, c)
		}
	}
	return jumps
}

// Misplaced returns the most that the Hamiltonian falls by, relative to the objective, if a jump of the solution's own
// curved controls moves past a point. That is the derivative of the objective by the time of the jump.
func (s *Search) Misplaced() (fall float64) {
	if len(s.curved) == 0 {
		return 0
	}
	for _, later := range []int{1, -1} {
		jumps := s.nonconvex(s.own, later)
		s.trial.set(s.own)
		s.shift(s.own, later)
		s.evaluate(s.trial, false)
		for c, h := range s.trial.hamiltonian {
			if jumps[c] && s.allowed(s.trial, c) {
				fall = max(fall, (s.own.hamiltonian[c]-h)/s.size)
			}
		}
	}
	return fall
}

// sorted returns two arcs in place of many, if the controls take the two values that a jump leads between in an order
// that does not matter. The Hamiltonians of those values then differ by as much at every point.
func (s *Search) sorted(x *choice, jump int) []arcs.Arc {
	const flat = 1e-3 // of the hill between the values
	change := func(i int) float64 { return math.Abs(s.values(x, i)[jump]-s.values(x, i)[jump-1]) / s.controls[i].size }
	leading := s.values(x, slices.MaxFunc(s.curved, func(a, b int) int { return cmp.Compare(change(a), change(b)) }))
	extremes := []int{floats.MinIdx(leading), floats.MaxIdx(leading)} // a point within a jump lies between them
	early, late := slices.Min(extremes), slices.Max(extremes)
	with := func(share float64) (hamiltonian []float64, curves []guess.Curve) {
		s.trial.set(x)
		for i := range s.controls {
			value := guess.Line(s.values(x, i)[early], s.values(x, i)[late])(share)
			floatx.Fill(s.values(s.trial, i), value)
			curves = append(curves, guess.Constant(value))
		}
		s.evaluate(s.trial, false)
		return slices.Clone(s.trial.hamiltonian), curves
	}
	before, first := with(0)
	after, second := with(1)
	if s.sameEffect(x)[early] { // they are aliases, and no mix
		return nil
	}
	hill, _ := with(0.5)
	floats.Sub(after, before)
	floats.Sub(hill, before)
	if !(slices.Max(after)-slices.Min(after) <= flat*floatx.MaxAbs(hill)) {
		return nil
	}
	var share float64
	for c := range s.points() {
		var nearer float64
		for _, i := range s.curved {
			values := s.values(x, i)
			nearer += (math.Abs(values[c]-values[late]) - math.Abs(values[c]-values[early])) / s.controls[i].size
		}
		if nearer > 0 {
			share += s.width(c)
		}
	}
	// A value on a bound where the Hamiltonian is concave is held, or Newton's method would leave it for the other.
	holds := func(c int, from, step float64) []arcs.Hold {
		at, _ := with(from)
		near, _ := with(from + step)
		far, _ := with(from + 2*step)
		holds := make([]arcs.Hold, len(s.controls))
		for _, i := range s.curved {
			if at[c]+far[c] < 2*near[c] && len(s.controls[i].paths) == 0 {
				holds[i] = s.hold(x, i, c)
			}
		}
		return holds
	}
	return []arcs.Arc{{End: share, Holds: holds(early, 0, 0.01), Controls: first}, {Start: share, End: 1, Holds: holds(late, 1, -0.01), Controls: second}}
}

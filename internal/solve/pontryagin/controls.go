package pontryagin

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// controlSet is the values that the controls of a phase may take, and how they enter its model.
type controlSet struct {
	in       *model.Instance
	ph       *model.Phase
	dynamics *model.Function // with the algebraics following the controls, if that can be had
	states   int
	controls []control
	paths    []path
	curved   []int // the controls that the model is not linear in
}

type control struct {
	model.Range
	size float64
	// holdable says that it is linear, so that its optimum is on a bound or singular, and in no equality.
	holdable bool
	// partners are the controls that it multiplies, as a throttle does a direction.
	partners []int
	paths    []int
}

func (u control) isThrottle() bool { return u.holdable && len(u.partners) > 0 }

type path struct {
	model.Range
	size     float64
	controls []int
	states   bool // it uses one
}

func newControlSet(in *model.Instance, ph *model.Phase, scales *nlp.Scales) *controlSet {
	set := &controlSet{in: in, ph: ph, dynamics: ph.Dynamics, states: len(ph.States)}
	if !in.Delayed() { // or a control could act later through an algebraic
		set.dynamics = in.Explicit(ph)
	}
	for i, v := range ph.Controls {
		bounds := in.Bounds(v)
		holdable := set.isChosen(i) && bounds.Lower < bounds.Upper
		set.controls = append(set.controls, control{Range: bounds, size: scales.Variables[ph.Index][set.states+i], holdable: holdable})
	}
	for i, row := range ph.Paths {
		set.paths = append(set.paths, path{Range: in.Range(row.Lower, row.Upper), size: scales.Paths[ph.Index][i]})
	}
	sparsity := set.dynamics.Program.Sparsity()
	for _, entry := range sparsity.Hessian {
		a, b := entry.Row-set.states, entry.Col-set.states
		switch {
		case !set.isControl(a) || !set.isControl(b):
		case a == b:
			set.controls[a].holdable, set.curved = false, append(set.curved, a)
		default:
			set.controls[a].partners, set.controls[b].partners = append(set.controls[a].partners, b), append(set.controls[b].partners, a)
		}
	}
	for _, entry := range sparsity.Jacobian {
		if !set.isPath(entry.Row) {
			continue
		}
		p, i := &set.paths[entry.Row-set.states], entry.Col-set.states
		p.states = p.states || i < 0 || i < len(ph.Controls) && !set.isControl(i)
		if set.isControl(i) {
			u := &set.controls[i]
			p.controls, u.paths = append(p.controls, i), append(u.paths, entry.Row-set.states)
			u.holdable = u.holdable && p.Lower < p.Upper
		}
	}
	return set
}

func (set *controlSet) isControl(i int) bool {
	return i >= 0 && i < len(set.controls) && set.isChosen(i)
}

// isChosen reports whether a control is chosen by the Hamiltonian at its own time alone.
func (set *controlSet) isChosen(i int) bool {
	role := set.ph.Controls[i].Role
	return role != model.RoleAlgebraic && role != model.RoleDelayed && len(set.ph.Readers(set.states+i)) == 0
}

func (set *controlSet) isPath(output int) bool {
	return output >= set.states && output < set.states+len(set.paths)
}

// excess returns the path that a choice violates most at a point, and by what share of its size.
func (set *controlSet) excess(x *choice, c int) (worst int, share float64) {
	for i, p := range set.paths {
		if own := p.Violation(x.Values[set.states+i][c]) / p.size; !(own <= share) {
			worst, share = i, own
		}
	}
	return worst, share
}

// allowed reports whether a choice keeps the path constraints at a point.
func (set *controlSet) allowed(x *choice, c int) bool {
	const slack = 1e-7
	_, share := set.excess(x, c)
	return share <= slack
}

// project moves some controls of a choice back into the set, and evaluates it. The paths come before the bounds, so
// that a box around a ball does not turn a direction.
func (s *Search) project(x *choice, moving []int) {
	inPath := slices.ContainsFunc(moving, func(i int) bool { return len(s.controls[i].paths) > 0 })
	for _, bounded := range []bool{false, true} {
		const mostSteps = 10
		for step := 0; step < mostSteps; step++ {
			if bounded {
				s.clip(x, moving)
			}
			if !inPath || !s.stepToPaths(x, moving, bounded) {
				break
			}
		}
	}
	s.clip(x, moving)
	s.evaluate(x, false)
}

func (s *Search) clip(x *choice, moving []int) {
	for _, i := range moving {
		for c, value := range s.values(x, i) {
			s.values(x, i)[c] = s.controls[i].Clip(value)
		}
	}
}

// stepToPaths takes at each point the shortest Newton step onto the path that is violated most, and reports whether
// any was needed.
func (s *Search) stepToPaths(x *choice, moving []int, bounded bool) (moved bool) {
	const exact = 1e-10
	jacobian, rows, misses := s.evaluate(x, true), make([]int, s.points()), make([]float64, s.points())
	for c := range rows {
		if worst, share := s.excess(x, c); share > exact {
			value := x.Values[s.states+worst][c]
			rows[c], misses[c] = s.states+worst, value-s.paths[worst].Clip(value)
		}
	}
	slopes := s.gradient(jacobian, moving, func(output, c int) float64 {
		if output != rows[c] || misses[c] == 0 {
			return 0
		}
		return math.Copysign(1, misses[c])
	})
	for c, miss := range misses {
		if length := s.length(x, slopes, moving, c, bounded); length > 0 {
			s.move(x, slopes, moving, c, math.Abs(miss)/(length*length))
			moved = true
		}
	}
	return moved
}

// gradient returns that of a weighted sum of the outputs by some controls, each measured in its size.
func (s *Search) gradient(jacobian [][]float64, moving []int, weight func(output, c int) float64) [][]float64 {
	slopes := model.NewColumns(len(moving), s.points())
	for e, entry := range s.dynamics.Program.Sparsity().Jacobian {
		k := slices.Index(moving, entry.Col-s.states)
		for c := 0; k >= 0 && c < s.points(); c++ {
			if w := weight(entry.Row, c); w != 0 {
				slopes[k][c] += w * jacobian[e][c] * s.controls[moving[k]].size
			}
		}
	}
	return slopes
}

// length returns that of a gradient at a point. On request it first takes out the parts that a bound blocks.
func (s *Search) length(x *choice, slopes [][]float64, moving []int, c int, bounded bool) (length float64) {
	for k, i := range moving {
		value, slope := s.values(x, i)[c], slopes[k][c]
		if bounded && (slope > 0 && value <= s.controls[i].Lower || slope < 0 && value >= s.controls[i].Upper) {
			slopes[k][c] = 0
		}
		length = math.Hypot(length, slopes[k][c])
	}
	return length
}

// move goes down a gradient at a point.
func (s *Search) move(x *choice, slopes [][]float64, moving []int, c int, step float64) {
	for k, i := range moving {
		s.values(x, i)[c] -= step * slopes[k][c] * s.controls[i].size
	}
}

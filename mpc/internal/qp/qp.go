// Package qp solves the quadratic program of one iteration of predictive control, without allocating.
//
//	minimise    Σ ½ zᵀ·Cost·z       over z = (dx, 1, du) of each stage, with the first dx given
//	subject to  dx+ = Step·z,   Lower <= row·z <= Upper
//
// The inequalities enter as weights on their rows, so that each solve is one Riccati recursion of package stage. A
// primal-dual active-set method (Hintermüller, Ito and Kunisch, 2002) starts from the multipliers of the last program,
// and needs one recursion if the same rows are active. Where it cycles, an interior-point method takes over. That one
// treats the rows as elastic, so a program that is infeasible gets the step that violates it least.
package qp

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/dense"
	"github.com/ocnlp/ocnlp/internal/num/stage"
)

// These are relative to the sizes of the rows and the variables, and to [Program.Unit].
const (
	stiffness     = 1e8   // the weight of an active row, as in stabilised SQP (Wright, 1998)
	mostForce     = 1e5   // the multiplier at which a row gives way
	leastDamping  = 1e-11 // keeps a control that has no curvature from a singular pivot
	firstDamping  = 1e-6
	mostDamping   = 1e10
	dampingGrowth = 6
)

// Row is a bound on a variable, or a linearised constraint.
type Row struct {
	Place        int       // of the variable that it bounds, or -1
	Gradient     []float64 // by place, if it is no bound
	Lower, Upper float64   // on its change
	Size         float64
	Hard         bool // it never gives way

	// Multiplier is positive at the upper limit. It is an estimate until the program is solved.
	Multiplier float64
	Change     float64

	side side
	// The row adds force·Change + weight·Change²/2 to the cost.
	force, weight float64
}

// Stage is one stage's part of the program. Its matrices have the layout of [stage.Shape].
type Stage struct {
	Controls   int
	Step, Cost []float64 // of Cost only the upper triangle counts
	Gradient   []float64 // by place, as Cost has it too
	Sizes      []float64 // by place
	Rows       []Row

	Change  []float64 // z
	Costate []float64 // of its states, after [Program.FindCostates]
	Gain    []float64 // a row [K k] for each control

	form []float64
}

// Program is a quadratic program and the memory to solve it. Its last stage has no controls and no step.
type Program struct {
	stage.Shape
	Stages []Stage
	Rows   []Row   // those of all stages
	Unit   float64 // the size of the cost
	// Damping is the least that is added to the diagonal. More is added where the cost is not convex.
	Damping float64
	// Stop, if not nil, is asked before each recursion.
	Stop func() bool

	// Miss is how far the solution is from meeting the rows, relative to their sizes.
	Miss float64

	front            *stage.Front
	controls         []stage.Control
	damping, lastOne float64 // that in the factors, and the last that had to be added
	scaled           []float64
	settled          bool // the factors are those of the active rows
	faces            []face
}

// Outcome is how a solve ended.
type Outcome uint8

// The outcomes.
const (
	Solved Outcome = iota
	Stopped
	Failed
	unsettled // the active set
)

// New returns a program whose stages have some numbers of controls and of rows. The caller gives each its Step, Cost,
// Gradient and Sizes.
func New(shape stage.Shape, controls, rows []int) *Program {
	w, total := shape.Width, 0
	for _, count := range rows {
		total += count
	}
	p := &Program{Shape: shape, Stages: make([]Stage, len(controls)), Rows: make([]Row, total), scaled: make([]float64, w)}
	p.front = stage.New(shape.States, w-shape.States-1, nil)
	p.controls = p.front.Controls
	rest := p.Rows
	for k := range p.Stages {
		room := make([]float64, (w+controls[k]+2)*w)
		p.Stages[k] = Stage{
			Controls: controls[k], Rows: rest[:rows[k]],
			Change: room[:w], Costate: room[w : 2*w], form: room[2*w:][:w*w], Gain: room[(w+2)*w:],
		}
		rest = rest[rows[k]:]
	}
	p.faces = make([]face, 0, 2*total)
	return p
}

// Prepare does all that does not depend on the first dx, for the rows that the multipliers say are active.
func (p *Program) Prepare() Outcome {
	p.settled = false
	return p.Renew()
}

// Renew is Prepare for a program that has the matrices of the last. If the same rows are active, it keeps their factors.
func (p *Program) Renew() Outcome {
	same := p.settled && p.damping == p.Damping
	for i := range p.Rows {
		r := &p.Rows[i]
		weight := r.weight
		p.guessSide(r)
		same = same && r.weight == weight
	}
	p.settled = false
	if same {
		p.sweepVectors()
		return Solved
	}
	p.damping = p.Damping
	return p.factorise(len(p.Stages) - 1)
}

// Solve solves a prepared program, for the dx in the Change of its first stage.
func (p *Program) Solve() Outcome {
	if outcome := p.settle(); outcome != unsettled {
		p.settled = outcome == Solved
		return outcome
	}
	return p.solveInside()
}

// Damped returns what the last solve added to the diagonal.
func (p *Program) Damped() float64 { return p.damping }

// factorise runs the recursion back from a stage, with as much damping as makes its pivots positive.
func (p *Program) factorise(from int) Outcome {
	for {
		if p.Stop != nil && p.Stop() {
			return Stopped
		}
		if p.sweepBack(from) {
			return Solved
		}
		p.damping = max(dampingGrowth*p.damping, p.lastOne/dampingGrowth, firstDamping)
		if p.damping > mostDamping {
			p.lastOne = 0
			return Failed
		}
		p.lastOne, from = p.damping, len(p.Stages)-1
	}
}

func (p *Program) sweepBack(from int) bool {
	f := p.front
	for k := from; k >= 0; k-- {
		s := &p.Stages[k]
		copy(s.form[:(p.States+1+s.Controls)*p.Width], s.Cost)
		p.addDamping(s)
		p.addRows(s)
		p.point(s)
		if k == len(p.Stages)-1 {
			f.Mirror()
			continue
		}
		f.PullOnto(p.Stages[k+1].form)
		if !f.Eliminate() {
			return false
		}
	}
	return true
}

func (p *Program) point(s *Stage) {
	f := p.front
	f.Form, f.Step, f.Gain, f.Controls = s.form, s.Step, s.Gain, p.controls[:s.Controls]
}

// sweepVectors is sweepBack for new gradients, defects and forces alone.
func (p *Program) sweepVectors() {
	var next []float64
	for k := len(p.Stages) - 1; k >= 0; k-- {
		s, gradient := &p.Stages[k], p.scaled
		copy(gradient, s.Gradient)
		for i := range s.Rows {
			if r := &s.Rows[i]; r.weight != 0 {
				r.AddTo(gradient, r.force)
			}
		}
		p.point(s)
		p.front.Redo(next, gradient)
		next = s.form
	}
}

// AddTo adds a multiple of the row's gradient to a vector.
func (r *Row) AddTo(vector []float64, factor float64) {
	if r.Place >= 0 {
		vector[r.Place] += factor
		return
	}
	for j, value := range r.Gradient[:len(vector)] {
		vector[j] += factor * value
	}
}

func (p *Program) addDamping(s *Stage) {
	first, amount := 0, p.damping*p.Unit
	if p.damping == 0 {
		first, amount = p.States+1, leastDamping*p.Unit
	}
	for i := first; i <= p.States+s.Controls; i++ {
		s.form[i*(p.Width+1)] += amount / (s.Sizes[i] * s.Sizes[i])
	}
}

func (p *Program) addRows(s *Stage) {
	q, w := p.States, p.Width
	for i := range s.Rows {
		switch r := &s.Rows[i]; {
		case r.weight == 0:
		case r.Place >= 0:
			s.form[r.Place*(w+1)] += r.weight
			s.form[min(r.Place, q)*w+max(r.Place, q)] += r.force
		default:
			// With force/weight as the row's coordinate 1, one outer product has both terms.
			for j, value := range r.Gradient {
				p.scaled[j] = r.weight * value
			}
			r.Gradient[q], p.scaled[q] = r.force/r.weight, r.force
			dense.AddOuter(s.form, w, r.Gradient, p.scaled, w)
			r.Gradient[q] = 0
		}
	}
}

// sweepForward finds the changes of the variables and the rows, and reports whether they are finite.
func (p *Program) sweepForward() bool {
	q, w := p.States, p.Width
	var z []float64
	for k := range p.Stages {
		s := &p.Stages[k]
		z = s.Change
		clear(z[q:])
		z[q] = 1
		if k < len(p.Stages)-1 {
			du, next := p.scaled[:s.Controls], p.Stages[k+1].Change[:q]
			clear(du)
			dense.AddDots(du, s.Gain, w, z, dense.Pad(q+1))
			copy(z[q+1:], du)
			clear(next)
			dense.AddDots(next, s.Step, w, z, w)
		}
		for i := range s.Rows {
			s.Rows[i].findChange(z)
		}
	}
	return dense.Largest(z) < math.MaxFloat64
}

func (r *Row) findChange(z []float64) {
	if r.Place >= 0 {
		r.Change = z[r.Place]
		return
	}
	var sum float64
	for j, value := range r.Gradient[:len(z)] {
		sum += value * z[j]
	}
	r.Change = sum
}

// FindCostates sets each stage's costate to the gradient of the cost to go.
func (p *Program) FindCostates() {
	for k := range p.Stages {
		s := &p.Stages[k]
		clear(s.Costate)
		dense.AddRows(s.Costate, s.form, p.Width, s.Change[:p.States+1], dense.Pad(p.States))
	}
}

// Violation returns how far a change of the row lies outside its limits.
func (r *Row) Violation(change float64) float64 {
	switch {
	case change > r.Upper:
		return change - r.Upper
	case change < r.Lower:
		return r.Lower - change
	}
	return 0
}

// GivesWay reports whether a multiplier is near that at which the row is left violated.
func (p *Program) GivesWay(r *Row, multiplier float64) bool {
	return !r.Hard && math.Abs(multiplier)*r.Size > mostForce/2*p.Unit
}

package pantoja

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/stage"
)

// outcome is how a backward sweep ended.
type outcome uint8

const (
	definite   outcome = iota // every pivot was taken
	indefinite                // one was refused
	undefined                 // a derivative is not finite
)

// weighting is what multiplies the second derivatives of the dynamics. It is all that tells the methods apart.
type weighting uint8

const (
	byAdjoint weighting = iota // Newton's method: Algorithm 4.1 of "Cheap Newton Steps"
	byValue                    // DDP: the gradient a of the value function, as in section 6 there
	byCostate                  // the costates of the indirect method, or of a solution
)

// pass says what a backward sweep is to solve.
type pass struct {
	weighting weighting
	costates  [][]float64
	policy    stage.Policy

	// Λ is the sum of regularisation/size² for each share of the horizon, uniform, and diagonal unless it is nil.
	regularisation, uniform float64
	diagonal                [][]float64
	// rhs, unless nil, takes the place of minus the gradient.
	rhs [][]float64

	// held, unless nil, says which controls are held (a nil column, none), and the bounds are then ignored. Otherwise a
	// control is held on a bound if its gradient presses it there by more than firm, on the scale of the stopping test.
	held [][]bool
	firm float64

	// gaps compensates for states that do not follow from those before them. plain does not compensate for the
	// residuals of the costate and Pontryagin equations.
	gaps, plain bool

	noGains bool
	record  *record // unless nil
}

// record receives by step what a sweep would otherwise forget. Each part may be nil.
type record struct {
	costates   [][]float64 // a
	curvatures [][]float64 // the diagonal of C
	values     []float64   // D and a, as sweeper.save lays them out
}

// sweeper runs the backward Riccati recursion and the forward one along a path.
type sweeper struct {
	*model
	pass
	path   *path
	tiers  []tier
	gains  [][]float64 // of the leaf: for each control its columns of K, and then k
	scales *scales
	tally  tally // of the last backward sweep

	front     *stage.Front
	stepPhase *phase // whose pattern the front has
	adjoint   []float64
	gradients []float64
	ascended  bool // since the last backward sweep
}

func (m *model) newSweeper(tiers []tier, scales *scales) *sweeper {
	s := &sweeper{model: m, tiers: tiers, scales: scales, front: stage.New(m.states, m.controls, m.heavyPoll)}
	s.adjoint, s.gradients = make([]float64, m.states), make([]float64, m.states+m.controls)
	for level := 1; level < len(tiers); level++ {
		parent, t := &tiers[level-1], &tiers[level]
		parent.saved = make([]float64, parts(parent.span, t.span)*m.savedSize())
		t.states = newColumns(m.states, t.span/t.stride)
	}
	return s
}

// backward is Steps 2 and 3 of the algorithms.
func (s *sweeper) backward(p *path, how pass) outcome {
	s.path, s.pass = p, how
	s.ascended, s.stepPhase = false, nil
	s.tiers[0].states = p.states
	if s.gains == nil && !how.noGains {
		s.gains = newColumns(s.controls*(s.states+1), s.leaf().span)
	}
	f := s.front
	f.Policy, f.Near = how.policy, near
	if how.held != nil || how.firm > 0 {
		f.Near = 0
	}
	s.tally.reset(s.model)
	clear(f.Form)
	s.finalGradient(s.adjoint, p.end)
	addTo(f.Form, s.final.hessian, s.final.toForm)
	for k, gradient := range s.adjoint {
		s.tally.gradient = max(s.tally.gradient, math.Abs(gradient))
		s.tally.leverage += math.Abs(gradient * p.end[k])
		if s.rhs == nil {
			f.AddGradient(k, gradient)
		}
	}
	f.Mirror()
	s.keep(s.steps)
	result := s.descend(0)
	s.tally.complete = result == definite
	return result
}

// forward visits the leaves after a backward sweep, and reports whether it came to the end.
func (s *sweeper) forward(visit func(leaf *tier) bool) bool {
	// With checkpoints this repeats the backward sweep, which must not count twice.
	tally, record := s.tally, s.record
	s.record = nil
	s.tally.reset(s.model)
	whole := s.ascend(0, visit)
	s.tally, s.record, s.ascended = tally, record, true
	return whole
}

func (s *sweeper) sweepSteps(t *tier) (result outcome) {
	s.blocksBackward(t.first, s.end(t), func(ph *phase, first, count int) bool {
		result = s.sweepBlock(ph, t, first, count)
		return result == definite
	})
	return result
}

func (s *sweeper) sweepBlock(ph *phase, t *tier, first, count int) outcome {
	if s.stepPhase != ph {
		s.stepPhase = ph
		s.front.ClearStep()
	}
	w := ph.point
	if s.weighting != byValue {
		w = s.differentiateBlock(ph, t, first, count)
	}
	for i := count - 1; i >= 0; i-- {
		s.heavyPoll.Now()
		step, at := first+i, i
		if s.weighting == byValue {
			at = 0
			s.differentiatePoint(ph, t, step)
		}
		if step == 0 {
			w.forgive(s.states)
		}
		s.assemble(w, at, step)
		if !s.prepareControls(ph, step) {
			return s.fail(undefined, step)
		}
		if !s.front.Eliminate() {
			return s.refuse(ph, step)
		}
		s.tally.change += s.front.Change
		s.keepGains(step - t.first)
		s.keep(step)
	}
	if s.weighting == byAdjoint {
		s.tallyDrift(t, first)
	}
	if !floatx.Finite(s.tally.change) {
		return s.fail(undefined, first)
	}
	return definite
}

func (s *sweeper) tallyDrift(t *tier, step int) {
	for k, adjoint := range s.adjoint {
		gradient := s.front.Gradient(k)
		size := max(math.Abs(t.states[k][step-t.first]), math.Abs(s.path.end[k]))
		s.tally.gradient = max(s.tally.gradient, math.Abs(gradient))
		s.tally.drift = max(s.tally.drift, math.Abs(adjoint-gradient))
		s.tally.swing = max(s.tally.swing, size*math.Abs(*s.front.Diagonal(k)))
	}
}

// differentiateBlock evaluates many steps at once. Newton's weights need only the Jacobians, so they can go ahead.
func (s *sweeper) differentiateBlock(ph *phase, t *tier, first, count int) *window {
	w := ph.load(t.states, first-t.first, s.path.controls, first, count)
	if s.weighting == byCostate {
		w.loadWeights(s.costates, first, count)
	} else {
		w.eval(1, count)
		for i := count - 1; i >= 0; i-- {
			s.heavyPoll.Now()
			w.setWeights(i, s.adjoint)
			w.pullBack(s.adjoint, i)
		}
	}
	s.heavyPoll.Now()
	w.eval(2, count)
	return w
}

// differentiatePoint evaluates one step, because the weights of DDP come from the step after it.
func (s *sweeper) differentiatePoint(ph *phase, t *tier, step int) {
	w := ph.point
	getRow(w.in, t.states, step-t.first)
	getRow(w.in[s.states:], s.path.controls, step)
	w.in[len(w.in)-1] = float64(step - ph.first)
	for k := range s.states {
		w.weights[k] = s.front.Gradient(k)
	}
	w.eval(2, 1)
}

// assemble forms A, B, C, a and c of a step, which is point i of a window.
func (s *sweeper) assemble(w *window, i, step int) {
	f, q := s.front, s.states
	jacobian := from(w.jacobian, i)
	for _, l := range w.toStep {
		f.Step[l.to] = jacobian[l.from]
	}
	for k := 0; s.gaps && k < q; k++ {
		f.Step[k*f.Width+q] = w.values[k*w.stride+i] - s.path.states[k][step+1]
	}
	s.tallyTerms(w, jacobian)
	f.Pull()
	addTo(f.Form, from(w.hessian, i), w.toForm)
	if s.rhs == nil {
		addTo(f.Form, jacobian, w.toGradient)
	}
	for j, column := range s.rhs {
		f.AddGradient(q+1+j, -column[step])
	}
	if s.plain {
		s.ignoreResiduals(w, i, step)
	}
}

// tallyTerms adds up the magnitudes of the terms of c = L_u + fuᵀ·a⁺.
func (s *sweeper) tallyTerms(w *window, jacobian []float64) {
	for j, entries := range w.byControl {
		var sum float64
		for _, l := range entries {
			term := jacobian[l.from]
			if l.to < s.states {
				term *= s.front.Gradient(l.to)
			}
			sum += math.Abs(term)
		}
		s.tally.terms[j] += sum
	}
}

// ignoreResiduals makes a step look as if its costate and Pontryagin equations held.
//
// The sweep carries the costate plus its correction, in place of the correction a_i of Algorithm 2. In that form the
// self-stabilised recursion is the direct one, and it is the plain one that needs these extra terms.
func (s *sweeper) ignoreResiduals(w *window, i, step int) {
	w.pullBack(s.gradients, i)
	for k, column := range s.costates {
		s.front.AddGradient(k, column[step]-s.gradients[k])
	}
	for j, gradient := range s.gradients[s.states:] {
		if !s.stepPhase.pressed(j, s.path.controls[j][step], gradient) {
			s.front.AddGradient(s.states+1+j, -gradient)
		}
	}
}

// prepareControls measures each control's gradient, holds or releases it by that, and adds Λ. It reports whether all is
// finite.
func (s *sweeper) prepareControls(ph *phase, step int) bool {
	f, share := s.front, ph.share(step)
	for j := range f.Controls {
		c, place, u := &f.Controls[j], s.states+1+j, s.path.controls[j][step]
		gradient, curvature := f.Gradient(place), f.Diagonal(place)
		if !floatx.Finite(gradient + *curvature) {
			return false
		}
		if s.record != nil && s.record.curvatures != nil {
			s.record.curvatures[j][step] = *curvature
		}
		c.Move = 0
		c.Down = ph.lower[j] - u
		c.Up = ph.upper[j] - u
		c.Reach = s.scales.reach[j]
		if s.held != nil {
			c.Held = s.held[j] != nil && s.held[j][step]
			c.Down = math.Inf(-1)
			c.Up = math.Inf(1)
		} else {
			s.judge(c, j, ph.pressed(j, u, gradient), gradient, s.scales.gradient(j, share, *curvature))
		}
		if !c.Held {
			s.tally.note(*curvature)
		}
		*curvature += s.uniform
		if s.regularisation != 0 {
			*curvature += s.regularisation * share / (c.Reach * c.Reach)
		}
		if s.diagonal != nil {
			*curvature += s.diagonal[j][step]
		}
	}
	return true
}

// judge decides whether a control is held, and adds it to the tally.
func (s *sweeper) judge(c *stage.Control, j int, pressed bool, gradient, scale float64) {
	c.Held = pressed
	if !pressed {
		if math.Abs(gradient) > s.tally.stationarity*scale {
			s.tally.stationarity = max(s.tally.stationarity, s.scales.residual(j, gradient, scale, c.Down, c.Up))
		}
	} else if c.Down != c.Up {
		pressure := ratio(gradient, scale)
		s.tally.pressure = min(s.tally.pressure, pressure)
		c.Held = pressure > s.firm
	}
}

func (s *sweeper) fail(result outcome, step int) outcome {
	s.tally.step = step
	return result
}

// refuse ends a sweep at a pivot, and estimates the regularisation that its step needs.
func (s *sweeper) refuse(ph *phase, step int) outcome {
	f := s.front
	if !floatx.Finite(f.Pivot) {
		return s.fail(undefined, step)
	}
	reach := f.Controls[f.Refused].Reach
	s.tally.lack = reach * (math.Abs(f.Pivot)*reach + math.Abs(f.Gradient(s.states+1+f.Refused))) / ph.share(step)
	return s.fail(indefinite, step)
}

func (s *sweeper) keepGains(at int) {
	f, n := s.front, s.states+1
	for j := 0; j < s.controls && !s.noGains; j++ {
		setRow(s.gains[j*n:][:n], at, f.Gain[j*f.Width:])
	}
}

// keep records the value function at a node.
func (s *sweeper) keep(node int) {
	if s.record == nil {
		return
	}
	for k, column := range s.record.costates {
		column[node] = s.front.Gradient(k)
		s.tally.stiffness[k] += math.Abs(*s.front.Diagonal(k))
	}
	if s.record.values != nil {
		s.save(s.record.values[node*s.savedSize():])
	}
}

package rk

import (
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/lanes"
)

// view is the operands that a program runs on: the vectors of all groups, or a strip of the matrices of one.
type view struct {
	*shape
	first, end int // groups
	gap        int // the floats from one group's part of an operand to the next
}

func (w *Workspace) vectors() view { return view{w.vector, 0, w.groups, lanes.Width} }
func (s *strip) of(g int) view     { return view{s.shape, g, g + 1, 0} }

// run computes dst = from + a·b, where a is columns and the others have the view's shape.
func (v view) run(p *lanes.Program, dst, from, a, b []float64) {
	for g := v.first; g < v.end; g++ {
		at, own := g*v.gap, from
		if from != nil {
			own = from[at:]
		}
		p.Run(dst[at:], own, a[g*lanes.Width:], b[at:])
	}
}

// solveStages applies a solver to some slopes, with the factors that the first sweep left for a step.
func (w *Workspace) solveStages(v view, step int, slopes []float64, solve func(lanes.Solver, []float64, []int32, []float64)) {
	floats, pivots := w.stageEquations.lu.Size()
	for g := v.first; g < v.end; g++ {
		w.poll()
		solve(v.solver, w.factors.at(step)[g*floats:], w.pivots.at(step)[g*pivots:], slopes[g*v.gap:])
	}
}

// sweepForward is the first sweep of both algorithms. For the forward-backward one it keeps the sensitivities.
func (w *Workspace) sweepForward(p plan) {
	if w.Algebraics > 0 {
		w.makeConsistent(0)
	}
	if p.tangent {
		w.seedTangents()
	}
	v := w.vectors()
	for step := range w.batch.Steps {
		if w.implicit {
			w.implicitStages(step, p.tangent || p.adjoint)
		} else {
			for i := range w.stages() {
				v.run(v.stage[i], w.stagePoint(step, i), w.x, w.coefficients, w.slopes)
				w.evaluateStage(step, i, outputs{values: w.slopes[v.slope(i, 0):], jacobian: p.tangent})
			}
		}
		v.run(v.advance, w.x, w.x, w.coefficients, w.slopes)
		w.checkFinite(step)
		for g := 0; p.tangent && g < w.groups; g++ {
			for _, s := range w.matrix().strips {
				w.stepTangent(step, g, s, p.twoSweeps())
			}
		}
	}
}

// stageTangents returns where the curved rows of a strip's sensitivities go, for one stage of a step after another.
// The other rows of a stage run on into the room of the next, which is written only after their last use.
func (w *Workspace) stageTangents(step, g int, s *strip) []float64 {
	return w.sensitivities.at(step*w.groups + g)[s.index*w.stages()*s.curved:]
}

// checkFinite fails the trajectories whose states are no longer finite, and blames the rate that went first.
func (w *Workspace) checkFinite(step int) {
	for x := range w.States {
		for l, value := range w.x[x*w.width:][:w.count] {
			if floatx.Finite(value) || w.failures[l].Fault != 0 {
				continue
			}
			for k := range w.stages() * w.States {
				if !floatx.Finite(w.slopes[w.vector.slope(k/w.States, k%w.States)+l]) {
					w.fail(l, NotFinite, k%w.States, step)
				}
			}
			w.fail(l, NotFinite, x, step)
		}
	}
}

// seedTangents sets the sensitivities to those at the start: each direction moves its own input.
func (w *Workspace) seedTangents() {
	m := w.matrix()
	for g := range w.groups {
		tangent := w.tangents.at(g)[:m.size]
		clear(tangent)
		for d, input := range w.Directions {
			copy(tangent[m.at(input)+m.column(d):], w.coefficients[w.one():][:lanes.Width])
		}
	}
}

// stepTangent carries a strip of a group's forward sensitivities over a step (equation 13). If asked to keep those
// of the stages, it leaves them in stageTangents.
func (w *Workspace) stepTangent(step, g int, s *strip, keep bool) {
	w.poll()
	v, programs := s.of(g), s.step(step)
	start := w.tangents.at(g)[s.index*s.point:]
	slopes := w.slopeTangents
	kept := w.stageTangents(step, g, s)
	if w.implicit {
		for i, stage := range programs.stages {
			v.run(stage.rates, slopes[v.slope(i, 0):], nil, w.jacobian[i].data, start)
		}
		w.solveStages(v, step, slopes, lanes.Solver.Solve)
	}
	for i, stage := range programs.stages {
		tangent, own := kept[i*s.curved:], slopes[v.slope(i, 0):]
		atStart := i == 0 && !w.implicit
		if keep || !atStart {
			v.run(stage.point, tangent, start, w.coefficients, slopes)
		}
		if atStart {
			tangent = start
		}
		if !w.implicit {
			v.run(stage.rates, own, nil, w.jacobian[i].data, tangent)
		}
		v.run(stage.integrands, own, nil, w.jacobian[i].data, tangent)
	}
	v.run(programs.advance, start, start, w.coefficients, slopes)
}

// sweepBackward is the second sweep of both algorithms. For the forward-backward one it finds the Hessian too.
func (w *Workspace) sweepBackward(p plan) {
	clear(w.adjoint[:w.vector.point])
	for output, column := range w.batch.Weights {
		copy(w.adjoint[w.outputRow(w.vector, output):], w.own(column))
	}
	if p.second != nil {
		clear(w.seconds.data)
	}
	for step := w.batch.Steps - 1; step >= 0; step-- {
		w.stepAdjointVector(step, p.twoSweeps())
		for g := 0; p.twoSweeps() && g < w.groups; g++ {
			for _, s := range w.matrix().strips {
				if p.uses(ForwardOverAdjoint) {
					w.stepAdjointMatrix(step, g, s, p.second)
				} else {
					w.addSquares(step, g, s, p.second)
				}
			}
		}
	}
}

// stepAdjointVector is equation 14. It evaluates the model's Jacobians on the way, and its Hessians if asked to.
func (w *Workspace) stepAdjointVector(step int, hessians bool) {
	v, multipliers := w.vectors(), w.multipliers.at(step)
	for i := 0; w.implicit && i < w.stages(); i++ {
		w.evaluateStage(step, i, outputs{jacobian: true})
	}
	weighted := func(i int) {
		want := outputs{jacobian: !w.implicit}
		if hessians {
			want.weights = multipliers[v.slope(i, 0):]
		}
		if hessians || want.jacobian {
			w.evaluateStage(step, i, want)
		}
	}
	w.stepAdjoint(v, step, w.adjoint, w.adjoint, multipliers, weighted, func(int, []float64) {})
}

// stepAdjointMatrix is equation 16: the adjoint step on a strip of a matrix, driven by W·V at each stage.
func (w *Workspace) stepAdjointMatrix(step, g int, s *strip, c *curvature) {
	w.poll()
	v, adjoint := s.of(g), w.seconds.at(g)[s.index*s.point:]
	bend, kept := c.step(step, s).bend, w.stageTangents(step, g, s)
	copy(w.pulled, adjoint[:v.point])
	w.stepAdjoint(v, step, adjoint, w.pulled, w.slopeTangents, func(int) {}, func(i int, pulled []float64) {
		v.run(bend[i], pulled, pulled, w.hessian[i].data, kept[i*s.curved:])
	})
}

// stepAdjoint takes λ back over a step, into adjoint. The work holds λ, and then has room for each ξ_i:
//
//	μ_i = h b_i λ + h Σ a_ji ξ_j      ξ_i = J_iᵀ μ_i + drive_i      λ += Σ ξ_i
//
// An implicit step solves for μ with the transpose of Newton's matrix, which also makes the algebraics' part of ξ zero.
// weighted is called as soon as a stage has its μ.
func (w *Workspace) stepAdjoint(v view, step int, adjoint, work, multipliers []float64, weighted func(i int), drive func(i int, pulled []float64)) {
	pulled := func(i int) []float64 { return work[(1+i)*v.point:] }
	if w.implicit {
		for i := range w.stages() {
			v.run(v.integrandWeights[i], multipliers, nil, w.coefficients, work)
			v.run(v.pullFirst, pulled(i), nil, w.jacobian[i].data, multipliers[v.slope(i, 0):])
			drive(i, pulled(i))
		}
		for i := range w.stages() {
			v.run(v.weights[i], multipliers, nil, w.coefficients, work)
		}
		w.solveStages(v, step, multipliers, lanes.Solver.SolveTransposed)
		for i := range w.stages() {
			weighted(i)
			v.run(v.pull, pulled(i), pulled(i), w.jacobian[i].data, multipliers[v.slope(i, 0):])
		}
	} else {
		for i := w.stages() - 1; i >= 0; i-- {
			v.run(v.integrandWeights[i], multipliers, nil, w.coefficients, work)
			v.run(v.weights[i], multipliers, nil, w.coefficients, work)
			weighted(i)
			v.run(v.pull, pulled(i), nil, w.jacobian[i].data, multipliers[v.slope(i, 0):])
			drive(i, pulled(i))
		}
	}
	v.run(v.collect, adjoint, work, w.coefficients, work)
}

// sweepForwardAgain is the third sweep of algorithm 2. The sensitivities are used as they arise, and not kept.
func (w *Workspace) sweepForwardAgain(p plan) {
	w.seedTangents()
	for step := range w.batch.Steps {
		for i := range w.stages() {
			w.evaluateStage(step, i, outputs{jacobian: true, weights: w.multipliers.at(step)[w.vector.slope(i, 0):]})
		}
		for g := range w.groups {
			for _, s := range w.matrix().strips {
				w.stepTangent(step, g, s, true)
				w.addSquares(step, g, s, p.second)
			}
		}
	}
}

// addSquares adds a step's terms of equation 17, Σ Vᵀ·W·V, to the blocks of a group's Hessian that pair a strip
// with itself and with those before it.
func (w *Workspace) addSquares(step, g int, s *strip, c *curvature) {
	programs, kept := c.step(step, s), w.stageTangents(step, g, s)
	for i, bend := range programs.bend {
		s.of(g).run(bend, w.bent[i*s.curved:], nil, w.hessian[i].data, kept[i*s.curved:])
	}
	for earlier, square := range programs.squares {
		w.poll()
		block := w.seconds.at(g)[c.block(s.index, earlier):]
		square.Run(block, block, w.stageTangents(step, g, c.strips[earlier]), w.bent)
	}
}

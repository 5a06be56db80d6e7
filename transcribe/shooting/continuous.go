package shooting

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/num/rk"
)

// continuous integrates the sensitivity equations of section 4 of Quirynen, Houska and Diehl.
//
// The parameters count as states with no rate, and the algebraics are eliminated at each time. With y = (x, p), its
// Jacobian A and the Hessian W of λ·f, the equations are
//
//	dS/dt = A·S (22)      -dλ/dt = Aᵀ·λ (23)      -dH/dt = Aᵀ·H + W·S (24)      dH/dt = Sᵀ·W·S (25)
//
// A sweep needs what an earlier one found at times between the steps. It takes a part of a step from the nearest
// stored value, which is as accurate as the method itself.
type continuous struct {
	*Integrator
	workspace *rk.Workspace
	evaluator derivs.Evaluator
	h         float64
	size      int // of y
	failure   *rk.Failure

	// At the start of each step, and at the end. Tangents are not kept by the three-sweep scheme.
	inputs             [][]float64
	tangents, adjoints []*mat.Dense
}

func (in *Integrator) byContinuous(w *rk.Workspace, start []float64, r request) (*Result, *rk.Failure) {
	steps, states := in.settings.Steps, in.system.States
	c := &continuous{
		Integrator: in, workspace: w, evaluator: in.system.Program.NewEvaluator(), h: r.end / float64(steps),
		size: states + in.parameters, inputs: [][]float64{start},
	}
	c.inputs[0] = c.inputsAt(0, 0)
	for n := range steps {
		c.inputs = append(c.inputs, c.inputsAt(n, 1))
	}
	last := c.inputs[steps]
	result := &Result{States: last[:states:states], Algebraics: last[states:][:in.system.Algebraics]}

	var seed, tangent, hessian *mat.Dense
	if r.gradient {
		seed = mat.NewDense(c.size, 1, append(slices.Clone(r.seed), make([]float64, in.parameters)...))
	}
	switch scheme := in.settings.Scheme; {
	case !r.gradient:
		tangent = c.sweepTangents(false)
	case !r.hessian:
		c.sweepAdjoints(seed)
	case scheme == ThreeSweep:
		c.sweepAdjoints(seed)
		tangent, hessian = c.thirdSweep()
	default:
		tangent = c.sweepTangents(true)
		hessian = c.secondSweep(seed, scheme == Symmetric)
	}
	if r.jacobian {
		result.Jacobian = mat.DenseCopyOf(tangent.Slice(0, states, 0, len(in.system.Directions)))
	}
	if r.gradient {
		result.Gradient = product(c.adjoints[0].T(), c.firstTangent()).RawRowView(0)
	}
	if r.hessian {
		result.Hessian = symmetric(hessian)
	}
	return result, c.failure
}

// inputsAt returns the model's inputs at a fraction of step n.
func (c *continuous) inputsAt(n int, fraction float64) []float64 {
	b, end := c.batch(c.inputs[n], fraction*c.h, 1)
	if failure := c.workspace.Run(b); c.failure == nil {
		c.failure = failure
	}
	inputs := slices.Clone(c.inputs[n])
	copy(inputs, slices.Concat(end.States, end.Algebraics))
	inputs[c.system.Time] = (float64(n) + fraction) * c.h
	return inputs
}

// place returns where y has an input that is not an algebraic.
func (c *continuous) place(input int) int {
	if input < c.system.States {
		return input
	}
	return input - c.system.Algebraics
}

func (c *continuous) firstTangent() *mat.Dense {
	s := mat.NewDense(c.size, len(c.system.Directions), nil)
	for d, input := range c.system.Directions {
		s.Set(c.place(input), d, 1)
	}
	return s
}

// linearisation is the model at one time.
type linearisation struct {
	inputs  []float64
	a       *mat.Dense
	moves   *mat.Dense // the derivatives of the inputs by y, with -g_z⁻¹·g_y for the algebraics
	weights *mat.Dense // the weights of the rates and equations that λ implies: λ, and -g_z⁻ᵀ·f_zᵀ·λ
}

func (c *continuous) linearise(n int, fraction float64) linearisation {
	states := c.system.States
	unknowns := c.system.States + c.system.Algebraics
	entries := c.system.Program.Sparsity().Jacobian
	l := linearisation{c.inputsAt(n, fraction), mat.NewDense(c.size, c.size, nil), mat.NewDense(c.system.Time, c.size, nil), mat.NewDense(unknowns, c.size, nil)}
	values, jacobian := make([]float64, len(entries)), mat.NewDense(unknowns, c.system.Time, nil)
	c.evaluator.Eval(&derivs.Batch{Points: 1, Inputs: columns(l.inputs), Jacobian: columns(values)})
	for k, e := range entries {
		jacobian.Set(e.Row, e.Col, values[k])
	}
	for input := range c.system.Time {
		if input < states || input >= unknowns {
			l.moves.Set(input, c.place(input), 1)
		}
	}
	for x := range states {
		l.weights.Set(x, x, 1)
	}
	if unknowns > states {
		var minusGz mat.Dense
		minusGz.Scale(-1, jacobian.Slice(states, unknowns, states, unknowns))
		block(l.moves, states, unknowns).Copy(solve(&minusGz, product(block(jacobian, states, unknowns), l.moves)))
		block(l.weights, states, unknowns).Copy(solve(minusGz.T(), jacobian.Slice(0, states, states, unknowns).T()))
	}
	l.a.Copy(product(block(jacobian, 0, states), l.moves))
	return l
}

// curvature returns W.
func (c *continuous) curvature(l linearisation, adjoint *mat.Dense) *mat.Dense {
	entries := c.system.Program.Sparsity().Hessian
	values, w := make([]float64, len(entries)), mat.NewSymDense(c.system.Time, nil)
	weights := product(l.weights, adjoint).RawMatrix().Data
	c.evaluator.Eval(&derivs.Batch{Points: 1, Inputs: columns(l.inputs), Weights: columns(weights), Hessian: columns(values)})
	for k, e := range entries {
		w.SetSym(e.Row, e.Col, values[k])
	}
	return product(l.moves.T(), product(w, l.moves))
}

// span is a step, or a part of one, in either direction of time.
type span struct {
	tableau   *rk.Tableau
	h         float64 // its length, counted along the direction in which it runs
	backward  bool
	fractions []float64 // where its stages lie in the step
	stages    []linearisation
}

func (c *continuous) span(n int, from, to float64, backward bool) span {
	s := span{tableau: c.discrete.Tableau, h: (to - from) * c.h, backward: backward}
	if backward {
		s.h = -s.h
	}
	for _, node := range s.tableau.C {
		s.fractions = append(s.fractions, from+node*(to-from))
		s.stages = append(s.stages, c.linearise(n, from+node*(to-from)))
	}
	return s
}

func (c *continuous) sweepTangents(keep bool) *mat.Dense {
	tangent := c.firstTangent()
	for n := range c.settings.Steps {
		if keep {
			c.tangents = append(c.tangents, tangent)
		}
		tangent, _ = c.span(n, 0, 1, false).step(tangent, nil)
	}
	return tangent
}

func (c *continuous) sweepAdjoints(seed *mat.Dense) {
	c.adjoints = append(make([]*mat.Dense, c.settings.Steps), seed)
	for n := c.settings.Steps - 1; n >= 0; n-- {
		c.adjoints[n], _ = c.span(n, 1, 0, true).step(c.adjoints[n+1], nil)
	}
}

// secondSweep is the backward sweep of algorithm 1.
func (c *continuous) secondSweep(adjoint *mat.Dense, symmetric bool) *mat.Dense {
	directions := len(c.system.Directions)
	hessian, mixed := mat.NewDense(directions, directions, nil), mat.NewDense(c.size, directions, nil)
	for n := c.settings.Steps - 1; n >= 0; n-- {
		s := c.span(n, 1, 0, true)
		var adjoints, drives []*mat.Dense
		adjoint, adjoints = s.step(adjoint, nil)
		for i, fraction := range s.fractions {
			tangent, _ := c.span(n, 0, fraction, false).step(c.tangents[n], nil)
			drives = append(drives, product(c.curvature(s.stages[i], adjoints[i]), tangent))
			if symmetric {
				addScaled(hessian, s.h*s.tableau.B[i], product(tangent.T(), drives[i]))
			}
		}
		if !symmetric {
			mixed, _ = s.step(mixed, drives)
		}
	}
	c.adjoints = []*mat.Dense{adjoint}
	if symmetric {
		return hessian
	}
	return product(c.firstTangent().T(), mixed)
}

// thirdSweep is the last sweep of algorithm 2.
func (c *continuous) thirdSweep() (tangent, hessian *mat.Dense) {
	directions := len(c.system.Directions)
	tangent, hessian = c.firstTangent(), mat.NewDense(directions, directions, nil)
	for n := range c.settings.Steps {
		s := c.span(n, 0, 1, false)
		var tangents []*mat.Dense
		tangent, tangents = s.step(tangent, nil)
		for i, fraction := range s.fractions {
			adjoint, _ := c.span(n, 1, fraction, true).step(c.adjoints[n+1], nil)
			addScaled(hessian, s.h*s.tableau.B[i], product(tangents[i].T(), product(c.curvature(s.stages[i], adjoint), tangents[i])))
		}
	}
	return tangent, hessian
}

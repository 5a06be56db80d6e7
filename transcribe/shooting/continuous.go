package shooting

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/num/sparse"
)

// continuous integrates the sensitivity equations of section 4 of Quirynen, Houska and Diehl.
//
// The parameters count as states with no rate, and the algebraics are eliminated at each time. With y = (x, p), its
// Jacobian A and the Hessian W of λ·f, the equations are
//
//	dS/dt = A·S (22)      -dλ/dt = Aᵀ·λ (23)      -dH/dt = Aᵀ·H + W·S (24)      dH/dt = Sᵀ·W·S (25)
//
// A and W would be dense, so a matrix has a row for every input, and those of the algebraics are solved for with the rest.
//
// A sweep needs what an earlier one found at times between the steps. It takes a part of a step from the nearest
// stored value, which is as accurate as the method itself.
type continuous struct {
	*Integrator
	workspace *rk.Workspace
	evaluator derivs.Evaluator
	h         float64
	model     derivs.Sparsity
	factors   map[matrixKind]*sparse.LU
	failure   *rk.Failure

	// At the start of each step, and at the end. Tangents are not kept by the three-sweep scheme.
	inputs             [][]float64
	tangents, adjoints []*mat.Dense
}

func (in *Integrator) byContinuous(w *rk.Workspace, start []float64, r request) (*Result, *rk.Failure) {
	steps, states := in.settings.Steps, in.system.States
	c := &continuous{
		Integrator: in, workspace: w, evaluator: in.system.Program.NewEvaluator(), h: r.end / float64(steps),
		model: in.system.Program.Sparsity(), factors: map[matrixKind]*sparse.LU{}, inputs: [][]float64{start},
	}
	c.inputs[0] = c.inputsAt(0, 0)
	for n := range steps {
		c.inputs = append(c.inputs, c.inputsAt(n, 1))
	}
	last := c.inputs[steps]
	result := &Result{States: last[:states:states], Algebraics: last[states:][:in.system.Algebraics]}

	var seed, tangent, hessian *mat.Dense
	if r.gradient {
		seed = mat.NewDense(in.system.Time, 1, append(slices.Clone(r.seed), make([]float64, in.system.Time-states)...))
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

func (c *continuous) firstTangent() *mat.Dense {
	s := mat.NewDense(c.system.Time, len(c.system.Directions), nil)
	for d, input := range c.system.Directions {
		s.Set(input, d, 1)
	}
	return s
}

func (c *continuous) linearise(n int, fraction float64) linearisation {
	l := linearisation{c.inputsAt(n, fraction), make([]float64, len(c.model.Jacobian))}
	c.evaluator.Eval(&derivs.Batch{Points: 1, Inputs: columns(l.inputs), Jacobian: columns(l.jacobian)})
	return l
}

// bend returns W·S, given the adjoint and the tangent S with their algebraics.
func (c *continuous) bend(l linearisation, adjoint, tangent *mat.Dense) *mat.Dense {
	values, weights := make([]float64, len(c.model.Hessian)), adjoint.RawMatrix().Data[:c.system.States+c.system.Algebraics]
	c.evaluator.Eval(&derivs.Batch{Points: 1, Inputs: columns(l.inputs), Weights: columns(weights), Hessian: columns(values)})
	bent := zerosLike(tangent)
	for k, e := range c.model.Hessian {
		floats.AddScaled(bent.RawRowView(e.Row), values[k], tangent.RawRowView(e.Col))
		if e.Row != e.Col {
			floats.AddScaled(bent.RawRowView(e.Col), values[k], tangent.RawRowView(e.Row))
		}
	}
	return bent
}

// span is a step, or a part of one, in either direction of time.
type span struct {
	*continuous
	tableau   *rk.Tableau
	length    float64 // counted along the direction in which it runs
	backward  bool
	fractions []float64 // where its stages lie in the step
	stages    []linearisation
}

func (c *continuous) span(n int, from, to float64, backward bool) span {
	s := span{continuous: c, tableau: c.discrete.Tableau, length: (to - from) * c.h, backward: backward}
	if backward {
		s.length = -s.length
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
	hessian, mixed := mat.NewDense(directions, directions, nil), mat.NewDense(c.system.Time, directions, nil)
	for n := c.settings.Steps - 1; n >= 0; n-- {
		s := c.span(n, 1, 0, true)
		var adjoints, drives []*mat.Dense
		adjoint, adjoints = s.step(adjoint, nil)
		for i, fraction := range s.fractions {
			tangent, _ := c.span(n, 0, fraction, false).step(c.tangents[n], nil)
			tangent = c.complete(s.stages[i], tangent, false)
			drives = append(drives, c.bend(s.stages[i], adjoints[i], tangent))
			if symmetric {
				addScaled(hessian, s.length*s.tableau.B[i], product(tangent.T(), drives[i]))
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
			bent := c.bend(s.stages[i], c.complete(s.stages[i], adjoint, true), tangents[i])
			addScaled(hessian, s.length*s.tableau.B[i], product(tangents[i].T(), bent))
		}
	}
	return tangent, hessian
}

package rk

import (
	"math"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/lanes"
)

// Workspace is the memory to integrate on one goroutine. It allocates only when the steps or the order go up.
//
// Vectors are columns of width floats, one for each trajectory, as the model reads them. Matrices are kept apart for
// each group of lanes.Width trajectories, so that the work on one stays in cache.
type Workspace struct {
	*Integrator
	*nominal  // nil until the first batch
	evaluator derivs.Evaluator
	call      derivs.Batch
	values    [][]float64
	weights   [][]float64

	batch        *Batch
	first, count int // of the trajectories under way
	groups       int
	failures     []Failure // by trajectory under way

	coefficients, time []float64
	x, slopes, adjoint []float64
	jacobian, hessian  []derivatives // by stage
	newton             newton

	// What is kept of each step.
	points, multipliers, factors, sensitivities trajectory[float64]
	pivots                                      trajectory[int32]

	// By group: S, then the adjoint matrix of equation 16 or the triangle of equation 17.
	tangents, seconds trajectory[float64]
	// The room for one strip, which all share.
	slopeTangents, bent, pulled []float64
}

// derivatives are the entries of the model's Jacobian or Hessian.
type derivatives struct {
	data    []float64
	columns [][]float64
}

// trajectory is a number of records of one size.
type trajectory[T float64 | int32] struct {
	data        []T
	size, count int
	spare       int // the room past the last
}

// reserve makes room for count records. A trajectory with one gives that one for every index.
func (t *trajectory[T]) reserve(count, size int) {
	t.size, t.count = size, count
	if need := count*size + t.spare + Many; len(t.data) < need {
		t.data = nil // so that it can be collected first
		t.data = allocate[T](need)
	}
}

// at returns the data from a record on.
func (t *trajectory[T]) at(index int) []T { return t.data[min(index, t.count-1)*t.size:] }

// NewWorkspace returns a workspace, whose memory its first batch allocates.
func (in *Integrator) NewWorkspace() *Workspace { return &Workspace{Integrator: in} }

// setUp makes what every batch needs.
func (w *Workspace) setUp() {
	in := w.Integrator
	n := in.nominal()
	w.evaluator = in.Program.NewEvaluator()
	w.failures = make([]Failure, in.width)
	w.call.Stop = in.Stop
	w.call.Inputs = make([][]float64, len(in.Inputs))
	w.values, w.weights = make([][]float64, in.outputs()), make([][]float64, in.outputs())
	w.coefficients, w.time = floats(in.minusA(in.stages(), 0)), floats(in.width)
	for l := range in.width {
		w.coefficients[in.one()+l], w.coefficients[in.minusOne()+l] = 1, -1
	}
	w.x = floats(n.vector.point)
	w.slopes = floats(in.stages() * n.vector.slopes)
	w.adjoint = floats((1 + in.stages()) * n.vector.point)
	if in.implicit {
		w.newton = in.newNewton(n)
	}
	w.nominal = n
}

// floats leaves room past the end, so that an operand with no rows can still be cut at the start of any group.
func floats(count int) []float64 { return allocate[float64](count + Many) }

// newDerivatives returns room for some entries at each stage.
func (in *Integrator) newDerivatives(entries int) []derivatives {
	const header = 24 // of a column
	in.require(int64(in.stages()) * int64(entries) * int64(8*in.width+header))
	stages := make([]derivatives, in.stages())
	for i := range stages {
		in.poll()
		stages[i] = derivatives{floats(entries * in.width), make([][]float64, entries)}
		in.split(stages[i].columns, stages[i].data)
	}
	return stages
}

func (in *Integrator) split(columns [][]float64, data []float64) {
	for i := range columns {
		columns[i] = data[i*in.width:][:in.width]
	}
}

// plan is which sweeps a batch needs.
type plan struct {
	tangent bool // the first sweep carries the forward sensitivities
	adjoint bool
	scheme  Scheme
	second  *curvature // nil unless there is a Hessian to find
}

func (p plan) uses(scheme Scheme) bool { return p.second != nil && p.scheme == scheme }

// twoSweeps reports whether the backward sweep finds the Hessian.
func (p plan) twoSweeps() bool { return p.second != nil && !p.uses(ThreeSweep) }

// Run fills the outputs of a batch that are not nil. It returns the first failure, if there is one.
func (w *Workspace) Run(b *Batch) (failure *Failure) {
	if err := halt.Catch(func() { failure = w.run(b) }); err != nil {
		b.void()
		return w.halted(err)
	}
	return failure
}

// void sets all outputs to NaN.
func (b *Batch) void() {
	for _, columns := range b.outputs() {
		for _, column := range columns {
			floatx.Fill(column[:b.Points], math.NaN())
		}
	}
}

func (b *Batch) outputs() [5][][]float64 {
	return [...][][]float64{b.Values, b.Algebraics, b.Gradient, b.Jacobian, b.Hessian}
}

func (w *Workspace) run(b *Batch) (failure *Failure) {
	halt.If(w.unusable)
	w.poll()
	if w.nominal == nil {
		w.setUp()
	}
	p := plan{scheme: w.Scheme}
	if len(b.Hessian) > 0 {
		p.second = w.second()
	}
	p.tangent = p.twoSweeps() || len(b.Jacobian) > 0 && p.second == nil
	p.adjoint = p.second != nil || b.Gradient != nil
	w.batch = b
	w.reserve(p)
	for w.first = 0; w.first < b.Points; w.first += w.width {
		w.count = min(w.width, b.Points-w.first)
		w.groups = (w.count + lanes.Width - 1) / lanes.Width
		w.begin()
		w.sweepForward(p)
		w.writeValues()
		if p.adjoint {
			w.sweepBackward(p)
		}
		if p.uses(ThreeSweep) {
			w.sweepForwardAgain(p)
		}
		w.writeDerivatives(p)
		if f := w.voidFailed(); failure == nil {
			failure = f
		}
	}
	return failure
}

func (w *Workspace) reserve(p plan) {
	if w.jacobian == nil && (w.implicit || p.tangent || p.adjoint) {
		w.jacobian = w.newDerivatives(len(w.model.Jacobian))
	}
	if w.hessian == nil && p.second != nil {
		w.hessian = w.newDerivatives(len(w.model.Hessian))
	}
	kept, groups := 1, w.width/lanes.Width
	if p.adjoint {
		kept = w.batch.Steps
	}
	w.points.reserve(kept, w.stages()*w.equations()*w.width)
	if w.implicit {
		floats, pivots := w.stageEquations.lu.Size()
		w.factors.reserve(kept, groups*floats)
		w.pivots.reserve(kept, groups*pivots)
	}
	if !p.uses(ThreeSweep) {
		kept = 1
	}
	w.multipliers.reserve(kept, w.stages()*w.vector.slopes)
	if !p.tangent && p.second == nil {
		return
	}
	m := w.matrix()
	w.tangents.reserve(groups, m.size)
	if w.slopeTangents == nil {
		w.slopeTangents = floats(w.stages() * m.slopes)
		w.bent = floats(w.stages() * m.curved)
		w.pulled = floats((1 + w.stages()) * m.point)
	}
	if p.uses(ForwardOverAdjoint) {
		w.seconds.reserve(groups, m.size)
	} else if p.second != nil {
		w.seconds.reserve(groups, p.second.block(len(m.strips), 0))
	}
	kept = 1
	if p.twoSweeps() {
		kept = w.batch.Steps * groups
	}
	w.sensitivities.spare = m.point
	w.sensitivities.reserve(kept, len(m.strips)*w.stages()*m.curved)
}

// Bytes returns the memory that the workspace has taken for the steps of its batches.
func (w *Workspace) Bytes() int {
	return 8*(len(w.points.data)+len(w.multipliers.data)+len(w.factors.data)+len(w.sensitivities.data)) + 4*len(w.pivots.data)
}

// own returns the part of one of the batch's columns that is under way.
func (w *Workspace) own(column []float64) []float64 { return column[w.first:][:w.count] }

// begin reads the initial values and the step sizes.
func (w *Workspace) begin() {
	b := w.batch
	clear(w.failures)
	clear(w.x)
	w.call.Points = w.count
	for i, input := range w.Inputs {
		w.call.Inputs[i] = b.Inputs[i]
		if !input.Scalar {
			w.call.Inputs[i] = w.own(b.Inputs[i])
		}
	}
	w.call.Inputs[w.Time] = w.time
	for x := range w.States {
		copy(w.x[w.vector.at(x):], w.own(b.Inputs[x]))
	}
	for z := w.States; z < w.equations(); z++ {
		copy(w.slopes[w.vector.slope(0, z):], w.own(b.Inputs[w.input(z)]))
	}
	clear(w.coefficients[w.hB(0):])
	for l, width := range w.own(b.Widths) {
		h := width / float64(b.Steps)
		for i, row := range w.Tableau.A {
			w.coefficients[w.hB(i)+l] = h * w.Tableau.B[i]
			for j, a := range row {
				w.coefficients[w.hA(i, j)+l], w.coefficients[w.minusA(i, j)+l] = h*a, -h*a
			}
		}
	}
}

// setTime moves to a number of steps from the start. It stays a few roundings inside the span, so that a model that
// switches at an end is read on the proper side.
func (w *Workspace) setTime(steps float64) {
	const inside = 0x1p-50
	fraction, starts := steps/float64(w.batch.Steps), w.own(w.batch.Inputs[w.Time])
	var inward float64
	switch fraction {
	case 0:
		inward = inside
	case 1:
		inward = -inside
	}
	for l, width := range w.own(w.batch.Widths) {
		t := starts[l] + fraction*width
		w.time[l] = t + inward*math.Copysign(t, width)
	}
}

// outputs says what to evaluate the model for. Slices that are nil are skipped.
type outputs struct {
	values   []float64
	jacobian bool
	weights  []float64 // of the Hessian
}

// evaluate calls the model at a point, and at the time that is set. Its derivatives go to those of a stage.
func (w *Workspace) evaluate(point []float64, stage int, want outputs) {
	c := &w.call
	for unknown := range w.equations() {
		c.Inputs[w.input(unknown)] = point[unknown*w.width:][:w.width]
	}
	c.Values = nil
	c.Jacobian = nil
	c.Hessian = nil
	c.Weights = nil
	if want.values != nil {
		w.split(w.values, want.values)
		c.Values = w.values
	}
	if want.jacobian {
		c.Jacobian = w.jacobian[stage].columns
	}
	if want.weights != nil {
		w.split(w.weights, want.weights)
		c.Weights, c.Hessian = w.weights, w.hessian[stage].columns
	}
	w.evaluator.Eval(c)
	w.poll() // a stopped evaluator gives NaN, which is no fault of the trajectory
}

func (w *Workspace) stagePoint(step, stage int) []float64 {
	return w.points.at(step)[stage*w.equations()*w.width:]
}

// evaluateStage calls the model at a stage of a step.
func (w *Workspace) evaluateStage(step, stage int, want outputs) {
	w.setTime(float64(step) + w.Tableau.C[stage])
	w.evaluate(w.stagePoint(step, stage), stage, want)
	if step > 0 || stage > 0 || w.implicit {
		return
	}
	if want.jacobian {
		w.forgive(w.jacobian[0], w.model.Jacobian)
	}
	if want.weights != nil {
		w.forgive(w.hessian[0], w.model.Hessian)
	}
}

// forgive zeroes the derivatives by states that are not finite, such as that of sqrt(v) where v starts at rest.
// At the initial point they would otherwise spoil the derivatives by everything else.
func (w *Workspace) forgive(d derivatives, entries []derivs.Entry) {
	for k := range entries {
		for l := 0; l < w.count && entries[k].Col < w.States; l++ {
			if !floatx.Finite(d.columns[k][l]) {
				d.columns[k][l] = 0
			}
		}
	}
}

// outputRow returns where a point has an output of the batch.
func (w *Workspace) outputRow(s *shape, output int) int {
	if output < w.States {
		return s.at(output)
	}
	return s.integral(output - w.States)
}

func (w *Workspace) writeValues() {
	for output, column := range w.batch.Values {
		copy(w.own(column), w.x[w.outputRow(w.vector, output):])
	}
	if len(w.batch.Algebraics) > 0 {
		w.makeConsistent(w.batch.Steps)
		for z, column := range w.batch.Algebraics {
			copy(w.own(column), w.slopes[w.vector.slope(0, w.States+z):])
		}
	}
}

func (w *Workspace) writeDerivatives(p plan) {
	b, direction := w.batch, w.pattern.direction
	gather := func(column []float64, from *trajectory[float64], at int) {
		for g := range w.groups {
			copy(w.own(column)[g*lanes.Width:], from.at(g)[at:][:lanes.Width])
		}
	}
	for d, column := range b.Gradient {
		copy(w.own(column), w.adjoint[w.vector.at(w.Directions[d]):])
	}
	for k, column := range b.Jacobian {
		halt.Poll(w.poll).Every(k)
		e, m := w.pattern.Jacobian[k], w.matrix()
		gather(column, &w.tangents, w.outputRow(m.shape, e.Row)+m.column(direction[e.Col]))
	}
	for k, column := range b.Hessian {
		halt.Poll(w.poll).Every(k)
		e := w.pattern.Hessian[k]
		at := p.second.entry(direction[e.Row], direction[e.Col])
		if p.uses(ForwardOverAdjoint) {
			at = p.second.at(e.Row) + p.second.column(direction[e.Col])
		}
		gather(column, &w.seconds, at)
	}
}

// fail records the first fault of a trajectory.
func (w *Workspace) fail(l int, fault Fault, unknown, step int) {
	if b := w.batch; w.failures[l].Fault == 0 {
		at := w.first + l
		time := b.Inputs[w.Time][at] + b.Widths[at]*float64(step)/float64(b.Steps)
		w.failures[l] = Failure{Fault: fault, Input: w.input(unknown), Time: time}
	}
}

// voidFailed sets the outputs of the trajectories that failed to NaN, and returns the first failure.
func (w *Workspace) voidFailed() (first *Failure) {
	b := w.batch
	for l := w.count - 1; l >= 0; l-- {
		if w.failures[l].Fault == 0 {
			continue
		}
		first = &w.failures[l]
		if !b.Transient {
			first = new(w.failures[l])
		}
		for _, columns := range b.outputs() {
			for _, column := range columns {
				column[w.first+l] = math.NaN()
			}
		}
	}
	return first
}

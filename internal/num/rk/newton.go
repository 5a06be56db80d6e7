package rk

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/lanes"
)

// equations are what Newton's method solves for some of the slopes. For a step they are all the rates and
// algebraics, and block (i, j) of the matrix is
//
//	[ δ_ij I - h a_ij f_x   -δ_ij f_z ]  [ ΔK_j ]     [ f - K_i ]
//	[        - h a_ij g_x   -δ_ij g_z ]  [ ΔZ_j ]  =  [ g       ]
//
// For consistent initial values (definition 3) they are the algebraics alone, with the corner of that matrix.
type equations struct {
	stages, first, count int // the unknowns of each stage are the outputs from first on
	lu                   lanes.LU
	assemble             [][]*lanes.Program // by stage, in pieces
	solver               lanes.Solver       // for vectors
}

// assemblyRows is the most that are compiled or run without asking whether to stop.
const assemblyRows = 1 << 16

func (in *Integrator) newEquations(stages, first int) *equations {
	eq := &equations{stages: stages, first: first, count: in.equations() - first}
	// A row of the assembly for each entry in each block.
	const rowBytes = 400
	in.require(rowBytes * int64(stages*stages*len(in.model.Jacobian)))
	columns := make([][]int32, stages*eq.count)
	for i := range stages {
		in.visitEntries(eq, i, func(row, column int, _ lanes.Term) { columns[row] = append(columns[row], int32(column)) })
	}
	eq.lu = lanes.NewLU(columns, lanes.Budget{Poll: in.poll, Require: in.require})
	size, _ := eq.lu.Size()
	in.require(8 * int64(in.width/lanes.Width) * int64(size)) // the factors that no batch can do without
	for i := range stages {
		var rows []lanes.Row
		in.visitEntries(eq, i, func(row, column int, term lanes.Term) {
			rows = append(rows, lanes.Row{At: eq.lu.At(row, column), Length: 1, Terms: []lanes.Term{term}})
		})
		var assemble []*lanes.Program
		for piece := range slices.Chunk(rows, assemblyRows) {
			in.poll()
			assemble = append(assemble, lanes.Compile(piece))
		}
		eq.assemble = append(eq.assemble, assemble)
	}
	eq.solver = in.newSolver(eq, in.outputs()*in.width, in.width, 1)
	return eq
}

// visitEntries visits what the model's Jacobian adds to the rows of stage i: a coefficient times one of its entries.
func (in *Integrator) visitEntries(eq *equations, i int, visit func(row, column int, term lanes.Term)) {
	index := func(stage, unknown int) int { return stage*eq.count + unknown - eq.first }
	for k, e := range in.model.Jacobian {
		in.poll()
		switch unknown := in.unknown(e.Col); {
		case e.Row < eq.first || e.Row >= in.equations() || unknown < eq.first:
		case unknown >= in.States:
			visit(index(i, e.Row), index(i, unknown), lanes.Term{A: in.minusOne(), B: k * in.width})
		default:
			for j := range eq.stages {
				visit(index(i, e.Row), index(j, unknown), lanes.Term{A: in.minusA(i, j), B: k * in.width})
			}
		}
	}
}

// newSolver lays the unknowns out as slopes.
func (in *Integrator) newSolver(eq *equations, slopes, stride, length int) lanes.Solver {
	var rows []int
	for i := range eq.stages {
		for k := range eq.count {
			rows = append(rows, i*slopes+(eq.first+k)*stride)
		}
	}
	return eq.lu.NewSolver(rows, length)
}

// newton is the state of Newton's method. Each trajectory iterates as if it were alone.
type newton struct {
	residual, change []float64 // slopes: the residual that becomes the next change, and the last change
	point, factors   []float64 // for consistent values, apart from what a step keeps
	pivots           []int32
	progress         []progress
}

type progress struct {
	done             bool
	residual, change float64 // their norms at the last iterate that was accepted
	worst            int     // the unknown that changed most
}

func (in *Integrator) newNewton(n *nominal) newton {
	size, groups := in.stages()*n.vector.slopes, in.width/lanes.Width
	factors, pivots := n.consistency.lu.Size()
	return newton{
		residual: floats(size), change: floats(size), point: floats(n.vector.point),
		factors: floats(groups * factors), pivots: make([]int32, groups*pivots), progress: make([]progress, in.width),
	}
}

// makeConsistent solves for the algebraics at the state, from those of the first stage, and leaves them there.
func (w *Workspace) makeConsistent(step int) {
	n := &w.newton
	copy(n.point, w.x[:w.States*w.width])
	w.setTime(float64(step))
	w.iterate(w.consistency, step, n.factors, n.pivots, func() {
		copy(n.point[w.States*w.width:], w.slopes[w.States*w.width:w.equations()*w.width])
		w.evaluate(n.point, 0, outputs{values: n.residual, jacobian: true})
	})
}

// implicitStages solves for the slopes of a step. If asked to, it leaves the Jacobians and the factors at the
// solution, and that one factorisation serves the sensitivities of every order.
func (w *Workspace) implicitStages(step int, factors bool) {
	v, n := w.vectors(), &w.newton
	evaluate := func(jacobian bool) {
		for i := range w.stages() {
			v.run(v.stage[i], w.stagePoint(step, i), w.x, w.coefficients, w.slopes)
			w.evaluateStage(step, i, outputs{values: n.residual[v.slope(i, 0):], jacobian: jacobian})
		}
	}
	// Every stage starts at the state itself, since extrapolating would overshoot in a stiff problem.
	for i := range w.stages() {
		clear(w.slopes[v.slope(i, 0):v.slope(i, w.States)])
		copy(w.slopes[v.slope(i, w.States):], w.slopes[v.slope(0, w.States):v.slope(0, w.equations())])
	}
	w.iterate(w.stageEquations, step, w.factors.at(step), w.pivots.at(step), func() { evaluate(true) })
	evaluate(factors)
	for i := range w.stages() {
		copy(w.slopes[v.slope(i, w.equations()):], n.residual[v.slope(i, w.equations()):v.slope(i+1, 0)])
	}
	for g := 0; factors && g < w.groups; g++ {
		singular := w.factor(w.stageEquations, g, w.factors.at(step), w.pivots.at(step))
		for l := g * lanes.Width; l < min(w.count, (g+1)*lanes.Width); l++ {
			w.checkPivots(w.stageEquations, l, singular[l%lanes.Width], step)
		}
	}
	// The next step starts from the algebraics of the last stage.
	last := w.stages() - 1
	copy(w.slopes[v.slope(0, w.States):], w.slopes[v.slope(last, w.States):v.slope(last, w.equations())])
}

func (w *Workspace) factor(eq *equations, g int, factors []float64, pivots []int32) (singular [lanes.Width]int) {
	size, count := eq.lu.Size()
	matrix, at := factors[g*size:][:size], g*lanes.Width
	for row := range slices.Chunk(matrix, 1<<20) {
		w.poll()
		clear(row)
	}
	for i, assemble := range eq.assemble {
		for x := range w.States - eq.first {
			copy(matrix[eq.lu.At(i*eq.count+x, i*eq.count+x):], w.coefficients[w.one():][:lanes.Width])
		}
		for _, piece := range assemble {
			w.poll()
			piece.Run(matrix, matrix, w.coefficients[at:], w.jacobian[i].data[at:])
		}
	}
	return eq.lu.Factor(matrix, pivots[g*count:])
}

// checkPivots fails a trajectory whose matrix has a column with no pivot.
func (w *Workspace) checkPivots(eq *equations, l, column, step int) {
	if column < 0 {
		return
	}
	fault, unknown := Singular, eq.first+column%eq.count
	if unknown < w.States {
		fault = Diverged
	}
	w.fail(l, fault, unknown, step)
}

const (
	maxNewtonIterations = 60
	// A change this small leaves an error of about its square, which is rounding.
	newtonTolerance = 1e-8
)

// iterate runs Newton's method. evaluate gives the model's values, as the residual, and its Jacobians at the slopes.
func (w *Workspace) iterate(eq *equations, step int, factors []float64, pivots []int32, evaluate func()) {
	all := w.newton.progress[:w.count]
	for l := range all {
		all[l] = progress{done: w.failures[l].Fault != 0, residual: math.Inf(1), change: math.Inf(1), worst: eq.first}
	}
	for iteration := range maxNewtonIterations {
		evaluate()
		for i := 0; iteration == 0 && i < eq.stages; i++ {
			w.forgive(w.jacobian[i], w.model.Jacobian)
		}
		busy := false
		for g := range w.groups {
			busy = w.iterateGroup(eq, g, step, factors, pivots) || busy
		}
		if !busy {
			return
		}
	}
	fault := Diverged
	if eq == w.consistency {
		fault = Inconsistent
	}
	for l, p := range all {
		if !p.done {
			w.fail(l, fault, p.worst, step)
		}
	}
}

// iterateGroup takes one iteration, and reports whether a trajectory of the group needs another.
func (w *Workspace) iterateGroup(eq *equations, g, step int, factors []float64, pivots []int32) (busy bool) {
	n, first := &w.newton, g*lanes.Width
	group := n.progress[first:min(w.count, first+lanes.Width)]
	var accepted [lanes.Width]bool
	for lane := range group {
		if !group[lane].done {
			busy = true
			accepted[lane] = w.accept(eq, first+lane, step)
		}
	}
	if !busy {
		return false
	}
	singular := w.factor(eq, g, factors, pivots)
	size, count := eq.lu.Size()
	eq.solver.Solve(factors[g*size:], pivots[g*count:], n.residual[first:])
	busy = false
	for lane := range group {
		if l := first + lane; accepted[lane] {
			w.checkPivots(eq, l, singular[lane], step)
			w.update(eq, l)
		}
		group[lane].done = group[lane].done || w.failures[first+lane].Fault != 0
		busy = busy || !group[lane].done
	}
	return busy
}

// accept forms the residual of a trajectory. It takes back half of the last change instead if the model is undefined
// there, or if the search for consistent values has moved away.
func (w *Workspace) accept(eq *equations, l, step int) bool {
	n, p := &w.newton, &w.newton.progress[l]
	norm, undefined := 0.0, -1
	for i := range eq.stages {
		for unknown := eq.first; unknown < w.equations(); unknown++ {
			at := w.vector.slope(i, unknown) + l
			if unknown < w.States {
				n.residual[at] -= w.slopes[at]
			}
			norm += math.Abs(n.residual[at])
			if undefined < 0 && !floatx.Finite(norm) {
				undefined = unknown
			}
		}
	}
	const farFromSolved = 1e-3
	switch {
	case undefined >= 0 && math.IsInf(p.residual, 1):
		w.fail(l, NotFinite, undefined, step)
		return false
	case undefined < 0 && (eq != w.consistency || norm < p.residual || p.change < farFromSolved):
		p.residual = norm
		return true
	}
	for i := range eq.stages {
		for unknown := eq.first; unknown < w.equations(); unknown++ {
			at := w.vector.slope(i, unknown) + l
			n.change[at] /= 2
			w.slopes[at] -= n.change[at]
		}
	}
	return false
}

// update applies the change that the solver left in the residual. A trajectory is done when each unknown has changed
// little beside itself, or when the change has stopped falling and is rounding beside the largest.
func (w *Workspace) update(eq *equations, l int) {
	n, p := &w.newton, &w.newton.progress[l]
	h := w.batch.Widths[w.first+l] / float64(w.batch.Steps)
	var relative, absolute, largest float64
	for i := range eq.stages {
		for unknown := range w.equations() {
			at := w.vector.slope(i, unknown) + l
			size, change := math.Abs(w.x[unknown*w.width+l]), 0.0
			if unknown >= eq.first {
				n.change[at] = n.residual[at]
				w.slopes[at] += n.change[at]
				unit := 1.0
				if unknown < w.States {
					unit = h
				}
				size += math.Abs(unit * w.slopes[at])
				change = math.Abs(unit * n.change[at])
			}
			if change > relative*size {
				relative, p.worst = change/size, unknown
			}
			absolute += change
			largest += size
		}
	}
	const rounding = 1e-12
	p.done = floatx.Finite(absolute) && (relative <= newtonTolerance || absolute <= rounding*largest && relative > p.change/8)
	p.change = relative
}

package nlp

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/phases"
)

// Solution reads a point of the program in the user's terms. It leaves to the caller what describes the solve and
// not the point: the status, the timing and the like.
func (p *Program) Solution(point backends.Point) *phases.Solution {
	in := p.Instance
	s := &phases.Solution{Problem: in.Problem.Name, NLP: p.Size(), MeshError: math.NaN()}
	p.Values(point.X, make([]float64, len(p.Rows)))
	s.Objective = p.sum(len(p.Rows)) * p.ObjectiveScale
	x, y, z := make([]float64, len(p.Lower)), make([]float64, len(p.Rows)), make([]float64, len(p.Lower))
	for i := range x {
		x[i] = p.Unscaled(i, point.X[i])
	}
	for i, multiplier := range point.Z {
		z[i] = multiplier * p.Scales.Objective / p.VariableScale[i]
	}
	for row, multiplier := range point.Y {
		y[row] = multiplier * p.Scales.Objective / p.RowScale[row]
	}
	for i, parameter := range in.Problem.Parameters {
		s.Parameters.Add(parameter.Name, x[i])
	}
	for i, constant := range in.Problem.Constants {
		s.Constants.Add(constant.Name, in.Constants[i])
	}
	advanced := p.advanced(y)
	for _, g := range p.Grids {
		r := reading{Grid: g, grids: p.Grids, timing: p.timing, advanced: advanced, in: in, x: x, y: y, globals: x[:len(in.Globals)]}
		s.Phases = append(s.Phases, r.trajectory())
	}
	p.reportMultipliers(s, p.lengths(point.X), y, z)
	return s
}

// reading is one phase of a point in the user's units, on its way to becoming a trajectory.
type reading struct {
	*Grid
	grids         []*Grid           // of all the phases
	timing        *model.Timing     // of the delays
	advanced      map[int32]float64 // see Program.advanced
	in            *model.Instance
	x, y, globals []float64
	length        float64 // the time that a unit of position stands for

	atPoints, atNodes [][]float64 // the columns of the phase's functions
	report            [][]float64 // the outputs of Phase.Report at the collocation points
	costates          [][]float64 // by state, at the collocation points
}

func (r *reading) trajectory() *phases.Trajectory {
	ph := r.Phase
	tr := &phases.Trajectory{Name: ph.Name(), Discrete: ph.Discrete(), T: make([]float64, len(r.Nodes))}
	start, end := r.in.Span(ph, r.globals)
	r.length = (end - start) / r.Last().Position
	for j, at := range r.Nodes {
		tr.T[j] = start + at.Position*r.length
	}
	tr.T[len(tr.T)-1] = end

	r.readVariables()
	r.report = r.in.Evaluate(ph.Report, r.globals, r.atPoints)
	r.readCostates()
	for i, v := range ph.Variables() {
		if group := groupOf(tr, v.Role); group != nil {
			group.Add(v.Name, r.atNodes[i])
			tr.Limits.Add(v.Name, limits(r.in.Bounds(v), v.Unit))
		}
	}
	for i, integral := range ph.Source.Integrals {
		var sum float64
		for c, value := range r.report[ph.ReportRows().Integrands+i] {
			sum += r.Points[c].Weight * value
		}
		tr.Integrals.Add(integral.Name, sum*r.length)
	}
	for i, s := range ph.States {
		tr.Costates.Add(s.Name, r.costateAtNodes(i))
	}
	r.addOutputs(tr)
	if ph.Discrete() {
		r.addDelayedSteps(tr)
	} else {
		r.addPieces(tr)
	}
	return tr
}

func groupOf(tr *phases.Trajectory, role model.Role) *phases.Named[[]float64] {
	switch role {
	case model.RoleState:
		return &tr.States
	case model.RoleControl:
		return &tr.Controls
	case model.RoleAlgebraic:
		return &tr.Algebraics
	}
	return nil
}

func limits(r model.Range, unit string) phases.Limits {
	return phases.Limits{Min: r.Lower, Max: r.Upper, Unit: unit}
}

// Columns returns the columns of a phase's functions at its collocation points, in the user's units.
func (p *Program) Columns(g *Grid, x []float64) [][]float64 {
	return g.columns(func(variable int) float64 { return p.Unscaled(variable, x[variable]) })
}

func (g *Grid) columns(value func(variable int) float64) [][]float64 {
	states, columns := len(g.Phase.States), model.NewColumns(g.Phase.Dynamics.Columns, len(g.Points))
	for c, at := range g.Points {
		for i := range states {
			columns[i][c] = value(int(g.Nodes[at.Node].Variable) + i)
		}
		for i := range g.Phase.Controls {
			columns[states+i][c] = value(int(at.Variable) + i)
		}
		columns[len(columns)-1][c] = at.Position
	}
	return columns
}

func (r *reading) readVariables() {
	states, columns := len(r.Phase.States), r.Phase.Dynamics.Columns
	r.atPoints, r.atNodes = r.columns(func(variable int) float64 { return r.x[variable] }), model.NewColumns(columns, len(r.Nodes))
	for j, at := range r.Nodes {
		for i := range states {
			r.atNodes[i][j] = r.x[int(at.Variable)+i]
		}
		r.atNodes[columns-1][j] = at.Position
	}
	for i, v := range r.Phase.Controls {
		bounds, values := r.in.Bounds(v), r.atNodes[states+i]
		r.toNodes(r.atPoints[states+i], values)
		for j := range values {
			values[j] = bounds.Clip(values[j])
		}
	}
	r.readDelays()
}

// toNodes carries values from the collocation points to the nodes, along each interval's polynomial.
func (g *Grid) toNodes(atPoints, atNodes []float64) {
	for _, interval := range g.Intervals {
		for j, node := range interval.Rule.Nodes {
			atNodes[interval.Node+j] = interval.Rule.Points.At(atPoints[interval.Point:], node)
		}
	}
}

// readCostates applies the costate map of transcribe.Rule.
func (r *reading) readCostates() {
	states := len(r.Phase.States)
	r.costates = model.NewColumns(states, len(r.Points))
	for _, interval := range r.Intervals {
		for row, weights := range interval.Rule.B {
			for c, b := range weights {
				for i := 0; i < states && b != 0; i++ {
					r.costates[i][interval.Point+c] -= r.y[interval.Defects+row*states+i] * b / interval.Rule.Weights[c]
				}
			}
		}
	}
}

func (r *reading) costateAtNodes(i int) []float64 {
	values := make([]float64, len(r.Nodes))
	if r.Phase.Discrete() {
		copy(values[1:], r.costates[i])
		values[0] = r.firstStepCostate(i) + r.advanced[r.Nodes[0].Variable+int32(i)]
		return values
	}
	r.toNodes(r.costates[i], values)
	// Where the final node is no collocation point, its stationarity gives the costate there (Agamawi and Rao).
	if last := r.Intervals[len(r.Intervals)-1]; r.Last().Weight == 0 {
		var costate float64
		for row, a := range last.Rule.A {
			costate -= r.y[last.Defects+row*len(r.Phase.States)+i] * a[len(a)-1]
		}
		values[len(values)-1] = costate - r.advanced[r.Last().Variable+int32(i)]
	}
	return values
}

// firstStepCostate returns the costate before any step: the derivative of the first step's Lagrangian by state i.
func (r *reading) firstStepCostate(i int) float64 {
	f := r.Phase.Dynamics
	first := make([][]float64, len(r.atPoints))
	for k := range first {
		first[k] = r.atPoints[k][:1]
	}
	b := r.in.Batch(f, r.globals, first)
	b.Jacobian = model.NewColumns(len(r.dynamics.sparsity.Jacobian), 1)
	r.dynamics.evaluator.Eval(b)
	var costate float64
	for e, entry := range r.dynamics.sparsity.Jacobian {
		if entry.Col == i {
			costate += r.outputWeight(entry.Row, 0) * b.Jacobian[e][0]
		}
	}
	return costate
}

// outputWeight returns the weight in the Lagrangian of an output of the dynamics at a step.
func (r *reading) outputWeight(output, step int) float64 {
	ph := r.Phase
	states, paths := len(ph.States), len(ph.Paths)
	switch {
	case output < states:
		return r.costates[output][step]
	case output < states+paths: // a step's path constraints follow its defects
		return r.y[r.Intervals[step].Defects+output]
	case output < states+paths+len(ph.Unknowns):
		return r.y[r.Quadratures+output-states-paths]
	}
	return r.in.Sign()
}

// addOutputs adds the lets, the path constraints and the Hamiltonian.
func (r *reading) addOutputs(tr *phases.Trajectory) {
	ph, rows := r.Phase, r.Phase.ReportRows()
	report := r.in.Evaluate(ph.Report, r.globals, r.atNodes)
	for i, let := range ph.Source.Lets {
		tr.Lets.Add(let.Name, report[rows.Lets+i])
	}
	for i, row := range slices.Concat(ph.Paths, ph.StatePaths) {
		if !row.Equation {
			tr.Paths.Add(row.Name, report[rows.Paths+i])
			tr.PathLimits.Add(row.Name, limits(r.in.Range(row.Lower, row.Upper), ""))
		}
	}
	// H = L + costate·f, where L has each integrand at the multiplier that the optimum puts on its integral.
	tr.Hamiltonian = make([]float64, len(r.Nodes))
	for j := range tr.Hamiltonian {
		at, costateAt := j, j
		if ph.Discrete() {
			at = min(j, len(r.Points)-1)
			costateAt = at + 1
		}
		h := r.in.Sign() * report[rows.RunningCost][at]
		for k, i := range ph.Unknowns {
			h += r.y[r.Quadratures+k] * report[rows.Integrands+i][at]
		}
		for i, costate := range tr.Costates {
			h += costate.Value[costateAt] * report[i][at]
		}
		tr.Hamiltonian[j] = h
	}
}

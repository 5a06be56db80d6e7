package reduced

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
)

// block is how many nodes are evaluated at once.
const block = 512

// solution reads a result in the user's terms. Its series share memory with the result where they can.
func (l *layout) solution(r *pantoja.Result) *phases.Solution {
	in := l.in
	s := &phases.Solution{
		Problem: in.Problem.Name, MeshError: math.NaN(), Objective: in.Sign()*r.Objective + 0,
		Residuals: phases.Residuals{Violation: r.Violation, Stationarity: r.Stationarity}, NLP: l.size(),
	}
	for i, constant := range in.Problem.Constants {
		s.Constants.Add(constant.Name, in.Constants[i])
	}
	for _, p := range l.phases {
		tr := reading{l, p, r}.trajectory()
		for i, state := range p.States {
			gradient := tr.Costates[i].Value[0]
			if k, kept := l.initials[state.Initial.Symbol]; kept {
				gradient += r.Costates[k][0]
			}
			if state.Link < 0 {
				s.Multipliers.Add(state.Initial.Name, 0-gradient)
			}
		}
		for n, k := range p.integrals {
			s.Multipliers.Add(p.Qualify(p.Source.Integrals[p.Unknowns[n]].Name), r.Costates[k][p.first])
		}
		s.Phases = append(s.Phases, tr)
	}
	addSecondOrder(s, r)
	return s
}

func addSecondOrder(s *phases.Solution, r *pantoja.Result) {
	if r.Eigenvalue == nil {
		return
	}
	lower, upper := r.Eigenvalue[0], r.Eigenvalue[1]
	if floatx.Finite(upper) { // otherwise every control is held, and there is no Hessian
		s.SmallestEigenvalue = r.Eigenvalue
	}
	switch {
	case lower > 0:
		s.SecondOrder = phases.Minimum
	case r.Saddle:
		s.SecondOrder = phases.NotMinimum
	default:
		s.SecondOrder = phases.Inconclusive
	}
}

// reading is one phase of a result.
type reading struct {
	*layout
	p *phase
	r *pantoja.Result
}

// atNodes cuts the phase out of a column with a value for each node.
func (r reading) atNodes(column []float64) []float64 {
	own := column[r.p.first:][: r.p.steps+1 : r.p.steps+1]
	if len(r.phases) > 1 {
		return slices.Clone(own)
	}
	return own
}

// held cuts the phase out of a column with a value for each step, and holds the last at the final node.
func (r reading) held(column []float64) []float64 {
	own := column[r.p.first:][:r.p.steps]
	if len(r.phases) > 1 {
		own = slices.Clip(own)
	}
	return append(own, own[len(own)-1])
}

// total sums over the slots of a state what cut gives for each.
func total(columns [][]float64, slots []int, cut func([]float64) []float64) []float64 {
	sum := cut(columns[slots[0]])
	for _, k := range slots[1:] {
		floats.Add(sum, cut(columns[k]))
	}
	return sum
}

func (r reading) trajectory() *phases.Trajectory {
	p := r.p
	tr := &phases.Trajectory{Name: p.Name(), Discrete: p.Discrete(), T: make([]float64, p.steps+1)}
	start, end := r.in.Span(p.Phase, nil)
	for node := range tr.T {
		tr.T[node] = start + float64(node)
		if !p.Discrete() {
			tr.T[node] = start + p.fraction(node)*(end-start)
		}
	}
	tr.T[p.steps] = end
	for i, s := range p.States {
		tr.States.Add(s.Name, r.atNodes(r.r.States[p.slots[i][0]]))
		tr.Costates.Add(s.Name, total(r.r.Costates, p.slots[i], r.atNodes))
	}
	for j, v := range p.Controls {
		tr.Controls.Add(v.Name, r.held(r.r.Controls[p.controls[j]]))
		if r.r.Multipliers != nil && limited(r.in.Bounds(v)) {
			tr.BoundMultipliers.Add(v.Name, r.perTime(tr, r.held(r.r.Multipliers[p.controls[j]])))
		}
		for i := 0; r.r.Gains != nil && i < len(p.States); i++ {
			tr.Gains.Add(v.Name+"/"+p.States[i].Name, total(r.r.Gains[p.controls[j]], p.slots[i], r.held))
		}
	}
	for _, v := range p.Variables() {
		tr.Limits.Add(v.Name, limits(r.in.Bounds(v), v.Unit))
	}
	r.addOutputs(tr)
	if !p.Discrete() {
		r.addPieces(tr)
	}
	return tr
}

func limits(r model.Range, unit string) phases.Limits {
	return phases.Limits{Min: r.Lower, Max: r.Upper, Unit: unit}
}

// perTime turns multipliers by step into densities.
func (r reading) perTime(tr *phases.Trajectory, multipliers []float64) []float64 {
	if r.p.Discrete() {
		return multipliers
	}
	multipliers = slices.Clone(multipliers)
	for node := range multipliers {
		if step := min(node, r.p.steps-1); multipliers[node] != 0 {
			multipliers[node] /= tr.T[step+1] - tr.T[step]
		}
	}
	return multipliers
}

// addOutputs adds the lets, the path constraints, the Hamiltonian and the sums over the steps. It goes a block at a
// time, so that a long horizon needs no memory for the outputs that are not kept.
func (r reading) addOutputs(tr *phases.Trajectory) {
	p, rows, nodes := r.p, r.p.ReportRows(), len(tr.T)
	kept := map[int][]float64{}
	for i, let := range p.Source.Lets {
		kept[rows.Lets+i] = make([]float64, nodes)
		tr.Lets.Add(let.Name, kept[rows.Lets+i])
	}
	for i, row := range slices.Concat(p.Paths, p.StatePaths) {
		kept[rows.Paths+i] = make([]float64, nodes)
		tr.Paths.Add(row.Name, kept[rows.Paths+i])
		tr.PathLimits.Add(row.Name, limits(r.in.Range(row.Lower, row.Upper), ""))
	}
	for _, integral := range p.Source.Integrals {
		tr.Integrals.Add(integral.Name, 0)
	}
	tr.Hamiltonian = make([]float64, nodes)

	series, columns := slices.Concat(tr.States, tr.Controls), model.NewColumns(p.Report.Columns, min(block, nodes))
	b, evaluator := r.in.Batch(p.Report, nil, columns), p.Report.Program.NewEvaluator()
	b.Values = model.NewColumns(len(p.Report.Outputs), b.Points)
	for first := 0; first < nodes; first += block {
		b.Points = min(block, nodes-first)
		for i, s := range series {
			copy(columns[i], s.Value[first:])
		}
		for i := range b.Points {
			columns[len(series)][i] = float64(first + i)
			if !p.Discrete() {
				columns[len(series)][i] = p.fraction(first + i)
			}
		}
		evaluator.Eval(b)
		for row, column := range kept {
			copy(column[first:], b.Values[row][:b.Points])
		}
		r.addBlock(tr, b.Values, first, b.Points)
	}
	if p.Discrete() {
		tr.Hamiltonian[p.steps] = tr.Hamiltonian[p.steps-1]
	}
}

// addBlock adds the report of some nodes to the sums, and to H = L + costate·f. L has each integrand times the
// multiplier of its integral, and in discrete time the costate is that after the step.
func (r reading) addBlock(tr *phases.Trajectory, report [][]float64, first, count int) {
	p, rows, ahead := r.p, r.p.ReportRows(), 0
	if p.Discrete() {
		count, ahead = min(count, p.steps-first), 1
	}
	h := floats.ScaleTo(tr.Hamiltonian[first:][:count], r.in.Sign(), report[rows.RunningCost][:count])
	for n, i := range p.Unknowns {
		floats.AddScaled(h, r.r.Costates[p.integrals[n]][p.first], report[rows.Integrands+i][:count])
	}
	for i, costate := range tr.Costates {
		for at, value := range costate.Value[first+ahead:][:count] {
			h[at] += value * report[i][at]
		}
	}
	for i := range tr.Integrals {
		for at, value := range report[rows.Integrands+i][:min(count, p.steps-first)] {
			tr.Integrals[i].Value += value * (tr.T[first+at+1] - tr.T[first+at])
		}
	}
}

// addPieces gives a continuous phase what shooting has at its nodes: straight lines for the states, and for each
// interval its controls and the costates at its end.
func (r reading) addPieces(tr *phases.Trajectory) {
	p := r.p
	tr.Mesh = slices.Clone(p.grid.Breaks)
	tr.StatePieces, tr.ControlPieces, tr.CostatePieces = pieces(p.steps, []float64{0, 1}), pieces(p.steps, []float64{0}), pieces(p.steps, []float64{0})
	for _, control := range tr.Controls {
		tr.ControlPieces.Values.Add(control.Name, control.Value[:p.steps])
	}
	for i, state := range tr.States {
		ends := make([]float64, 0, 2*p.steps)
		for step := range p.steps {
			ends = append(ends, state.Value[step:step+2]...)
		}
		tr.StatePieces.Values.Add(state.Name, ends)
		tr.CostatePieces.Values.Add(state.Name, tr.Costates[i].Value[1:])
	}
}

func pieces(intervals int, nodes []float64) phases.Pieces {
	p := phases.Pieces{Nodes: slices.Repeat(nodes, intervals), Starts: make([]int, intervals+1)}
	for k := range p.Starts {
		p.Starts[k] = k * len(nodes)
	}
	return p
}

package nlp

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/poly"
)

// Probe evaluates an output at any times, in one batch. It reads the variables from their polynomials, so the times
// add nothing to the program:
//
//	mesh      |-----------|-----|-----------|
//	times      · ·· ·   ·  ·   ·  ··· ·  ·  ·
//	stretches |----0------|--1--|-----2-----|     each with the variables that its times depend on
type Probe struct {
	// Variables are those that the output depends on. Everything else here counts by their order.
	Variables []int32
	// Values are the output at the times, as of the last evaluation.
	Values []float64

	program   *Program
	stretches []stretch
	sparsity  derivs.Sparsity
	evaluator derivs.Evaluator
	columns   int // of the output's function, without the position

	batch             derivs.Batch
	jacobian, hessian [][]float64
}

// stretch is the times in one mesh interval.
type stretch struct {
	interval, first, count int
	// local lists the variables input by input, and starts says where each input begins.
	local, starts []int32
	// rows have for each input the weights of its variables, time by time. They are nil for a global.
	rows [][]float64
}

var unitRow = []float64{1}

// row returns the weights that give an input at the i-th time of the stretch.
func (s *stretch) row(input, i int) []float64 {
	if s.rows[input] == nil {
		return unitRow
	}
	width := int(s.starts[input+1] - s.starts[input])
	return s.rows[input][i*width:][:width]
}

// NewProbe returns that of a measurement's output at some rising times.
func (p *Program) NewProbe(m *model.Measurement, times []float64) *Probe {
	f, g := m.Function, p.Grids[m.Phase.Index]
	b := &Probe{program: p, sparsity: f.Program.Sparsity(), evaluator: f.Program.NewEvaluator(), columns: len(m.Columns)}
	columns := model.NewColumns(f.Columns, len(times))
	positions, intervals := columns[b.columns], make([]int, len(times))
	start, end := p.Instance.Span(m.Phase, nil)
	for i, t := range times {
		positions[i], intervals[i] = g.place((t - start) / (end - start))
	}
	index := map[int32]int32{}
	for from, to := 0, 0; from < len(times); from = to {
		for to < len(times) && intervals[to] == intervals[from] {
			to++
		}
		b.addStretch(m, stretch{interval: intervals[from], first: from, count: to - from}, positions[from:to], index)
	}
	for i := range positions { // an input that jumps at a sample has its new value there
		positions[i] += m.Phase.Inward()
	}
	b.batch = *p.Instance.Batch(f, make([]float64, len(p.Instance.Globals)), columns)
	b.batch.Values, b.batch.Scales = model.NewColumns(1, len(times)), slices.Repeat([]float64{1}, len(f.Inputs))
	b.Values, b.jacobian = b.batch.Values[0], model.NewColumns(len(b.sparsity.Jacobian), len(times))
	for k := range len(m.Columns) + len(f.Globals) {
		s := &b.stretches[0]
		b.batch.Scales[b.batchInput(k)] = p.VariableScale[b.Variables[s.local[s.starts[k]]]]
	}
	return b
}

// place returns the position of a fraction of the phase, and its interval. The end of discrete time comes after the last.
func (g *Grid) place(fraction float64) (position float64, interval int) {
	fraction = min(max(fraction, 0), 1)
	if g.Phase.Discrete() {
		position = math.Round(fraction * g.Last().Position)
		return position, int(position)
	}
	return fraction, g.Mesh.Locate(fraction + 1e-13)
}

func (b *Probe) addStretch(m *model.Measurement, s stretch, positions []float64, index map[int32]int32) {
	g := b.program.Grids[m.Phase.Index]
	add := func(variables []int32, rows []float64) {
		s.starts, s.rows = append(s.starts, int32(len(s.local))), append(s.rows, rows)
		for _, v := range variables {
			if _, known := index[v]; !known {
				index[v], b.Variables = int32(len(b.Variables)), append(b.Variables, v)
			}
			s.local = append(s.local, index[v])
		}
	}
	var shared [2][]float64 // the rows of the states, and of the others
	for _, column := range m.Columns {
		kind, k := min(column/len(g.Phase.States), 1), min(s.interval, len(g.Intervals)-1)
		piece := g.polynomial(column, k)
		if k < s.interval && kind == 0 {
			piece.variables = []int32{g.Last().Variable + int32(column)}
		}
		if shared[kind] == nil && !g.Phase.Discrete() {
			shared[kind] = basisRows(piece.basis, positions, g.Mesh.Breaks[k], g.Mesh.Breaks[k+1])
		}
		add(piece.variables, shared[kind])
	}
	for _, global := range m.Function.Globals {
		add([]int32{int32(global)}, nil)
	}
	s.starts = append(s.starts, int32(len(s.local)))
	b.stretches = append(b.stretches, s)
}

func basisRows(basis poly.Basis, fractions []float64, start, end float64) []float64 {
	rows := make([]float64, 0, len(fractions)*len(basis.Nodes))
	for _, fraction := range fractions {
		rows = append(rows, basis.Row(min(max((fraction-start)/(end-start), 0), 1))...)
	}
	return rows
}

// batchInput and ownInput convert between the inputs of a stretch and those of the function, which has the position too.
func (b *Probe) batchInput(input int) int {
	if input >= b.columns {
		return input + 1
	}
	return input
}

func (b *Probe) ownInput(input int) int {
	if input > b.columns {
		return input - 1
	}
	return input
}

// At evaluates the output and its slopes at a point of the program.
func (b *Probe) At(x []float64) {
	b.load(func(k int32) float64 { return b.program.Unscaled(int(b.Variables[k]), x[b.Variables[k]]) })
	b.eval(true, false)
}

// load sets the inputs from the values of the variables, in the user's units.
func (b *Probe) load(value func(k int32) float64) {
	var values []float64
	for k := range b.stretches {
		s := &b.stretches[k]
		values = values[:0]
		for _, v := range s.local {
			values = append(values, value(v))
		}
		for input := range s.rows {
			own, column := values[s.starts[input]:s.starts[input+1]], b.batch.Inputs[b.batchInput(input)]
			if input >= b.columns {
				column[0] = own[0]
				continue
			}
			for i := range s.count {
				column[s.first+i] = floatx.Dot(s.row(input, i), own)
			}
		}
	}
}

func (b *Probe) eval(jacobian, hessian bool) {
	b.batch.Jacobian, b.batch.Hessian = nil, nil
	if jacobian {
		b.batch.Jacobian = b.jacobian
	}
	if hessian {
		b.batch.Hessian = b.hessian
	}
	b.evaluator.Eval(&b.batch)
}

// slopes sets the derivatives of the output at the i-th time of a stretch by its local variables.
func (b *Probe) slopes(s *stretch, i int, slopes []float64) {
	clear(slopes)
	for e, entry := range b.sparsity.Jacobian {
		input, slope := b.ownInput(entry.Col), b.jacobian[e][s.first+i]
		for j, weight := range s.row(input, i) {
			if weight != 0 { // or an infinite slope at a fixed start would spoil the free variables
				slopes[int(s.starts[input])+j] = slope * weight
			}
		}
	}
}

// Changes returns by how much the output changes at each time, to first order, with a step in the program's variables.
func (b *Probe) Changes(step []float64) []float64 {
	changes := make([]float64, len(b.Values))
	var slopes []float64
	for k := range b.stretches {
		s := &b.stretches[k]
		slopes = append(slopes[:0], make([]float64, len(s.local))...)
		for i := range s.count {
			b.slopes(s, i, slopes)
			for j, own := range s.local {
				if v := b.Variables[own]; step[v] != 0 {
					changes[s.first+i] += slopes[j] * step[v] * b.program.VariableScale[v]
				}
			}
		}
	}
	return changes
}

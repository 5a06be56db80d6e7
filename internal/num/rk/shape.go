package rk

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/lanes"
)

// shape is the arithmetic of a step on vectors, such as the state and its adjoint, or on a strip of a matrix that has a
// column for each direction. The formulas are the same, since the sensitivities obey the step's linearisation.
//
// There are two kinds of operand. A point has a row for each input that matters and then one for each integral.
// Slopes have, stage after stage, a row for each output of the model; those of the equations hold the algebraics.
type shape struct {
	stride, length int   // of a row, in floats and in elements
	slot           []int // the row of each input in a point, or -1
	slots          int
	point, slopes  int // the floats in a point, and in the slopes of one stage

	curved int // the floats in the rows of a point that the model's Hessian touches

	// The step forward of a vector. A strip has its own, which leave out its zeros.
	stage   []*lanes.Program
	advance *lanes.Program

	// The adjoint works on a point λ followed by a point ξ_i for each stage.
	integrandWeights []*lanes.Program // the weights of the integrands, h b_i λ
	weights          []*lanes.Program // μ_i = h b_i λ + h Σ a_ji ξ_j, and the algebraics' part of ξ_i
	pull             *lanes.Program   // ξ = Jᵀμ, but for what pullFirst does
	// pullFirst is the integrands' share of ξ, which an implicit step needs before it can solve for μ.
	pullFirst *lanes.Program
	collect   *lanes.Program // λ += Σ ξ_i

	solver lanes.Solver
}

// termBytes is what a term of a program takes while it is compiled, in lists that grow by doubling.
const termBytes = 64

// The columns of a workspace's coefficients.
func (in *Integrator) one() int            { return 0 }
func (in *Integrator) minusOne() int       { return in.width }
func (in *Integrator) hB(i int) int        { return (2 + i) * in.width }
func (in *Integrator) hA(i, j int) int     { return in.hB((1+i)*in.stages() + j) }
func (in *Integrator) minusA(i, j int) int { return in.hA(in.stages()+i, j) }

func (in *Integrator) newVectorShape(eq *equations) *shape {
	s := in.newShape(eq, in.width, 1, false)
	for i := range in.stages() {
		s.stage = append(s.stage, lanes.Compile(in.stageRows(s, i)))
	}
	s.advance = lanes.Compile(in.advanceRows(s))
	return s
}

// newShape takes the equations of the stages, which are nil for an explicit step.
func (in *Integrator) newShape(eq *equations, stride, length int, matrix bool) *shape {
	in.poll()
	in.require(termBytes * int64(len(in.model.Jacobian)))
	s := &shape{stride: stride, length: length, slot: slices.Repeat([]int{-1}, len(in.Inputs))}
	// The rows that are stored for later sweeps come first.
	place := func(input int, wanted bool) {
		if wanted && s.slot[input] < 0 {
			s.slot[input] = s.slots
			s.slots++
		}
	}
	for input, curved := range in.pattern.curved {
		place(input, matrix && curved)
	}
	s.curved = s.slots * stride
	for unknown := range in.equations() {
		place(in.input(unknown), true)
	}
	for _, input := range in.Directions {
		place(input, true)
	}
	s.point, s.slopes = (s.slots+in.Integrals)*s.stride, in.outputs()*s.stride
	in.compileAdjoint(s, matrix)
	if in.implicit {
		s.solver = in.newSolver(eq, s.slopes, s.stride, s.length)
	}
	return s
}

func (s *shape) at(input int) int            { return s.slot[input] * s.stride }
func (s *shape) integral(i int) int          { return (s.slots + i) * s.stride }
func (s *shape) slope(stage, output int) int { return stage*s.slopes + output*s.stride }
func (s *shape) pulled(stage, input int) int { return (1+stage)*s.point + s.at(input) }
func (s *shape) row(at int, terms ...lanes.Term) lanes.Row {
	return lanes.Row{At: at, Length: s.length, Terms: terms}
}

// combine returns a row that sums the slopes of an output, each times a column of the coefficients.
func (s *shape) combine(at, output int, weights []float64, column func(j int) int) lanes.Row {
	row := s.row(at)
	for j, weight := range weights {
		if weight != 0 {
			row.Terms = append(row.Terms, lanes.Term{A: column(j), B: s.slope(j, output)})
		}
	}
	return row
}

// stageRows give X_i = x + h Σ a_ij K_j, and Z_i.
func (in *Integrator) stageRows(s *shape, i int) (rows []lanes.Row) {
	for x := range in.States {
		rows = append(rows, s.combine(s.at(x), x, in.Tableau.A[i], func(j int) int { return in.hA(i, j) }))
	}
	for z := in.States; z < in.equations(); z++ {
		rows = append(rows, s.row(s.at(in.input(z)), lanes.Term{A: in.one(), B: s.slope(i, z)}))
	}
	return rows
}

// advanceRows give x += h Σ b_i K_i, and the integrals likewise.
func (in *Integrator) advanceRows(s *shape) (rows []lanes.Row) {
	for x := range in.States {
		rows = append(rows, s.combine(s.at(x), x, in.Tableau.B, in.hB))
	}
	for q := range in.Integrals {
		rows = append(rows, s.combine(s.integral(q), in.equations()+q, in.Tableau.B, in.hB))
	}
	return rows
}

// slopeRows give J·V, a row for each output.
func (in *Integrator) slopeRows(s *shape) []lanes.Row {
	rows := s.slotRows(in.outputs())
	for k, e := range in.model.Jacobian {
		if in.pattern.moves(e.Col) {
			rows[e.Row].Terms = append(rows[e.Row].Terms, lanes.Term{A: k * in.width, B: s.at(e.Col)})
		}
	}
	return rows
}

// compileAdjoint transposes the step. The weights of the integrals are constants, so a matrix has no rows for them.
func (in *Integrator) compileAdjoint(s *shape, matrix bool) {
	weighted := in.outputs()
	if matrix {
		weighted = in.equations()
	}
	for i := range in.stages() {
		var integrandWeights []lanes.Row
		for q := range weighted - in.equations() {
			integrandWeights = append(integrandWeights, s.row(s.slope(i, in.equations()+q), lanes.Term{A: in.hB(i), B: s.integral(q)}))
		}
		s.integrandWeights = append(s.integrandWeights, lanes.Compile(integrandWeights))
		s.weights = append(s.weights, in.compileWeights(s, i))
	}
	if in.implicit {
		s.pull = in.compilePull(s, 0, in.equations())
		s.pullFirst = in.compilePull(s, in.equations(), weighted)
	} else {
		s.pull = in.compilePull(s, 0, weighted)
	}
	var rows []lanes.Row
	for input, slot := range s.slot {
		if slot >= 0 && in.unknown(input) < in.States {
			row := s.row(s.at(input))
			for i := range in.stages() {
				row.Terms = append(row.Terms, lanes.Term{A: in.one(), B: s.pulled(i, input)})
			}
			rows = append(rows, row)
		}
	}
	s.collect = lanes.Compile(rows)
}

func (in *Integrator) compileWeights(s *shape, i int) *lanes.Program {
	var rows []lanes.Row
	for x := range in.States {
		row := s.row(s.slope(i, x), lanes.Term{A: in.hB(i), B: s.at(x)})
		for j, a := range in.Tableau.A {
			if a[i] != 0 {
				row.Terms = append(row.Terms, lanes.Term{A: in.hA(j, i), B: s.pulled(j, x)})
			}
		}
		rows = append(rows, row)
	}
	for z := in.States; z < in.equations(); z++ {
		rows = append(rows, s.row(s.slope(i, z), lanes.Term{A: in.one(), B: s.pulled(i, in.input(z))}))
	}
	return lanes.Compile(rows)
}

// compilePull multiplies by the transpose of some rows of the model's Jacobian.
func (in *Integrator) compilePull(s *shape, first, end int) *lanes.Program {
	rows := s.slotRows(s.slots)
	for k, e := range in.model.Jacobian {
		if slot := s.slot[e.Col]; slot >= 0 && e.Row >= first && e.Row < end {
			rows[slot].Terms = append(rows[slot].Terms, lanes.Term{A: k * in.width, B: s.slope(0, e.Row)})
		}
	}
	return lanes.Compile(rows)
}

// slotRows returns the first rows of a point, with no terms yet.
func (s *shape) slotRows(count int) []lanes.Row {
	rows := make([]lanes.Row, count)
	for slot := range rows {
		rows[slot] = s.row(slot * s.stride)
	}
	return rows
}

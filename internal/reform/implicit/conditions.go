package implicit

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// consistent is the relative violation up to which conditions agree. It allows for values typed to seven digits.
const consistent = 1e-6

// conditions are equalities among endpoint values, as functions of a vector of those.
type conditions struct {
	rows    []*condition
	symbols []expr.Expr // the unknowns
	uses    incidence
	graph   *expr.Graph // gives the rows, and then the entries of their Jacobian
	inputs  []float64   // the unknowns, and then the constants
}

func newConditions(rows []*condition, known func(symbol expr.Expr) (float64, bool)) (*conditions, error) {
	c := &conditions{rows: rows}
	var outputs, constants []expr.Expr
	var values []float64
	for _, row := range rows {
		outputs = append(outputs, row.value)
	}
	for _, symbol := range expr.Symbols(outputs...) {
		if value, is := known(symbol); is {
			constants, values = append(constants, symbol), append(values, value)
		} else {
			c.symbols = append(c.symbols, symbol)
		}
	}
	c.uses, c.inputs = incidenceOf(outputs, c.symbols), append(make([]float64, len(c.symbols)), values...)
	for i, row := range c.uses {
		outputs = append(outputs, gradient(rows[i].value, c.symbols, row)...)
	}
	var err error
	c.graph, err = expr.Flatten(slices.Concat(c.symbols, constants), outputs)
	return c, err
}

// linearisation is the conditions at a point.
type linearisation struct {
	values    []float64
	gradients []vector
	sizes     []float64 // of the terms of each row
}

func (c *conditions) at(x []float64) linearisation {
	copy(c.inputs, x)
	outputs := c.graph.Eval(c.inputs)
	l := linearisation{values: outputs[:len(c.rows)], sizes: make([]float64, len(c.rows))}
	entries := outputs[len(c.rows):]
	for i, row := range c.uses {
		// A value that is next to nothing beside the others of its row, as sin(pi) is, stands for zero.
		var largest float64
		for _, j := range row {
			largest = max(largest, math.Abs(x[j]))
		}
		slopes := vector{}
		for k, j := range row {
			slopes[j] = entries[k]
			l.sizes[i] += math.Abs(entries[k]) * max(math.Abs(x[j]), 1e-3*largest)
		}
		l.gradients, entries = append(l.gradients, slopes), entries[len(row):]
	}
	return l
}

func (l linearisation) holds(i int, tolerance float64) bool {
	const rounding = 1e-13
	return math.Abs(l.values[i]) <= tolerance*l.sizes[i]+rounding
}

func (l linearisation) allHold(rows []int, tolerance float64) bool {
	return !slices.ContainsFunc(rows, func(i int) bool { return !l.holds(i, tolerance) })
}

// project moves a point to where some rows hold, by the method of Levenberg and Marquardt, and reports whether it got there.
func (c *conditions) project(x []float64, rows []int) bool {
	const iterations, exact = 100, 1e-12
	l, damping := c.at(x), 1e-10
	for k := 0; k < iterations && damping < 1e6 && !l.allHold(rows, exact); k++ {
		moved, lengths := l.step(x, rows, damping)
		next := c.at(moved)
		var before, after float64
		for r, i := range rows {
			before, after = math.Hypot(before, l.values[i]/lengths[r]), math.Hypot(after, next.values[i]/lengths[r])
		}
		if after < before {
			copy(x, moved)
			l, damping = next, max(damping/10, 1e-12)
		} else {
			damping = max(10*damping, 1e-4)
		}
	}
	return l.allHold(rows, consistent)
}

// step returns the point after the shortest damped step on some rows, and the lengths of their gradients.
func (l linearisation) step(x []float64, rows []int, damping float64) (moved, lengths []float64) {
	jacobian, right := mat.NewDense(len(rows), len(x), nil), mat.NewVecDense(len(rows), nil)
	for r, i := range rows {
		row := jacobian.RawRowView(r)
		for j, slope := range l.gradients[i] {
			row[j] = slope * magnitude(x[j])
		}
		length := max(floats.Norm(row, 2), math.SmallestNonzeroFloat32)
		floats.Scale(1/length, row)
		right.SetVec(r, l.values[i]/length)
		lengths = append(lengths, length)
	}
	var normal mat.SymDense
	normal.SymOuterK(1, jacobian)
	for r := range rows {
		normal.SetSym(r, r, normal.At(r, r)+damping)
	}
	moved = slices.Clone(x)
	var factors mat.Cholesky
	if !floatx.AllFinite(normal.RawSymmetric().Data) || !factors.Factorize(&normal) {
		return moved, lengths
	}
	var multipliers, step mat.VecDense
	_ = factors.SolveVecTo(&multipliers, right) // which only warns of the condition
	step.MulVec(jacobian.T(), &multipliers)
	for j := range moved {
		moved[j] -= step.AtVec(j) * magnitude(x[j])
	}
	return moved, lengths
}

func magnitude(value float64) float64 { return max(math.Abs(value), 1) }

// scattered returns a point with each value moved by up to a share of its magnitude.
func scattered(x []float64, share float64, random *rand.Rand) []float64 {
	moved := slices.Clone(x)
	for j, value := range x {
		moved[j] += share * magnitude(value) * math.Copysign(0.5+random.Float64()/2, random.Float64()-0.5)
	}
	return moved
}

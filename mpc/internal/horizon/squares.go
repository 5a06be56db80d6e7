package horizon

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/stable"
)

// squares is the curved part of a cost, as a sum of products of two factors. Their Gauss-Newton Hessian is
//
//	Σ ∇a·∇bᵀ + ∇b·∇aᵀ
type squares struct {
	factors []expr.Expr
	pairs   [][2]int
}

// term is weight·a·b, with a weight that depends on no unknown.
type term struct {
	weight, a, b expr.Expr
	affine       bool // both factors are
}

// The degrees of a node of a cost in the unknowns.
const (
	known = iota
	affine
	curved
)

// findSquares returns nil unless a cost is made of weighted squares, convex quadratic forms such as x'·Q·x, and terms
// that are linear in some inputs. Values gives those of the fixed inputs.
func findSquares(inputs []derivs.Input, cost expr.Expr, mayBeLinear func(input int) bool, values []float64) *squares {
	symbols := make([]expr.Expr, len(inputs))
	for i, input := range inputs {
		symbols[i] = input.Symbol
	}
	g, err := expr.Flatten(symbols, []expr.Expr{cost})
	if err != nil {
		return nil
	}
	terms, ok := findTerms(g, degrees(g, inputs), mayBeLinear)
	if !ok || !convex(terms, inputs, symbols, values) {
		return nil
	}
	s := &squares{}
	for _, t := range terms {
		at := len(s.factors)
		if t.a == t.b {
			s.factors, s.pairs = append(s.factors, expr.Sqrt(expr.Abs(t.weight)).Mul(t.a)), append(s.pairs, [2]int{at, at})
		} else {
			s.factors, s.pairs = append(s.factors, t.weight.Mul(t.a), t.b), append(s.pairs, [2]int{at, at + 1})
		}
	}
	return s
}

func degrees(g *expr.Graph, inputs []derivs.Input) []int {
	degree := make([]int, len(g.Nodes))
	for i, n := range g.Nodes {
		sum := 0
		for _, arg := range n.Args {
			degree[i], sum = max(degree[i], degree[arg]), sum+degree[arg]
		}
		switch {
		case i < g.Inputs && !inputs[i].Fixed:
			degree[i] = affine
		case sum == known, n.Op == expr.OpAdd, n.Op == expr.OpSub, n.Op == expr.OpNeg:
		case n.Op == expr.OpMul && sum == affine, n.Op == expr.OpDiv && degree[n.Args[1]] == known:
		default:
			degree[i] = curved
		}
	}
	return degree
}

// findTerms carries the weights back from the output, through sums and known factors.
func findTerms(g *expr.Graph, degree []int, mayBeLinear func(input int) bool) (terms []term, ok bool) {
	weights := slices.Repeat([]expr.Expr{expr.Number(0)}, len(g.Nodes))
	weights[g.Outputs[0]] = expr.Number(1)
	for i, n := range slices.Backward(g.Nodes) {
		w := weights[i]
		if value, plain := w.Float(); degree[i] == known || plain && value == 0 {
			continue
		}
		if i < g.Inputs {
			if !mayBeLinear(i) {
				return nil, false
			}
			continue
		}
		a, b := n.Args[0], n.Args[len(n.Args)-1]
		if n.Op == expr.OpMul && degree[a] == known {
			a, b = b, a
		}
		first, second := g.Nodes[a], g.Nodes[b]
		switch {
		case n.Op == expr.OpAdd, n.Op == expr.OpSub:
			weights[a] = weights[a].Add(w)
			weights[b] = weights[b].Add(w.Mul(expr.Num(n.Op.Apply(0, 1, 0))))
		case n.Op == expr.OpNeg:
			weights[a] = weights[a].Sub(w)
		case n.Op == expr.OpMul && degree[b] == known:
			weights[a] = weights[a].Add(w.Mul(second.Source))
		case n.Op == expr.OpDiv && degree[b] == known:
			weights[a] = weights[a].Add(w.Div(second.Source))
		case stable.IsSquare(g, i) && first.Op == expr.OpSqrt: // of a norm
			weights[first.Args[0]] = weights[first.Args[0]].Add(w)
		case stable.IsSquare(g, i):
			terms = append(terms, term{w, first.Source, first.Source, degree[a] == affine})
		case n.Op == expr.OpMul && degree[a] == affine && degree[b] == affine:
			terms = append(terms, term{w, first.Source, second.Source, true})
		default:
			return nil, false
		}
	}
	return terms, true
}

// convex reports whether no square has a negative weight, and the terms with affine factors add up to a positive
// semidefinite form.
func convex(terms []term, inputs []derivs.Input, symbols []expr.Expr, values []float64) bool {
	var outputs []expr.Expr
	for _, t := range terms {
		outputs = append(outputs, t.weight, t.a, t.b)
	}
	g, err := expr.Flatten(symbols, outputs)
	if err != nil {
		return false
	}
	base, mixed := g.Eval(values), false
	for k, t := range terms {
		if t.a == t.b && base[3*k] < 0 {
			return false
		}
		mixed = mixed || t.a != t.b
	}
	if !mixed {
		return true
	}
	var slopes [][]float64 // by unknown
	for i, input := range inputs {
		if !input.Fixed {
			moved := slices.Clone(values)
			moved[i]++
			slopes = append(slopes, g.Eval(moved))
		}
	}
	form := mat.NewSymDense(len(slopes), nil)
	for i, row := range slopes {
		for j, col := range slopes[:i+1] {
			var sum float64
			for k, t := range terms {
				if a, b := 3*k+1, 3*k+2; t.affine {
					sum += base[3*k] * ((row[a]-base[a])*(col[b]-base[b]) + (row[b]-base[b])*(col[a]-base[a]))
				}
			}
			form.SetSym(i, j, sum)
		}
	}
	const rounding = 1e-9
	for i := range slopes {
		form.SetSym(i, i, form.At(i, i)*(1+rounding)+math.SmallestNonzeroFloat32)
	}
	return new(mat.Cholesky).Factorize(form)
}

// repeated returns the pairs for so many copies of the factors, one after another.
func (s *squares) repeated(copies int) [][2]int {
	var pairs [][2]int
	for c := range copies {
		for _, pair := range s.pairs {
			pairs = append(pairs, [2]int{pair[0] + c*len(s.factors), pair[1] + c*len(s.factors)})
		}
	}
	return pairs
}

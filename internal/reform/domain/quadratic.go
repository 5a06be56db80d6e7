package domain

import (
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
)

// quadratic is a node that is a polynomial in one state, of degree two at most. The state is -1 for a constant.
type quadratic struct {
	state int
	terms [3]float64 // by power
	known bool       // the node is of this form
}

func constant(value float64) quadratic {
	return quadratic{state: -1, terms: [3]float64{value}, known: true}
}

// degree is 3 for a node of another form.
func (q quadratic) degree() int {
	switch {
	case !q.known:
		return len(q.terms)
	case q.terms[2] != 0:
		return 2
	case q.terms[1] != 0:
		return 1
	}
	return 0
}

// simpleRoots returns those at which the sign changes.
func (q quadratic) simpleRoots() []float64 {
	const rounding = 1e-12
	c, b, a := q.terms[0], q.terms[1], q.terms[2]
	switch discriminant := b*b - 4*a*c; {
	case q.degree() == 1:
		return []float64{-c/b + 0}
	case q.degree() == 2 && discriminant > rounding*b*b:
		far := -(b + math.Copysign(math.Sqrt(discriminant), b)) / 2 // in which nothing cancels
		return []float64{c/far + 0, far / a}
	}
	return nil
}

// quadratics returns the form of each node of a phase's graph.
func quadratics(in *model.Instance, ph *model.Phase, graph *expr.Graph) []quadratic {
	f, forms := ph.Report, make([]quadratic, len(graph.Nodes))
	for i := range ph.Source.States {
		forms[i] = quadratic{state: i, terms: [3]float64{0, 1}, known: true}
	}
	for k, index := range f.Constants {
		forms[f.Columns+len(f.Globals)+k] = constant(in.Constants[index])
	}
	for i, n := range graph.Nodes {
		if n.Op == expr.OpNumber {
			forms[i] = constant(n.Value)
		} else if n.Op >= expr.OpAdd && n.Op < expr.OpIf {
			forms[i] = combine(n.Op, forms[n.Args[0]], forms[n.Args[len(n.Args)-1]])
		}
	}
	return forms
}

func combine(op expr.Op, a, b quadratic) quadratic {
	result := quadratic{state: max(a.state, b.state), known: true}
	switch {
	case !a.known || !b.known || min(a.state, b.state) >= 0 && a.state != b.state:
		return quadratic{}
	case result.state < 0:
		return constant(op.Apply(a.terms[0], b.terms[0], 0))
	case op == expr.OpAdd, op == expr.OpSub, op == expr.OpNeg:
		for k := range result.terms {
			result.terms[k] = op.Apply(a.terms[k], b.terms[k], 0)
		}
	case op == expr.OpDiv && b.state < 0:
		for k := range result.terms {
			result.terms[k] = a.terms[k] / b.terms[0]
		}
	case op == expr.OpPow && b == constant(2):
		return combine(expr.OpMul, a, a)
	case op == expr.OpMul && a.degree()+b.degree() < len(result.terms):
		for k := range result.terms {
			for i := range k + 1 {
				result.terms[k] += a.terms[i] * b.terms[k-i]
			}
		}
	default:
		return quadratic{}
	}
	return result
}

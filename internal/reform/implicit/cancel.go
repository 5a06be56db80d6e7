package implicit

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// dropCancelled takes out of an equation each algebraic and input whose terms cancel, as u does in x·(u·y) - y·(u·x).
// The structure would otherwise promise what the equation cannot give. Unless the constants are given as they are,
// the terms must cancel for any values of those.
func (s *system) dropCancelled(i int, asTheyAre bool) {
	a, symbols := s.Algebraics[i], slices.AppendSeq(s.unknowns(), maps.Keys(s.inputs()))
	uses := incidenceOf([]expr.Expr{a.Residual}, symbols)[0]
	random, zeros := rand.New(rand.NewPCG(3, 0)), map[expr.Expr]expr.Expr{}
	value := func(symbol expr.Expr) float64 {
		if asTheyAre && s.constants.Has(symbol) {
			return s.constants.Peek(symbol)
		}
		return 0.2 + 0.7*random.Float64()
	}
	for k, slope := range gradient(a.Residual, symbols, uses) {
		symbol, used := symbols[uses[k]], expr.Symbols(slope)
		if !cancels(slope, value) || slices.Contains(used, symbol) || stepsIn(a.Residual, is(symbol)) {
			continue
		}
		zeros[symbol] = expr.Number(0)
		if asTheyAre {
			s.buildIn(used)
		}
	}
	if len(zeros) > 0 {
		both := expr.Substitute(zeros, a.Residual, s.equations[i].exact)
		a.Residual, s.equations[i].exact, s.changed = both[0], both[1], true
	}
}

func is(symbol expr.Expr) func(expr.Expr) bool {
	return func(other expr.Expr) bool { return other == symbol }
}

// buildIn records that the equations hold only for the present values of the constants among some symbols.
func (s *system) buildIn(symbols []expr.Expr) {
	for _, symbol := range symbols {
		if s.constants.Has(symbol) {
			s.constants.Value(symbol)
			s.voided[symbol] = true
		}
	}
}

// cancels reports whether an expression is zero but for rounding at a random point. That shows it to be zero everywhere
// if it has only functions that neither switch nor level off.
func cancels(e expr.Expr, value func(symbol expr.Expr) float64) bool {
	const rounding = 1e-14
	symbols := expr.Symbols(e)
	g, err := expr.Flatten(symbols, []expr.Expr{e})
	if err != nil {
		return false
	}
	point := make([]float64, len(symbols))
	for j, symbol := range symbols {
		point[j] = value(symbol)
	}
	values, terms := g.Trace(point), make([]float64, len(g.Nodes)) // what each node would be if nothing cancelled
	for i, n := range g.Nodes {
		switch n.Op {
		case expr.OpAdd, expr.OpSub:
			terms[i] = terms[n.Args[0]] + terms[n.Args[1]]
		case expr.OpMul:
			terms[i] = terms[n.Args[0]] * terms[n.Args[1]]
		case expr.OpDiv:
			terms[i] = terms[n.Args[0]] / math.Abs(values[n.Args[1]])
		case expr.OpNeg:
			terms[i] = terms[n.Args[0]]
		case expr.OpSymbol, expr.OpNumber, expr.OpSin, expr.OpCos, expr.OpTan, expr.OpSqrt, expr.OpPow:
			terms[i] = math.Abs(values[i])
		default:
			return false
		}
	}
	out := g.Outputs[0]
	return floatx.Finite(terms[out]) && math.Abs(values[out]) <= rounding*terms[out] && (terms[out] > 0 || len(symbols) == 0)
}

package implicit

import (
	"math/rand/v2"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// combineDependent looks at the values of ∂g/∂z, whose structure is sound. Where rows of constants are dependent, as in
// the mass matrix of a circuit, it puts their combination without z in the place of one, and reports that (Tan, Nedialkov
// and Pryce, "Conversion methods for improving structural analysis of differential-algebraic equation systems", 2017).
// Other rows that are dependent wherever it looks are an error.
func (s *system) combineDependent() (combined bool, err error) {
	if !s.changed || len(s.Algebraics) == 0 {
		return false, nil
	}
	unknowns, residuals := s.unknowns(), s.withoutZeros(s.residuals())
	uses, slopes := incidenceOf(residuals, unknowns), make([][]expr.Expr, len(residuals))
	for i, row := range uses {
		slopes[i] = gradient(residuals[i], unknowns, row)
	}
	random := rand.New(rand.NewPCG(1, 0))
	weights := s.dependentRows(uses, slopes, random)
	if weights == nil || s.dependentRows(uses, slopes, random) == nil {
		return false, nil
	}
	rows, linear := weights.indices(), true
	var names, variables []string
	for _, i := range rows {
		names = append(names, s.equations[i].name)
		for k, j := range uses[i] {
			variables = append(variables, s.Algebraics[j].Name)
			linear = linear && s.constants.Has(slopes[i][k]) && !stepsIn(residuals[i], is(unknowns[j]))
		}
	}
	if !linear {
		return false, s.singular(s.equations[rows[0]].pos, "%s cannot be solved for %s, as their matrix has no inverse wherever it was tried; "+
			"leave out what is redundant, or write the constraint that they hide as an equation of its own", list(names), list(variables))
	}
	for _, i := range rows {
		s.buildIn(expr.Symbols(slopes[i]...))
	}
	s.combine(weights)
	return true, nil
}

// dependentRows returns the weights of a combination of rows that vanishes at a random point, or nil. It passes over a
// row with an entry that is zero or undefined there, which it need not be elsewhere.
func (s *system) dependentRows(uses incidence, slopes [][]expr.Expr, random *rand.Rand) vector {
	const rounding, mostWork = 1e-13, 2_000_000
	point := map[expr.Expr]float64{}
	evaluator := expr.Evaluator{Symbol: func(symbol expr.Expr) (float64, bool) {
		if s.constants.Has(symbol) {
			return s.constants.Peek(symbol), true
		}
		if point[symbol] == 0 {
			point[symbol] = 0.2 + 0.7*random.Float64()
		}
		return point[symbol], true
	}}
	rows := span{share: rounding}
	for i := 0; i < len(uses) && rows.work < mostWork; i++ {
		row := vector{}
		for k, j := range uses[i] {
			value, _, err := evaluator.Value(slopes[i][k])
			if err != nil || !floatx.Finite(value) || value == 0 && !s.constants.Has(slopes[i][k]) {
				row = vector{len(uses) + i: 1}
				break
			}
			row[j] = value
		}
		if weights := rows.add(row); weights != nil {
			return weights
		}
	}
	return nil
}

// combine replaces the last of some equations by a combination of them in which the algebraics cancel.
func (s *system) combine(weights vector) {
	rows, zeros := weights.indices(), map[expr.Expr]expr.Expr{}
	for _, symbol := range s.unknowns() {
		zeros[symbol] = expr.Number(0)
	}
	residual, exact := expr.Number(0), expr.Number(0)
	for _, i := range rows {
		own := s.Algebraics[i].Residual
		s.void(own)
		terms := expr.Substitute(zeros, own, s.equations[i].exact)
		residual, exact = residual.Add(terms[0].Mul(expr.Num(weights[i]))), exact.Add(terms[1].Mul(expr.Num(weights[i])))
	}
	last := slices.Max(rows)
	s.Algebraics[last].Residual, s.equations[last].exact = residual, exact
	s.dropCancelled(last, true)
}

package implicit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
)

// guessOnConstraints replaces the straight line between the ends of some states by about the shortest way that keeps to
// their constraints. The line may lead through a point where the equations are singular, as it does through the pivot of
// a pendulum that is to be turned over. Nothing is done if the user has guessed any of those states.
func (e *ends) guessOnConstraints(s *system) error {
	const knots, sweeps, mostStates, far = 9, 20, 60, 0.05
	varies := func(symbol expr.Expr) bool { return s.states[symbol] == nil && !e.constants.Has(symbol) }
	var rows []*condition
	var all []int
	for _, c := range s.invariants {
		if c.order == 0 && !slices.ContainsFunc(expr.Symbols(c.value), varies) {
			rows, all = append(rows, &condition{value: c.value}), append(all, len(rows))
		}
	}
	c, err := newConditions(rows, e.constant)
	if err != nil || len(c.symbols) == 0 || len(c.symbols) > mostStates {
		return err
	}
	var first, last []float64
	for _, symbol := range c.symbols {
		state := s.states[symbol]
		if len(state.Guess.Knots) > 0 {
			return nil
		}
		first, last = append(first, e.guesses[state.Initial.Expr]), append(last, e.guesses[state.Final.Expr])
	}
	halfway := func(a, b []float64) []float64 {
		middle := floats.AddTo(make([]float64, len(a)), a, b)
		floats.Scale(0.5, middle)
		return middle
	}
	middle := halfway(first, last)
	if c.at(middle).allHold(all, far) {
		return nil
	}
	way := slices.Repeat([][]float64{first}, knots)
	for k := knots / 2; k < knots; k++ {
		way[k] = last
	}
	way[knots/2] = scattered(middle, 1e-3, e.random)
	if !c.project(way[knots/2], all) {
		return nil
	}
	for range sweeps {
		for k := 1; k < knots-1; k++ {
			if point := halfway(way[k-1], way[k+1]); k != knots/2 && c.project(point, all) {
				way[k] = point
			}
		}
	}
	for j, symbol := range c.symbols {
		var values []float64
		for _, point := range way {
			values = append(values, point[j])
		}
		if !slices.ContainsFunc(values, math.IsNaN) {
			s.states[symbol].GuessValues(values...)
		}
	}
	return nil
}

package simulate

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
)

// uses returns for each of some expressions the states and the algebraics that it names.
func (s *system) uses(outputs []expr.Expr) (states, algebraics [][]int32) {
	state, algebraic := map[expr.Expr]int32{}, map[expr.Expr]int32{}
	for i, v := range s.phase.States {
		state[v.Expr] = int32(i)
	}
	for i, v := range s.phase.Algebraics {
		algebraic[v.Expr] = int32(i)
	}
	states, algebraics = make([][]int32, len(outputs)), make([][]int32, len(outputs))
	for k, output := range outputs {
		s.poll()
		for _, symbol := range expr.Symbols(output) {
			if i, is := state[symbol]; is {
				states[k] = append(states[k], i)
			} else if i, is := algebraic[symbol]; is {
				algebraics[k] = append(algebraics[k], i)
			}
		}
	}
	return states, algebraics
}

// needs returns for each rate the states that can move it, directly or through the algebraic equations. An integral
// lists none: nothing depends on it, so it can be explicit, and its row would often be full.
func (s *system) needs(rates, equations []expr.Expr) [][]int32 {
	needs, viaAlgebraics := s.uses(rates)
	inEquation, unknowns := s.uses(equations)
	equationsOf := make([][]int32, len(equations))
	for e, algebraics := range unknowns {
		for _, a := range algebraics {
			equationsOf[a] = append(equationsOf[a], int32(e))
		}
	}
	seenBy := slices.Repeat([]int{-1}, len(equations))
	for k, open := range viaAlgebraics {
		s.poll()
		for next := 0; next < len(open); next++ {
			for _, e := range equationsOf[open[next]] {
				if seenBy[e] != k {
					seenBy[e] = k
					needs[k], open = append(needs[k], inEquation[e]...), append(open, unknowns[e]...)
				}
			}
		}
		slices.Sort(needs[k])
		needs[k] = slices.Compact(needs[k])
	}
	return append(needs, make([][]int32, len(s.phase.Integrals))...)
}

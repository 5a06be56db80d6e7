package fit

import (
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// sizeParameters gives each parameter that has neither a guess nor kin the magnitude at which it changes the states or the outputs by
// about their sizes, or comes nearest to that. Those that differ only in their experiment go together. It reports whether any moved.
func (st *starter) sizeParameters(s *smoother) (moved bool) {
	s.bold = st.slopesAlone
	var groups [][]int
	index, kin := map[string]int{}, kinOf(st.in)
	for i, v := range st.in.Globals {
		name := v.Name[strings.LastIndex(v.Name, ".")+1:]
		if _, known := index[name]; !known {
			index[name], groups = len(groups), append(groups, nil)
		}
		groups[index[name]] = append(groups[index[name]], i)
	}
	open := slices.DeleteFunc(slices.Clone(groups), func(group []int) bool {
		_, found := kin[st.in.Globals[group[0]].Expr]
		return found || !st.isOpen(group[0])
	})
	var bent [][]int
	for _, group := range open {
		if !s.sizeIfLinear(group) {
			bent = append(bent, group)
		}
	}
	for range min(len(bent), 2) { // the first are sized while the later are still 1
		for _, group := range bent {
			s.sizeByDecades(group)
		}
	}
	for i := 0; len(bent) > 0 && i < len(open); i++ {
		s.sizeIfLinear(open[i])
	}
	for k := 0; st.random != nil && k < len(groups); k++ {
		factor := st.factor(0.7)
		if st.isOpen(groups[k][0]) { // data usually span several time constants
			factor *= 1 + 20*st.random.Float64()*st.random.Float64()
		}
		for _, i := range groups[k] {
			s.set(i, factor*s.Unscaled(i, s.x[i]))
		}
	}
	return len(open) > 0 || st.random != nil
}

// set gives a global a value, or the nearest that is well inside its bounds.
func (s *smoother) set(i int, value float64) {
	bounds := s.Instance.Bounds(s.Instance.Globals[i])
	if value > 0 || bounds.Violation(value) > 0 {
		value = within(math.Abs(value), bounds)
	}
	s.x[i] = s.Scaled(i, bounds.Clip(value))
}

// effect gives some globals a magnitude, and returns by how many of their sizes doubling one would then change the states over
// their phase, and the outputs. A bold smoother counts only the state that changes least. It is NaN where the model is undefined.
func (s *smoother) effect(group []int, magnitude float64) float64 {
	sizes := make([]float64, len(s.Instance.Globals))
	for _, i := range group {
		s.set(i, magnitude)
		sizes[i] = math.Abs(s.Unscaled(i, s.x[i])) / s.VariableScale[i]
	}
	s.linearise(s.x, nlp.Information)
	var sum float64
	byState := map[int32]float64{}
	for k, col := range s.Jacobian.Cols {
		row := int(s.Jacobian.Rows[k])
		if int(col) >= len(sizes) || sizes[col] == 0 || s.definesMisfit(row) {
			continue
		}
		square := squared(s.jacobian[k]*sizes[col]) * s.weightInEffect(row)
		sum += square
		if s.bold && square > 0 && s.Rows[row].Kind == nlp.Defect {
			byState[s.Rows[row].Index] += square
		}
	}
	for k, col := range s.Hessian.Cols {
		if int(col) < len(sizes) && sizes[col] > 0 && s.Hessian.Rows[k] == col {
			sum += s.hessian[k] * sizes[col] * sizes[col]
		}
	}
	for _, square := range byState {
		sum = min(sum, square)
	}
	return math.Sqrt(sum)
}

func (s *smoother) weightInEffect(row int) float64 {
	switch l := s.Rows[row]; {
	case l.Kind == nlp.Event:
		return 1 / float64(len(s.Grids))
	case l.Kind == nlp.Defect && !s.Grids[l.Phase].Phase.Discrete():
		return s.rowWeights[row]
	default:
		return 1 / float64(len(s.Grids)*len(s.Grids[l.Phase].Points))
	}
}

// sizeIfLinear gives some globals the magnitude whose effect is 1, and reports false unless the effect is in proportion to them.
func (s *smoother) sizeIfLinear(group []int) bool {
	first := math.Abs(s.Unscaled(group[0], s.x[group[0]]))
	small, effect := s.effect(group, first/2), s.effect(group, first)
	if !(math.Abs(effect/small-2) < 1e-6) {
		return false
	}
	for _, i := range group {
		s.set(i, first/effect)
	}
	return true
}

// sizeByDecades is for any other, such as a constant of saturation, whose effect is greatest where it is like its state.
func (s *smoother) sizeByDecades(group []int) {
	const decades, plainer = 9, 0.05 // of equal effects, the one nearest to 1
	best, least := 1.0, math.Inf(1)
	for power := -decades; power <= decades; power++ {
		magnitude := math.Pow10(power)
		miss := math.Abs(math.Log10(s.effect(group, magnitude))) + plainer*math.Abs(float64(power))
		if floatx.Finite(miss) && miss < least {
			best, least = magnitude, miss
		}
	}
	for _, i := range group {
		s.set(i, best)
	}
}

func squared(x float64) float64 { return x * x }

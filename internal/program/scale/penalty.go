package scale

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model"
)

// A linear penalty, as on the slack of a soft constraint, is as steep where it holds as anywhere else. Left at its
// size, the slack would set the gradient of the objective, and so excuse large errors in all the rest of it.

// steepest is how many times the gradient of the rest of the objective a slack may have.
const steepest = 64

// influence is what one unknown does to the objective.
type influence struct {
	change
	size   *float64 // nil unless the unknown is a slack
	margin float64  // how far it is from rest
	// spans is set for a free time, which multiplies a running cost and so takes on the gradient of its penalties.
	spans bool
}

// mayRest makes the unknown a slack if its margin is well within its size.
func (i *influence) mayRest(size *float64, margin float64) {
	if margin < *size/4 {
		i.size, i.margin = size, margin
	}
}

// addRunningInfluences records those of a running cost. A control rests at zero.
func (s *Scales) addRunningInfluences(in *model.Instance, ph *model.Phase, gradients []change, at sample) {
	s.addInfluences(in, ph.Dynamics, len(ph.Dynamics.Outputs)-1, gradients, at.globals, func(i *influence, column int) {
		if column >= len(ph.States) && !ph.Controls[column-len(ph.States)].Scale.Given() {
			i.mayRest(&s.Variables[ph.Index][column], floats.Norm(at.columns[column], math.Inf(1)))
		}
	})
}

// addEndInfluences records those of the final cost. The end of a state rests on a bound.
func (s *Scales) addEndInfluences(in *model.Instance, gradients []change, globals, margins []float64) {
	s.addInfluences(in, in.Endpoint, 0, gradients, globals, func(i *influence, column int) {
		i.mayRest(&s.reaches[column], margins[column])
	})
}

func (s *Scales) addInfluences(in *model.Instance, f *model.Function, output int, gradients []change, globals []float64, ofColumn func(*influence, int)) {
	for e, entry := range f.Program.Sparsity().Jacobian {
		if entry.Row != output {
			continue
		}
		i := influence{change: gradients[e]}
		if entry.Col < f.Columns {
			ofColumn(&i, entry.Col)
		} else if global := f.Globals[entry.Col-f.Columns]; !in.Globals[global].Scale.Given() {
			i.mayRest(&s.Globals[global], math.Abs(globals[global]))
		}
		i.spans = f != in.Endpoint && entry.Col >= f.Columns && in.Globals[f.Globals[entry.Col-f.Columns]].Role == model.RoleTime
		s.influences = append(s.influences, i)
	}
}

// shrinkSlacks lowers the size of each slack under a steep penalty. It reports whether there is one.
func (s *Scales) shrinkSlacks() (shrunk bool) {
	var penalties, rest float64
	for _, i := range s.influences {
		if i.size != nil {
			penalties += i.ownGradient * i.margin / *i.size
		}
	}
	for _, i := range s.influences {
		if i.spans {
			rest = max(rest, i.ownGradient-2*penalties)
		} else if i.size == nil {
			rest = max(rest, i.gradient)
		}
	}
	for _, i := range s.influences {
		if i.size != nil && rest > 0 && i.ownGradient > 2*steepest*rest {
			*i.size, shrunk = powerOfTwo(max(i.margin, *i.size*steepest*rest/i.ownGradient)), true
		}
	}
	return shrunk
}

// Dwarfed reports whether an objective is judged as if it were zero, though it is not small beside one of its terms.
// Slacks do not count, since they have been shrunk to suit the rest.
func (s *Scales) Dwarfed(objective float64) bool {
	const times, rounding = 10, 1e-15
	var steep float64
	weak := false
	for _, i := range s.influences {
		if i.size == nil {
			steep = max(steep, i.ownGradient)
			weak = weak || i.ownGradient > rounding*s.Gradient && s.Magnitude(objective) > leastObjectiveShare*i.gradient
		}
	}
	return weak && min(s.ObjectiveSize(objective), leastObjectiveShare*steep) > times*s.Magnitude(objective)
}

// Buried reports whether an objective that is judged as if it were zero is in fact one of its terms, which is lost in the
// rounding of a steep one.
func (s *Scales) Buried(objective float64) bool {
	size := s.Magnitude(objective)
	return s.ObjectiveSize(objective) > size && slices.ContainsFunc(s.influences, func(i influence) bool {
		return i.size == nil && leastObjectiveShare*i.gradient < size && leastObjectiveShare*size < i.ownGradient
	})
}

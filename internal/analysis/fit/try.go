package fit

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// The lengths of the smoother grow by this factor, from half a mesh interval to the last.
const lengthGrowth, lastLength, stepsPerLength = 4, 2, 20

// starter is one try at a start.
type starter struct {
	in     *model.Instance
	meshes []mesh.Mesh
	given  *guess.Guess
	toBeat float64    // the least merit of the tries before
	random *rand.Rand // nil for a try that takes the problem's guesses as they are
	// keepsSigns holds each parameter on its side of zero until the last stage. slopesAlone leaves the misfit out of the
	// first, so that a parameter of an output cannot shrink the states to escape their dynamics.
	keepsSigns, slopesAlone bool
	// direct starts from a simulation and at the last length, which is how a good guess is best kept.
	direct bool
	// ungauged lets the states that are not measured shrink freely until the last stage, as one that starts too large must.
	ungauged bool
}

func (st *starter) try() (s *smoother, merit float64) {
	s = st.first()
	if s == nil {
		return nil, math.NaN()
	}
	if st.direct {
		return st.finish(st.smoother(st.simulated(s)))
	}
	length := 1.0
	for _, m := range st.meshes {
		length = min(length, 0.5/float64(len(m.Points)))
	}
	s, merit = st.stage(s, length, func(s *smoother) {
		s.blind = st.slopesAlone
		s.freeze(func(ph *model.Phase, state int) bool {
			return measured(ph, state) != nil || s.blind && shown(ph, state) != nil
		})
	})
	for ; floatx.Finite(merit) && length < lastLength; length *= lengthGrowth {
		if s, merit = st.stage(s, length, func(*smoother) {}); merit > 2*st.toBeat { // it only grows with the length
			return s, merit
		}
		if s.calm {
			length *= lengthGrowth
		}
	}
	st.keepsSigns = false
	if !floatx.Finite(merit) {
		return s, merit
	}
	return st.finish(s)
}

// simulated returns the simulation that comes nearest to the data, with the parameters that have no guess a few decades larger or
// not. What passes through many states to reach an output has to be much faster than any one of them shows.
func (st *starter) simulated(s *smoother) (best *guess.Guess) {
	const decades = 3
	g, least := s.guess(false), math.Inf(1)
	for range decades + 1 {
		simulated := guess.Simulated(st.in, g)
		if misfit := s.Misfit(s.Start(simulated).X); best == nil || misfit < least/2 {
			best, least = simulated, misfit
		}
		g = &guess.Guess{Globals: slices.Clone(g.Globals), Curves: g.Curves}
		for i, v := range st.in.Globals {
			if st.isOpen(i) {
				g.Globals[i] = st.in.Bounds(v).Clip(10 * g.Globals[i])
			}
		}
		if slices.Equal(g.Globals, simulated.Globals) {
			break
		}
	}
	return best
}

// finish goes on from the last length while the penalty is much of the merit, which then promises more than the model can keep.
func (st *starter) finish(s *smoother) (_ *smoother, merit float64) {
	const honest, exact, longest = 0.85, 1e-10, 100
	for length := float64(lastLength); ; length *= lengthGrowth {
		s, merit = st.stage(s, length, func(*smoother) {})
		hollow := s.misfit < honest*merit && merit > poorShare/10 || s.misfit < merit/10 && merit > exact
		if length > longest || !hollow || merit > explained {
			return s, merit
		}
	}
}

// stage descends for one length, and again in new scales while the states that are not measured leave theirs.
func (st *starter) stage(s *smoother, length float64, prepare func(*smoother)) (_ *smoother, merit float64) {
	const mostRescalings = 3
	for rescalings := 0; ; rescalings++ {
		s.frozen, s.blind, s.ungauged = nil, false, st.ungauged && length < lastLength || st.direct && rescalings == 0
		copy(s.lower, s.Lower)
		copy(s.upper, s.Upper)
		prepare(s)
		if st.keepsSigns {
			s.keepSigns()
		}
		steps := stepsPerLength
		if st.direct {
			steps *= 2
		}
		if rescalings == mostRescalings {
			steps = 0
		}
		merit = s.descend(length, steps)
		if !floatx.Finite(merit) || !s.outgrown() {
			return s, merit
		}
		s = st.smoother(s.guess(false))
	}
}

// freeze holds some states still.
func (s *smoother) freeze(holds func(ph *model.Phase, state int) bool) {
	s.frozen = make([]bool, len(s.x))
	for _, g := range s.Grids {
		for i := range g.Phase.States {
			for k, held := 0, holds(g.Phase, i); held && k < len(g.Nodes); k++ {
				s.frozen[int(g.Nodes[k].Variable)+i] = true
			}
		}
	}
}

// smoother returns nil if the program cannot be built, which the solve will report.
func (st *starter) smoother(g *guess.Guess) *smoother {
	p, err := nlp.Build(st.in, st.meshes, g)
	if err != nil {
		return nil
	}
	return newSmoother(p, g)
}

// first returns the smoother with its outputs on the data, and with a magnitude for each parameter.
func (st *starter) first() *smoother {
	g := st.onData(false)
	s := st.smoother(g)
	if s != nil && !s.Defined(s.x) {
		g = st.onData(true)
		s = st.smoother(g)
	}
	if s == nil {
		return nil
	}
	if slices.ContainsFunc(st.in.Fit.Measurements, isIndirect) {
		s.freeze(func(ph *model.Phase, state int) bool {
			return measured(ph, state) != nil || shown(ph, state) == nil || len(ph.States[state].Guess.Knots) > 0
		})
		for i := range g.Globals {
			s.frozen[i] = true
		}
		s.invert()
		g = s.guess(false)
		s = st.smoother(g)
	}
	if st.sizeParameters(s) {
		g.Globals = s.Globals(s.x)
		s = st.smoother(g)
	}
	return s
}

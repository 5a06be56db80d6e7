package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// smoother fits with the dynamics as a penalty (Ramsay, Hooker, Campbell and Cao, 2007). It makes least
//
//	misfit/variation + ℓ²·mean over time of (rate - slope)², in scaled states, and a time in which the mesh is even and ends at 1
//
// by the method of Levenberg and Marquardt. The model has to hold only over about the length ℓ. So a short one lets the states
// follow the data and fits the parameters to the slopes, and a long one tends to the fit itself.
type smoother struct {
	*system
	x, rows []float64 // the point, and by how much it misses its rows
	misfit  float64   // over the variation
	first   []float64 // the extents of the states at the start

	length              float64
	rowWeights, weights []float64 // for ℓ = 1, and for this length and point
	gauges              []*gauge

	metric  []float64 // the weights of the variables in the length of a step
	caution float64   // the damping, over the merit
	calm    bool      // the last descent ended on a short step

	// What a stage holds still, the bounds that it keeps, and whether it leaves out the misfit, the rates or the gauges.
	frozen                 []bool
	lower, upper           []float64
	blind, still, ungauged bool
	bold                   bool // see effect
}

func newSmoother(p *nlp.Program, g *guess.Guess) *smoother {
	s := &smoother{system: newSystem(p), x: p.Start(g).X, rows: make([]float64, len(p.Rows)), caution: 0.1}
	s.lower, s.upper, s.first = slices.Clone(p.Lower), slices.Clone(p.Upper), s.extents()
	experiments := float64(len(p.Grids))
	for _, l := range p.Rows {
		g := p.Grids[l.Phase]
		weight := float64(len(g.Intervals) * len(g.Intervals))
		if _, timed := p.Site(l); timed && l.Kind != nlp.Link {
			weight /= float64(len(g.Points))
		}
		s.rowWeights = append(s.rowWeights, weight/experiments)
	}
	for _, l := range p.Variables {
		s.metric = append(s.metric, 1/(experiments*float64(len(p.Grids[l.Phase].Nodes))))
	}
	s.weights = make([]float64, len(p.Rows))
	s.findGauges()
	return s
}

// evaluate moves to a point, and returns its merit.
func (s *smoother) evaluate(x []float64) float64 {
	s.x = x
	s.Values(x, s.rows)
	s.misfit = s.LastMisfit() / s.Instance.Fit.Variation
	merit := s.misfit
	if s.blind {
		merit = 0
	}
	for row, value := range s.rows {
		s.rows[row] = value - min(max(value, s.RowLower[row]), s.RowUpper[row])
		if s.definesMisfit(row) {
			s.rows[row] = 0
		}
	}
	if s.still {
		s.standStill()
	}
	s.weighRows()
	for row, miss := range s.rows {
		merit += s.weights[row] * miss * miss
	}
	return merit
}

// descend takes some steps for one length, and returns the merit, which is not finite if the model is undefined at the start.
func (s *smoother) descend(length float64, steps int) float64 {
	const settled, short, mostRejections = 0.01, 0.1, 9
	s.length, s.calm = length, false
	merit := s.evaluate(s.x)
	sizes, rejected := make([]float64, len(s.Instance.Globals)), false
	for ; steps > 0 && floatx.Finite(merit) && s.linearise(s.x, nlp.Reweighted); steps-- {
		s.Instance.Poll()
		for i := range sizes { // a parameter moves by shares of itself, unless it comes near zero
			sizes[i] = max(math.Abs(s.Unscaled(i, s.x[i]))/s.VariableScale[i], sizes[i]/2, 1e-3)
			s.metric[i] = 0.1 / (sizes[i] * sizes[i] * float64(len(sizes)))
		}
		if s.still {
			s.standStill()
		}
		if s.blind {
			clear(s.gradient)
			clear(s.hessian)
		}
		s.addGaugeGradient()
		from, before, rejections := s.x, merit, 0
		for merit = s.advance(before); !(merit < before); merit = s.advance(before) {
			stuck := merit < before*(1+1e-9)
			s.evaluate(from)
			rejections++
			if rejections == mostRejections || stuck {
				s.caution = 0.1
				return before
			}
			s.caution, rejected = max(10*s.caution, 1e-4), true
		}
		// A short step that the damping has not held back leaves little for the next.
		s.calm = s.caution < 0.05 && floats.Distance(s.x, from, math.Inf(1)) < short && !rejected && !hasHidden(s.Instance)
		if s.calm {
			s.caution = max(s.caution/10, 1e-6)
			break
		}
		if merit > (1-settled)*before && (s.caution < 1e-4 || rejected && s.caution < 1) || merit < 1e-12 {
			break
		}
		s.caution = max(s.caution/10, 1e-6)
	}
	return merit
}

// advance takes a step and returns the new merit. The parameters go either straight or by factors, which follows the valleys of
// products and of Arrhenius's law.
func (s *smoother) advance(merit float64) float64 {
	const mostFactor = 20
	from, straight := s.x, s.step(merit)
	curved, bends := slices.Clone(straight), false
	for i := range s.Instance.Globals {
		value := s.Unscaled(i, from[i])
		share := s.Unscaled(i, straight[i])/value - 1
		if floatx.Finite(share) && !s.held[i] {
			curved[i] = s.room(i).Clip(s.Scaled(i, value*min(max(math.Exp(share), 1.0/mostFactor), mostFactor))-from[i]) + from[i]
			bends = bends || math.Abs(share) > 0.01
		}
	}
	other := math.Inf(1)
	if bends {
		other = s.evaluate(curved)
	}
	merit = s.evaluate(straight)
	if !(merit <= other) && floatx.Finite(other) {
		return s.evaluate(curved)
	}
	return merit
}

// room returns how far a variable may move in one step, which is most of the way to its bounds.
func (s *smoother) room(i int) model.Range {
	const towards = 0.9
	return model.Range{Lower: towards * (s.lower[i] - s.x[i]), Upper: towards * (s.upper[i] - s.x[i])}
}

// keepSigns bounds each parameter on the side of zero that it is on.
func (s *smoother) keepSigns() {
	for i := range s.Instance.Globals {
		if zero := s.Scaled(i, 0); s.x[i] > zero {
			s.lower[i] = max(s.lower[i], zero)
		} else if s.x[i] < zero {
			s.upper[i] = min(s.upper[i], zero)
		}
	}
}

// step returns the next point. A variable that would leave its room is held at the end of that, and the rest solved again.
func (s *smoother) step(merit float64) []float64 {
	const passes = 3
	n := len(s.x)
	s.release()
	for i := range s.x {
		s.diagonal[i] = s.caution * merit * s.metric[i]
		s.held[i] = s.held[i] || s.frozen != nil && s.frozen[i]
	}
	for row, miss := range s.rows {
		s.ignored[row] = miss == 0 && s.RowLower[row] < s.RowUpper[row] || s.definesMisfit(row)
		s.rowDiagonal[row] = 1 / s.weights[row]
	}
	vector := make([]float64, n+len(s.rows))
	for pass, crossed := 0, true; pass < passes && crossed; pass++ {
		for i, slope := range s.gradient {
			vector[i] = -slope
		}
		for row, miss := range s.rows {
			vector[n+row] = -miss
		}
		s.factor(1e-6)
		s.solve(vector)
		crossed = false
		for i := range s.x {
			room := s.room(i)
			if move := room.Clip(vector[i]); !s.held[i] && room.Violation(vector[i]) > 0 {
				crossed = crossed || room.Violation(vector[i]) > 1e-4
				s.held[i], s.moves[i], vector[i] = true, move, move
			}
		}
	}
	for i, x := range s.x {
		vector[i] += x
	}
	return vector[:n]
}

// guess returns the point as a start. A warm one has the multipliers that the penalty implies.
func (s *smoother) guess(warm bool) *guess.Guess {
	in := s.Instance
	point := backends.Point{X: s.x, Y: make([]float64, len(s.rows)), Z: make([]float64, len(s.x))}
	weight := 2 * in.Fit.Variation * in.MisfitWeight() / s.ObjectiveScale
	for row, miss := range s.rows {
		point.Y[row] = weight * s.weights[row] * miss
	}
	g := guess.FromSolution(in, s.Solution(point))
	if in.Fit.Global >= 0 {
		g.Globals[in.Fit.Global] = s.misfit * in.Fit.Variation
	}
	if !warm {
		g.Prior = nil
	}
	return g
}

// extents returns how far each state is from zero at most.
func (s *smoother) extents() (extents []float64) {
	for _, g := range s.Grids {
		for i := range g.Phase.States {
			var extent float64
			for _, at := range g.Nodes {
				extent = max(extent, math.Abs(s.Unscaled(int(at.Variable)+i, s.x[int(at.Variable)+i])))
			}
			extents = append(extents, extent)
		}
	}
	return extents
}

// outgrown reports whether a state has left the size that it started with, so that the weight of its rows no longer suits it.
func (s *smoother) outgrown() bool {
	const factor = 3
	return !slices.EqualFunc(s.extents(), s.first, func(now, then float64) bool { return now <= factor*then && then <= factor*now })
}

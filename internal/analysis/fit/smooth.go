package fit

import (
	"math"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// smoother fits with the dynamics as a penalty (Ramsay, Hooker, Campbell and Cao, 2007). It makes least
//
//	misfit/variation + ℓ²·mean over time of (rate - slope)², in scaled states and fractions of the phase
//
// by the method of Levenberg and Marquardt. The model has to hold only over about the length ℓ. So a short one lets the states
// follow the data and fits the parameters to the slopes, and a long one tends to the fit itself.
type smoother struct {
	*system
	x, rows []float64 // the point, and by how much it misses its rows
	misfit  float64   // over the variation
	// The weights of the rows for ℓ = 1, and those of the variables in the length of a step.
	rowWeights, metric []float64
	length             float64
	frozen             []bool
	caution            float64 // the damping, over the merit
}

func newSmoother(p *nlp.Program, g *guess.Guess) *smoother {
	s := &smoother{system: newSystem(p), x: p.Start(g).X, rows: make([]float64, len(p.Rows)), caution: 0.1}
	experiments := float64(len(p.Grids))
	for _, l := range p.Rows {
		g := p.Grids[l.Phase]
		weight := float64(len(g.Intervals))
		if at, timed := p.Site(l); timed && l.Kind != nlp.Link {
			k := g.Mesh.Locate(g.Fraction(at) + 1e-15)
			if l.Kind == nlp.Defect {
				k = g.Mesh.Locate(g.Fraction(at) - 1e-15)
			}
			weight = 1 / ((g.Mesh.Breaks[k+1] - g.Mesh.Breaks[k]) * float64(g.Mesh.Points[k]))
		} else {
			weight *= weight
		}
		s.rowWeights = append(s.rowWeights, weight/experiments)
	}
	for _, l := range p.Variables {
		s.metric = append(s.metric, 1/(experiments*float64(len(p.Grids[l.Phase].Nodes))))
	}
	return s
}

// evaluate moves to a point, and returns its merit.
func (s *smoother) evaluate(x []float64) float64 {
	s.x = x
	s.Values(x, s.rows)
	s.misfit = s.LastMisfit() / s.Instance.Fit.Variation
	merit := s.misfit
	for row, value := range s.rows {
		s.rows[row] = value - min(max(value, s.RowLower[row]), s.RowUpper[row])
		if s.definesMisfit(row) {
			s.rows[row] = 0
		}
		merit += s.length * s.length * s.rowWeights[row] * s.rows[row] * s.rows[row]
	}
	return merit
}

// descend takes some steps for one length, and returns the merit, which is not finite if the model is undefined at the start.
func (s *smoother) descend(length float64, steps int) float64 {
	const settled, mostRejections = 0.01, 9
	s.length = length
	merit := s.evaluate(s.x)
	sizes, bold := make([]float64, len(s.Instance.Globals)), false
	for ; steps > 0 && floatx.Finite(merit) && s.linearise(s.x, nlp.Reweighted); steps-- {
		s.Instance.Poll()
		for i := range sizes { // a parameter moves by shares of itself, unless it comes near zero
			sizes[i] = max(math.Abs(s.Unscaled(i, s.x[i]))/s.VariableScale[i], sizes[i]/2, 1e-3)
			s.metric[i] = 0.1 / (sizes[i] * sizes[i] * float64(len(sizes)))
		}
		from, before, rejections := s.x, merit, 0
		for merit = s.evaluate(s.step(before)); !(merit < before); merit = s.evaluate(s.step(before)) {
			stuck := merit < before*(1+1e-9)
			s.evaluate(from)
			if rejections++; rejections == mostRejections || stuck {
				s.caution = 0.1
				return before
			}
			s.caution, bold = max(10*s.caution, 1e-4), true
		}
		if merit > (1-settled)*before && (s.caution < 1e-4 || bold && s.caution < 1) || merit < 1e-12 {
			break
		}
		s.caution = max(s.caution/10, 1e-6)
	}
	return merit
}

// step returns the next point. A variable that would cross a bound is held most of the way to it, and the rest solved again.
func (s *smoother) step(merit float64) []float64 {
	const passes, towards = 3, 0.9
	n := len(s.x)
	s.release()
	for i := range s.x {
		s.diagonal[i] = s.caution * merit * s.metric[i]
		s.held[i] = s.held[i] || s.frozen != nil && s.frozen[i]
	}
	for row, miss := range s.rows {
		s.ignored[row] = miss == 0 && s.RowLower[row] < s.RowUpper[row] || s.definesMisfit(row)
		s.rowDiagonal[row] = 1 / (s.length * s.length * s.rowWeights[row])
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
		for i, x := range s.x {
			room := model.Range{Lower: towards * (s.Lower[i] - x), Upper: towards * (s.Upper[i] - x)}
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
		point.Y[row] = weight * s.length * s.length * s.rowWeights[row] * miss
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

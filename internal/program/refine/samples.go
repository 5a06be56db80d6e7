package refine

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/poly"
)

// checkSamples adds what the error of a state within the interval does to the misfit. The costates jump at the samples, so
// their polynomials account only for the error that the interval passes on. The errors at the samples add as noise does.
func (s *inspection) checkSamples(i int, worst float64) {
	if s.pulls == nil {
		return
	}
	s.objective += s.pulls[s.k][i] * worst
	// Samples and delays read the nodes alone, which under LGL leaves out the highest degree.
	nodes, piece := s.Intervals[s.k].Rule.Nodes, s.piece(i, s.k)
	if len(piece) == len(nodes) {
		return
	}
	pull := s.pulls[s.k][i]
	for _, d := range s.Phase.Readers(i) {
		pull += s.width * floatx.MaxAbs(s.delays.slopes[d])
	}
	extra := s.pieces.Nodes[s.pieces.Starts[s.k]+len(nodes)]
	s.objective += pull * math.Abs(piece[len(nodes)]-floatx.Dot(poly.NewBasis(nodes).Row(extra), piece[:len(nodes)]))
}

// checkSampledAlgebraics does the same for the algebraics and delayed values, by the decay of their coefficients.
func (s *inspection) checkSampledAlgebraics() {
	for i := len(s.Phase.States); s.pulls != nil && i < len(s.sizes); i++ {
		if pull := s.pulls[s.k][i]; pull > 0 {
			s.objective += pull * s.missingTerm(s.onPoints(s.atPoints[i], s.k))
		}
	}
}

func (s *inspection) missingTerm(values []float64) float64 {
	last, spread := math.Abs(floatx.Dot(s.tail, values)), slices.Max(values)-slices.Min(values)
	if last < spread && len(values) > 2 {
		// Where the coefficients decay, the first that is missing is smaller than the last that is there.
		return last * math.Pow(last/spread, 1/float64(len(values)-2))
	}
	return last
}

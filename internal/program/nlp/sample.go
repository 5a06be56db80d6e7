package nlp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// sampleSize is about the number of collocation points at which a phase is probed for its scales.
const sampleSize = 48

// sample is a guess at some of a phase's collocation points, which lie densest where most happens.
type sample struct {
	globals []float64
	columns [][]float64 // the variables, and then the position
	weights []float64   // they sum as the weights of all the points do
}

func newSample(in *model.Instance, grid *Grid, g *guess.Guess) sample {
	stride := (len(grid.Points) + sampleSize - 1) / sampleSize
	count := (len(grid.Points) + stride - 1) / stride
	variables := grid.Phase.Variables()
	s := sample{globals: g.Globals, columns: model.NewColumns(len(variables)+1, count), weights: make([]float64, count)}
	positions := s.columns[len(variables)]
	for c, at := range grid.Points {
		s.weights[c/stride] += at.Weight
		if c%stride <= stride/2 {
			positions[c/stride] = at.Position
		}
	}
	for i, v := range variables {
		bounds := in.Bounds(v)
		for k, position := range positions {
			s.columns[i][k] = bounds.Clip(g.Curves[grid.Phase.Index][i](position / grid.Last().Position))
		}
	}
	return s
}

// lasting returns the sizes of the variables, lowered for any whose peak is more than some times its mean.
func (s sample) lasting(sizes []float64, times float64) []float64 {
	sizes = slices.Clone(sizes)
	for i := range sizes {
		var sum float64
		for k, value := range s.columns[i] {
			sum += s.weights[k] * math.Abs(value)
		}
		if share := times * sum / floats.Sum(s.weights) / floats.Norm(s.columns[i], math.Inf(1)); share < 1 {
			sizes[i] *= share
		}
	}
	return sizes
}

// probe is a function summed over a sample by quadrature, leaving out what is not finite. In discrete time that sum
// is over the steps.
type probe struct {
	values, magnitudes []float64 // of the outputs, and of their absolute values
	gradients          []float64 // of the absolute values of the Jacobian's entries
}

func (s sample) probe(in *model.Instance, f *model.Function) probe {
	columns := append(slices.Clone(s.columns[:f.Columns-1]), s.columns[len(s.columns)-1])
	return probeAt(in, f, s.globals, columns, s.weights)
}

func probeAt(in *model.Instance, f *model.Function, globals []float64, columns [][]float64, weights []float64) probe {
	b := in.Batch(f, globals, columns)
	b.Values = model.NewColumns(len(f.Outputs), b.Points)
	b.Jacobian = model.NewColumns(len(f.Program.Sparsity().Jacobian), b.Points)
	f.Program.NewEvaluator().Eval(b)
	return newProbe(b.Values, b.Jacobian, weights)
}

func newProbe(values, jacobian [][]float64, weights []float64) probe {
	sums := func(columns [][]float64, of func(float64) float64) []float64 {
		sums := make([]float64, len(columns))
		for i, column := range columns {
			for k, value := range column {
				if floatx.Finite(value) {
					sums[i] += weights[k] * of(value)
				}
			}
		}
		return sums
	}
	return probe{
		values:     sums(values, func(v float64) float64 { return v }),
		magnitudes: sums(values, math.Abs),
		gradients:  sums(jacobian, math.Abs),
	}
}

// endSample is a guess at the ends of the states and at the integrals, in the order of the endpoint function's columns.
type endSample struct {
	values, nudged [][]float64
	sizes          []float64
	reaches        []float64 // the size, or zero for an end that is fixed
	margins        []float64 // to the nearer bound
}

func (s *endSample) add(value, nudge, size float64, bounds model.Range) {
	reach := size
	if bounds.Lower == bounds.Upper {
		reach = 0
	}
	s.values, s.nudged = append(s.values, []float64{value}), append(s.nudged, []float64{value + nudge})
	s.sizes, s.reaches = append(s.sizes, size), append(s.reaches, reach)
	s.margins = append(s.margins, max(0, min(value-bounds.Lower, bounds.Upper-value)))
}

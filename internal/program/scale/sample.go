package scale

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// sampleSize is about the number of collocation points at which a phase is probed for its scales.
const sampleSize = 48

// Quadrature is the collocation points of a phase, which lie densest where most happens.
type Quadrature struct {
	Positions, Weights []float64
	Length             float64 // the last position: 1, or the number of steps
}

// sample is a guess at some of a phase's collocation points.
type sample struct {
	globals []float64
	columns [][]float64 // the variables, and then the position
	weights []float64   // they sum as the weights of all the points do
}

func newSamples(in *model.Instance, rules []Quadrature, g *guess.Guess, size int) []sample {
	samples := make([]sample, len(rules))
	for p, ph := range in.Phases {
		samples[p] = newSample(in, ph, rules[p], g, size)
	}
	return samples
}

func newSample(in *model.Instance, ph *model.Phase, rule Quadrature, g *guess.Guess, size int) sample {
	stride := (len(rule.Positions) + size - 1) / size
	count := (len(rule.Positions) + stride - 1) / stride
	variables := ph.Variables()
	s := sample{globals: g.Globals, columns: model.NewColumns(len(variables)+1, count), weights: make([]float64, count)}
	positions := s.columns[len(variables)]
	for c, position := range rule.Positions {
		s.weights[c/stride] += rule.Weights[c]
		if c%stride <= stride/2 {
			positions[c/stride] = position
		}
	}
	for i, v := range variables {
		bounds := in.Bounds(v)
		for k, position := range positions {
			s.columns[i][k] = bounds.Clip(g.Curves[ph.Index][i](position / rule.Length))
		}
	}
	return s
}

// sum returns the quadrature of the values that are finite. In discrete time that is their sum over the steps.
func (s sample) sum(values []float64) (sum float64) {
	for k, value := range values {
		if floatx.Finite(value) {
			sum += s.weights[k] * value
		}
	}
	return sum
}

// sumAbs is the sum of their absolute values.
func (s sample) sumAbs(values []float64) (sum float64) {
	for k, value := range values {
		if floatx.Finite(value) {
			sum += s.weights[k] * math.Abs(value)
		}
	}
	return sum
}

// lasting returns the sizes of the variables, lowered for any whose peak is more than some times its mean.
func (s sample) lasting(sizes []float64, times float64) []float64 {
	sizes = slices.Clone(sizes)
	for i := range sizes {
		if share := times * s.sumAbs(s.columns[i]) / floats.Sum(s.weights) / floats.Norm(s.columns[i], math.Inf(1)); share < 1 {
			sizes[i] *= share
		}
	}
	return sizes
}

// probe is a function summed over a sample.
type probe struct {
	values    []float64 // of the outputs
	gradients []float64 // of the absolute values of the Jacobian's entries
}

// columnsOf returns the columns that one of the phase's functions takes.
func (s sample) columnsOf(f *model.Function) [][]float64 {
	return append(slices.Clone(s.columns[:f.Columns-1]), s.columns[len(s.columns)-1])
}

func (s sample) probe(in *model.Instance, f *model.Function) probe {
	return probeAt(in, f, s.globals, s.columnsOf(f), s.weights)
}

func probeAt(in *model.Instance, f *model.Function, globals []float64, columns [][]float64, weights []float64) probe {
	b, s := linearisation(in, f, globals, columns), sample{weights: weights}
	f.Program.NewEvaluator().Eval(b)
	p := probe{values: make([]float64, len(b.Values)), gradients: make([]float64, len(b.Jacobian))}
	for i, column := range b.Values {
		p.values[i] = s.sum(column)
	}
	for e, column := range b.Jacobian {
		p.gradients[e] = s.sumAbs(column)
	}
	return p
}

// linearisation returns a request for the values and the Jacobian of a function.
func linearisation(in *model.Instance, f *model.Function, globals []float64, columns [][]float64) *derivs.Batch {
	b := in.Batch(f, globals, columns)
	b.Values = model.NewColumns(len(f.Outputs), b.Points)
	b.Jacobian = model.NewColumns(len(f.Program.Sparsity().Jacobian), b.Points)
	return b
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

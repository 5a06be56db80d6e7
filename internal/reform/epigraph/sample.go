package epigraph

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
)

// Sample is a trajectory of the original problem and the sizes of its unknowns, from which the terms take theirs.
type Sample struct {
	Solution *phases.Solution
	Sizes    guess.Sizes
}

func (s *Sample) duration(phase int) float64 {
	times := s.Solution.Phases[phase].T
	return positive(times[len(times)-1] - times[0])
}

func positive(size float64) float64 {
	if size > 0 && floatx.Finite(size) {
		return size
	}
	return 1
}

// along is [over] for a term of the original.
func (l *lifter) along(s *phases.Solution, term expr.Expr) (*readback.Function, [][]float64) {
	known, err := readback.Read(l.original, s)
	if err != nil {
		return nil, nil
	}
	return over(l.original, l.phase, s, known, term)
}

// nearsZero reports whether a term may be what stalled a solve.
func (l *lifter) nearsZero(term expr.Expr) bool {
	const near = 0.05
	if l.Stalled == nil || l.phase == endpoints {
		return true
	}
	f, series := l.along(l.Stalled, term)
	if f == nil {
		return true
	}
	column := f.Over(series)[0]
	margin := near * floats.Norm(column, math.Inf(1))
	return !(slices.Min(column) > margin || slices.Max(column) < -margin)
}

// mean returns that of a term over the time of the sample.
func (l *lifter) mean(term expr.Expr) (mean float64) {
	if l.Sample == nil {
		return 0
	}
	f, series := l.along(l.Sample.Solution, term)
	if f == nil {
		return 0
	}
	times := series[0]
	for j, value := range f.Over(series)[0][:len(times)-1] {
		mean += value * (times[j+1] - times[j]) / (times[len(times)-1] - times[0])
	}
	if !floatx.Finite(mean) {
		return 0
	}
	return mean
}

// size returns how much a term changes when the unknowns change by their sizes.
func (l *lifter) size(term expr.Expr) (size float64) {
	const probes, step = 12, 0.25
	if l.Sample == nil {
		return 1
	}
	f, series := l.along(l.Sample.Solution, term)
	if f == nil {
		return 1
	}
	sizes, random := l.sizes(), rand.New(rand.NewPCG(1, 1))
	for probe := range probes {
		f.Load(series, probe*(len(series[0])-1)/probes)
		moved := slices.Clone(f.Inputs)
		for i := 1; i < len(moved); i++ {
			symbol := f.Nodes[i].Source
			if own, ok := sizes[symbol]; ok {
				moved[i] += own * step * (2*float64(random.IntN(2)) - 1)
			} else if !l.isConstant(symbol) {
				moved[i] *= 1 + step
			}
		}
		if change := math.Abs(f.Eval(moved)[0]-f.Eval(f.Inputs)[0]) / step; change > size {
			size = change
		}
	}
	return positive(size)
}

// sizes returns those of the sample by symbol.
func (l *lifter) sizes() map[expr.Expr]float64 {
	sizes := map[expr.Expr]float64{}
	for i, v := range l.model.Globals {
		sizes[v.Expr] = l.Sample.Sizes.Globals[i]
	}
	for p, ph := range l.model.Phases {
		own := l.Sample.Sizes.Variables[p]
		for i, v := range ph.Variables() {
			sizes[v.Expr] = own[i]
		}
		for i, s := range ph.States {
			sizes[s.Initial.Symbol], sizes[s.Final.Symbol] = own[i], own[i]
		}
	}
	return sizes
}

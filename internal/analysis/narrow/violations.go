package narrow

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/interval"
)

// excess returns how far a constraint is past its nearer limit where the graph was last evaluated. It is negative within them.
func (s *Scanner) excess(output int) float64 {
	value, limits := s.value(output), s.outputs[output].Limits
	if excess := max(value-limits.Hi, limits.Lo-value); !math.IsNaN(excess) {
		return excess
	}
	return math.Inf(-1)
}

func (s *Scanner) excessAt(output int, position float64) float64 {
	s.evaluate(position)
	return s.excess(output)
}

// violations returns the worst violation of each of some constraints.
func (s *Scanner) violations(outputs []int) (features []Feature) {
	positions := s.positions(s.gauss().Nodes)
	excesses := make([]float64, len(outputs)*len(positions))
	for j, position := range positions {
		s.evaluate(position)
		for k, i := range outputs {
			excesses[k*len(positions)+j] = s.excess(i)
		}
	}
	for k, i := range outputs {
		if f := s.worstViolation(i, positions, excesses[k*len(positions):][:len(positions)]); f.Error > 0 {
			features = append(features, f)
		}
	}
	return features
}

// worstViolation climbs each hill of the samples that could pass the limit.
func (s *Scanner) worstViolation(output int, positions, excesses []float64) (worst Feature) {
	// No constraint is judged against less than this share of its size, which spares the search for noise on an arc.
	const leastShare = 1e-6
	out, last := s.outputs[output], len(positions)-1
	for j, excess := range excesses {
		before, after := max(j-1, 0), min(j+1, last)
		if j > 0 && excesses[before] >= excess || excesses[after] > excess {
			continue
		}
		// A parabola rises above the best of three samples by less than it falls over them, unless they are very uneven.
		fall := excess - min(excesses[max(min(before, last-2), 0)], excesses[min(max(after, 2), last)])
		least := s.tolerance * out.Size
		if fall > least {
			least *= leastShare
		}
		if !(excess+4*fall > least) {
			continue
		}
		peak, height := positions[j], excess
		if top, higher := s.climb(output, piece{positions[before], positions[after]}); higher > height {
			peak, height = top, higher
		}
		if height <= leastShare*s.tolerance*out.Size {
			continue
		}
		f := s.measure(output, peak, height, positions, excesses)
		if f.Error > worst.Error {
			worst = f
		}
	}
	return worst
}

// climb finds the greatest excess on a piece by golden section.
func (s *Scanner) climb(output int, p piece) (peak, height float64) {
	const rounds, golden = 28, 1 / math.Phi
	left, right := p.at(1-golden), p.at(golden)
	atLeft, atRight := s.excessAt(output, left), s.excessAt(output, right)
	for range rounds {
		if atLeft > atRight {
			p.high, right, atRight = right, left, atLeft
			left = p.at(1 - golden)
			atLeft = s.excessAt(output, left)
		} else {
			p.low, left, atLeft = left, right, atRight
			right = p.at(golden)
			atRight = s.excessAt(output, right)
		}
	}
	return left, atLeft
}

// measure returns the feature of a violation that peaks at a position.
func (s *Scanner) measure(output int, peak, height float64, positions, excesses []float64) Feature {
	f := Feature{Output: output, Error: s.relativeExcess(output, peak), Peak: s.clock(peak)}
	around := whole
	for j, position := range positions {
		switch {
		case excesses[j] > flank*height:
		case position < peak:
			around.low = position
		default:
			around.high = min(around.high, position)
		}
	}
	within := func(position float64) bool { return s.excessAt(output, position) > flank*height }
	around = piece{edge(peak, around.low, within), edge(peak, around.high, within)}
	f.From, f.To = s.clock(around.low), s.clock(around.high)
	if f.Error == 0 { // a plateau may be highest at its very edge
		f.Error, f.Peak = s.relativeExcess(output, around.at(0.5)), s.clock(around.at(0.5))
	}
	if s.outputs[output].OnAverage && f.Error > 0 {
		f.Error = height / s.outputs[output].Size * s.span(around) / 2
	}
	return f
}

// relativeExcess returns the excess at a position, relative to how much the constraint changes there when the inputs change by their
// sizes, if that is less than its own size. So it says how far the trajectory would have to move: a small obstacle is
// nothing beside the square of the distance across the map. It is zero if a move by the tolerance ends the violation,
// as at the very edge of a zone.
func (s *Scanner) relativeExcess(output int, position float64) float64 {
	excess := s.excessAt(output, position)
	for _, i := range s.program.Inputs {
		value, reach := s.program.Values[i], s.tolerance*s.inputs[i].Size
		s.program.Enclosures[i] = interval.Within(interval.Hull(value-reach, value+reach)).Clip(s.inputs[i].Limits)
	}
	s.program.Enclose()
	e, out := s.enclosure(output), s.outputs[output]
	if e.Lo <= out.Limits.Hi && e.Hi >= out.Limits.Lo {
		return 0
	}
	if size := e.Width() / (2 * s.tolerance); size > 0 && size < out.Size {
		return min(excess/size, max(1, excess/out.Size))
	}
	return excess / out.Size
}

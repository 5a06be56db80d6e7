// Package narrow finds what lies between the points at which a solver or an integrator evaluates a model: a pulse, a
// zone, a spike of a table, or a brief violation of a constraint.
//
// It halves a stretch of a trajectory until interval arithmetic shows that each piece hides nothing, and then samples
// the pieces. The enclosures only say where to look. All that it reports comes of values at points, so a loose
// enclosure costs time and never raises a false alarm.
package narrow

import (
	"cmp"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/interval"
)

// The limits on halving one stretch. What is still rough then is only sampled.
const (
	mostPieces = 4096
	deepest    = 44
)

// Input is one of those that vary along a trajectory.
type Input struct {
	At     func(clock float64) float64 // a polynomial on each stretch
	Limits interval.Interval           // that it is held within
	Size   float64                     // zero if it is exact, as time is
}

// Output is a rate, an integrand or a constraint. Its integral is taken over the clock.
type Output struct {
	Size   float64            // of its integral, or of itself if it is a constraint; zero to leave it out
	Limits *interval.Interval // nil unless it is a constraint
	// OnAverage says that a violation counts by its integral, as it must where a control may jump.
	OnAverage bool
	Rate      bool // of a state, which a dip towards zero holds up for far longer than the dip seems to last
	Always    bool // examine a constraint even if it is linear, and so no worse than the inputs themselves
}

// Scanner examines the outputs of a graph along one trajectory. It is not safe for concurrent use.
type Scanner struct {
	// MostPieces is how many a stretch may be cut into.
	MostPieces int

	graph     *expr.Graph
	program   *interval.Program
	inputs    []Input
	outputs   []Output
	tolerance float64
	poll      halt.Poll

	integrands, constraints []int // the outputs that can hide something

	from, to float64           // the stretch
	series   []interval.Series // of the inputs on it
	part     interval.Series   // scratch
	pieces   []piece
	rules    map[int]Rule
	parts    map[int]*interval.Program // by output
}

// piece is a part of a stretch, in the position that runs over it from -1 to 1.
type piece struct{ low, high float64 }

func (p piece) at(share float64) float64 { return p.low + share*(p.high-p.low) }

// NewScanner returns nil if no output can hide anything. values are those of all the graph's inputs, of which the
// first vary. Pieces are halved until what they may hide is far below the tolerance, relative to each output's size.
func NewScanner(g *expr.Graph, values []float64, inputs []Input, outputs []Output, tolerance float64, poll halt.Poll) *Scanner {
	s := &Scanner{MostPieces: mostPieces, graph: g, inputs: inputs, outputs: outputs, tolerance: tolerance, poll: poll}
	s.rules, s.parts = map[int]Rule{}, map[int]*interval.Program{}
	shapes, values := interval.Shapes(g, len(inputs), values)
	var wanted []int
	for i, out := range outputs {
		switch shape := shapes[g.Outputs[i]]; {
		case out.Size > 0 && out.Limits == nil && shape == interval.Sharp:
			s.integrands = append(s.integrands, i)
		case out.Size > 0 && out.Limits != nil && (shape > interval.Linear || out.Always):
			s.constraints = append(s.constraints, i)
		default:
			continue
		}
		wanted = append(wanted, g.Outputs[i])
	}
	if wanted == nil {
		return nil
	}
	s.program = interval.NewProgram(g, shapes, values, wanted)
	s.series = make([]interval.Series, len(inputs))
	return s
}

// Enter takes a stretch of the clock, on which the inputs are polynomials of at most some number of coefficients.
func (s *Scanner) Enter(from, to float64, coefficients int) {
	s.from, s.to, s.pieces = from, to, s.pieces[:0]
	s.part = slices.Grow(s.part[:0], coefficients)[:coefficients]
	for _, i := range s.program.Inputs {
		s.series[i] = slices.Grow(s.series[i][:0], coefficients)[:coefficients]
		s.series[i].Fit(func(position float64) float64 { return s.inputs[i].At(s.clock(position)) })
	}
}

func (s *Scanner) clock(position float64) float64 { return s.from + (s.to-s.from)*(position+1)/2 }

func (s *Scanner) position(clock float64) float64 { return 2*(clock-s.from)/(s.to-s.from) - 1 }

// span returns the length of a piece on the clock.
func (s *Scanner) span(p piece) float64 { return (s.to - s.from) * (p.high - p.low) / 2 }

// whole leaves out the very ends of a stretch, so that a model that jumps at a mesh point is read on the proper side.
var whole = piece{-1 + 2e-9, 1 - 2e-9}

// rough encloses the outputs on a piece, and reports whether one may hide something there.
func (s *Scanner) rough(p piece) bool {
	s.poll.Now()
	for _, i := range s.program.Inputs {
		series := s.series[i]
		if p != whole || s.inputs[i].Size == 0 {
			s.part.Fit(func(position float64) float64 { return s.series[i].At(p.at((position + 1) / 2)) })
			series = s.part
		}
		s.program.Enclosures[i] = series.Enclosure().Clip(s.inputs[i].Limits)
	}
	s.program.Enclose()
	negligible := s.tolerance / 10
	for _, i := range s.integrands {
		e, out := s.enclosure(i), s.outputs[i]
		mayDip := out.Rate && e.Rough > max(e.Lo, -e.Hi, brisk*out.Size)
		if mayDip || e.Rough*s.span(p) > negligible*out.Size {
			return true
		}
	}
	for _, i := range s.constraints {
		e, out := s.enclosure(i), s.outputs[i]
		if s.holds(i) {
			continue
		}
		hidden := e.Rough
		if out.OnAverage {
			hidden *= s.span(p)
		}
		if hidden > negligible*out.Size {
			return true
		}
	}
	return false
}

func (s *Scanner) enclosure(output int) *interval.Enclosure {
	return &s.program.Enclosures[s.graph.Outputs[output]]
}

// holds reports whether the last enclosure of a constraint lies within its limits.
func (s *Scanner) holds(output int) bool {
	e, limits := s.enclosure(output), s.outputs[output].Limits
	return e.Lo >= limits.Lo && e.Hi <= limits.Hi
}

// divide halves the stretch into pieces that hide nothing, level by level so that a limit leaves them even. It returns
// the constraints that may not hold on it.
func (s *Scanner) divide() (doubtful []int) {
	level := []piece{whole}
	for depth := 0; len(level) > 0; depth++ {
		var next []piece
		for _, p := range level {
			if depth == deepest || len(s.pieces)+len(level)+len(next) > s.MostPieces || !s.rough(p) {
				s.pieces = append(s.pieces, p)
				continue
			}
			next = append(next, piece{p.low, p.at(0.5)}, piece{p.at(0.5), p.high})
		}
		if depth == 0 {
			doubtful = slices.DeleteFunc(slices.Clone(s.constraints), s.holds)
		}
		level = next
	}
	slices.SortFunc(s.pieces, func(a, b piece) int { return cmp.Compare(a.low, b.low) })
	return doubtful
}

// evaluate computes the graph at a position.
func (s *Scanner) evaluate(position float64) {
	s.poll.Now()
	position = min(max(position, whole.low), whole.high)
	for _, i := range s.program.Inputs {
		limits := s.inputs[i].Limits
		s.program.Values[i] = min(max(s.series[i].At(position), limits.Lo), limits.Hi)
	}
	s.program.Evaluate()
}

// value returns an output where the graph was last evaluated.
func (s *Scanner) value(output int) float64 { return s.program.Values[s.graph.Outputs[output]] }

// Feature is something on a stretch that its samples do not show.
type Feature struct {
	Output int
	// Error is the part of an integral that they miss, or the violation of a constraint, relative to its size.
	Error          float64
	From, Peak, To float64 // on the clock; the peak is the middle if the highest point lies near an end
	// Sharp says that it is far narrower than the stretch, and that the model makes it so and not the trajectory.
	Sharp bool
	// Corner says that it is a violation which peaks on a corner of the constraint. From and To then span only its tip.
	Corner bool
	// Step says that it was found by its slope alone. One mesh point within it will do.
	Step bool
	// Bends are just after the corners that a pulse has between its feet.
	Bends []float64

	term int // the node that makes it, if that is known
}

// feature returns one that covers a piece.
func (s *Scanner) feature(output int, around piece, peak float64) Feature {
	if min(peak-around.low, around.high-peak) < (around.high-around.low)/narrow {
		peak = around.at(0.5)
	}
	return Feature{
		Output: output, From: s.clock(around.low), Peak: s.clock(peak), To: s.clock(around.high),
		Sharp: around.isNarrow() && s.halvedWithin(around),
	}
}

// narrow is how many times a sharp feature fits into its stretch, at least.
const narrow = 8

func (p piece) isNarrow() bool { return narrow*(p.high-p.low) < whole.high-whole.low }

// halvedWithin reports whether the model has asked for a narrow piece in some part of the stretch.
func (s *Scanner) halvedWithin(part piece) bool {
	return slices.ContainsFunc(s.pieces, func(p piece) bool { return p.high >= part.low && p.low <= part.high && p.isNarrow() })
}

// Scan returns the features of the stretch whose errors are above the tolerance. seen says how it was sampled; if it
// is nil, only the constraints are examined.
func (s *Scanner) Scan(seen *Sampling) []Feature {
	doubtful := s.divide()
	var features []Feature
	if len(s.pieces) > 1 && seen != nil && len(s.integrands) > 0 {
		features = s.missedIntegrals(seen)
	}
	if len(doubtful) > 0 {
		features = append(features, s.violations(doubtful)...)
	}
	return slices.DeleteFunc(features, func(f Feature) bool { return !(f.Error > s.tolerance) || !floatx.Finite(f.Error) })
}

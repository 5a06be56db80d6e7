package narrow

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/interval"
	"github.com/ocnlp/ocnlp/internal/num/poly"
)

// Rule is a quadrature on [0, 1].
type Rule struct{ Nodes, Weights []float64 }

// Repeated returns the rule that takes some equal steps of this one.
func (r Rule) Repeated(steps int) (repeated Rule) {
	for k := range steps {
		for j, node := range r.Nodes {
			repeated.Nodes = append(repeated.Nodes, (float64(k)+node)/float64(steps))
			repeated.Weights = append(repeated.Weights, r.Weights[j]/float64(steps))
		}
	}
	return repeated
}

// Sampling is the two quadratures whose difference a method takes for its error on a stretch.
type Sampling struct{ Coarse, Fine Rule }

// hiddenFactor is how many times that difference the true error must be for a feature to count as unseen.
const hiddenFactor = 10

// If twice the points leave less than smoothShare of that error, the integrand has no feature, and only too few points.
const smoothShare = 0.1

// gauss returns the rule for a piece that hides nothing.
func (s *Scanner) gauss() Rule { return s.gaussOf(len(s.part) + 2) }

func (s *Scanner) gaussOf(count int) Rule {
	rule, ok := s.rules[count]
	if !ok {
		rule.Nodes, rule.Weights = poly.Gauss(count)
		s.rules[count] = rule
	}
	return rule
}

// integrate returns by integrand what a rule gives for the stretch.
func (s *Scanner) integrate(rule Rule) []float64 {
	sums := make([]float64, len(s.integrands))
	for j, node := range rule.Nodes {
		s.evaluate(whole.at(node))
		s.addValues(sums, s.span(whole)*rule.Weights[j])
	}
	return sums
}

// addValues adds to the sums a multiple of each integrand that is defined where the graph was last evaluated.
func (s *Scanner) addValues(sums []float64, weight float64) {
	for k, i := range s.integrands {
		if value := s.value(i); floatx.Finite(value) {
			sums[k] += weight * value
		}
	}
}

// brisk is the least rate whose dips are looked for, as a share of the state's size in one unit of the clock.
const brisk = 1e-3

// ranges returns those of the integrands at the nodes of a rule.
func (s *Scanner) ranges(seen Rule) []interval.Interval {
	ranges := make([]interval.Interval, len(s.integrands))
	for j, node := range seen.Nodes {
		s.evaluate(whole.at(node))
		for k, i := range s.integrands {
			if j == 0 {
				ranges[k] = interval.Hull(s.value(i), s.value(i))
			}
			ranges[k] = interval.Hull(min(ranges[k].Lo, s.value(i)), max(ranges[k].Hi, s.value(i)))
		}
	}
	return ranges
}

// integratePieces returns by integrand its integral, and how far a state falls behind where its rate drops far below all
// that a rule has seen. What it would cross in a time h at the rate v takes h·v/f at the rate f, so it loses about v·h·v/f.
func (s *Scanner) integratePieces(seen Rule) (sums, lost []float64) {
	const deep = 10 // times below
	ranges, rule := s.ranges(seen), s.gauss()
	sums, lost = make([]float64, len(s.integrands)), make([]float64, len(s.integrands))
	for _, p := range s.pieces {
		for j, node := range rule.Nodes {
			s.evaluate(p.at(node))
			weight := s.span(p) * rule.Weights[j]
			s.addValues(sums, weight)
			for k, i := range s.integrands {
				out, speed := s.outputs[i], max(ranges[k].Lo, -ranges[k].Hi)
				if share := s.value(i) / math.Copysign(speed, ranges[k].Lo); out.Rate && speed > brisk*out.Size && share > 0 && share < 1.0/deep {
					lost[k] = min(lost[k]+weight*speed/share, out.Size)
				}
			}
		}
	}
	return sums, lost
}

// missedIntegrals returns the features of the integrands whose integrals the samples miss.
func (s *Scanner) missedIntegrals(seen *Sampling) []Feature {
	exact, lost := s.integratePieces(seen.Fine)
	coarse, fine, dense := s.integrate(seen.Coarse), s.integrate(seen.Fine), s.integrate(s.gaussOf(2*len(s.part)+4))
	var missed []Feature
	unseen := map[int]bool{}
	for k, i := range s.integrands {
		miss := max(math.Abs(exact[k]-coarse[k]), lost[k])
		unseen[i] = miss > hiddenFactor*math.Abs(fine[k]-coarse[k])
		smooth := max(math.Abs(exact[k]-dense[k]), lost[k]) < smoothShare*miss
		if miss > s.tolerance*s.outputs[i].Size && (unseen[i] || !smooth) {
			missed = append(missed, Feature{Output: i, Error: miss / s.outputs[i].Size})
		}
	}
	slices.SortFunc(missed, func(a, b Feature) int { return cmp.Compare(b.Error, a.Error) })
	// One feature mostly shows in many outputs. A sharp one counts even if a sample has hit it, which is mere chance.
	const mostOutputs = 8
	first := min(len(missed), mostOutputs)
	features := s.locate(missed[:first], unseen)
	for k := first; k < len(missed) && len(features) == 0; k++ {
		if unseen[missed[k].Output] {
			features = s.locate(missed[k:k+1], unseen)
		}
	}
	return features
}

// flank is the share of its height at which a feature is taken to end.
const flank = 0.01

// relief is how far an output stands out from the polynomial through a few of its values.
type relief struct {
	Feature
	basis              poly.Basis
	baseline           []float64
	positions, heights []float64
}

// height returns that at the position where the graph was last evaluated.
func (r *relief) height(s *Scanner, position float64) float64 {
	return math.Abs(s.value(r.Output) - r.basis.At(r.baseline, (position+1)/2))
}

// locate returns a feature for each place where some outputs stand out, if it is sharp or the output unseen.
func (s *Scanner) locate(missed []Feature, unseen map[int]bool) (features []Feature) {
	if !s.halvedWithin(whole) { // then nothing is sharp
		missed = slices.DeleteFunc(slices.Clone(missed), func(f Feature) bool { return !unseen[f.Output] })
	}
	if len(missed) == 0 {
		return nil
	}
	nodes, positions := s.nodesBesideFeatures(), s.positions(s.gauss().Nodes)
	reliefs, basis := make([]relief, len(missed)), poly.NewBasis(nodes)
	for k, f := range missed {
		reliefs[k] = relief{f, basis, make([]float64, len(nodes)), positions, make([]float64, len(positions))}
	}
	for j, node := range nodes {
		s.evaluate(whole.at(node))
		for _, r := range reliefs {
			r.baseline[j] = s.value(r.Output)
		}
	}
	for j, position := range positions {
		s.evaluate(position)
		for _, r := range reliefs {
			if height := r.height(s, position); floatx.Finite(height) {
				r.heights[j] = height
			}
		}
	}
	for _, r := range reliefs {
		features = append(features, s.only(r.Output).peaks(&r, unseen[r.Output])...)
	}
	return features
}

// peaks returns the features of a relief from the highest down, and clears it. Blunt ones count only on request.
func (s *Scanner) peaks(r *relief, blunt bool) (features []Feature) {
	const mostPlaces = 8
	positions, heights := r.positions, r.heights
	least := 10 * flank * slices.Max(heights)
	for len(features) < mostPlaces && slices.Max(heights) > least {
		top := slices.Max(heights)
		peak := slices.Index(heights, top)
		first, last := peak, peak
		for first > 0 && heights[first] > flank*top {
			first--
		}
		for last < len(heights)-1 && heights[last] > flank*top {
			last++
		}
		clear(heights[first : last+1])
		core := piece{positions[min(first+1, peak)], positions[max(last-1, peak)]}
		if !blunt && (!core.isNarrow() || !s.halvedWithin(piece{positions[first], positions[last]})) { // spare the bisection
			continue
		}
		within := func(position float64) bool {
			s.evaluate(position)
			return r.height(s, position) > flank*top
		}
		around := piece{edge(positions[peak], positions[first], within), edge(positions[peak], positions[last], within)}
		place := s.feature(r.Output, around, positions[peak])
		place.Error = r.Error
		rounding := top*s.span(around) <= s.tolerance*s.outputs[r.Output].Size/mostPlaces
		if !rounding && (blunt || place.Sharp) {
			features = append(features, place)
		}
	}
	return features
}

// nodesBesideFeatures returns, of two sets of nodes that interlace, the one that keeps to wider pieces. A node that hit a
// feature would spread it over the whole stretch.
func (s *Scanner) nodesBesideFeatures() []float64 {
	narrowest := func(nodes []float64) float64 {
		width := math.Inf(1)
		for _, node := range nodes {
			at := whole.at(node)
			p := s.pieces[sort.Search(len(s.pieces)-1, func(k int) bool { return s.pieces[k].high >= at })]
			width = min(width, p.high-p.low)
		}
		return width
	}
	own := s.gauss().Nodes
	if other := s.gaussOf(len(own) + 1).Nodes; narrowest(other) > 1.5*narrowest(own) {
		return other
	}
	return own
}

// positions returns some shares of each piece, between the ends of the stretch.
func (s *Scanner) positions(shares []float64) []float64 {
	positions := append(make([]float64, 0, 2+len(shares)*len(s.pieces)), whole.low)
	for _, p := range s.pieces {
		for _, share := range shares {
			positions = append(positions, p.at(share))
		}
	}
	return append(positions, whole.high)
}

// edge bisects between a position within a feature and one beyond it, down to rounding since the model may jump there.
func edge(inside, outside float64, within func(position float64) bool) float64 {
	for range 54 {
		if middle := (inside + outside) / 2; within(middle) {
			inside = middle
		} else {
			outside = middle
		}
	}
	return outside
}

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

// integrate adds the integrals over a piece to the sums, which are by integrand.
func (s *Scanner) integrate(sums []float64, p piece, rule Rule) {
	for j, node := range rule.Nodes {
		s.evaluate(p.at(node))
		for k, i := range s.integrands {
			if value := s.value(i); floatx.Finite(value) {
				sums[k] += s.span(p) * rule.Weights[j] * value
			}
		}
	}
}

// brisk is the least rate whose dips are looked for, as a share of the state's size in one unit of the clock.
const brisk = 1e-3

// lostInDips returns by integrand how far a state falls behind where its rate drops far below all that a rule has seen.
// What it would cross in a time h at the rate v takes h·v/f at the rate f, so it loses about v·h·v/f.
func (s *Scanner) lostInDips(seen Rule) []float64 {
	const deep = 10 // times below
	ranges, lost := make([]interval.Interval, len(s.integrands)), make([]float64, len(s.integrands))
	for j, node := range seen.Nodes {
		s.evaluate(whole.at(node))
		for k, i := range s.integrands {
			if j == 0 {
				ranges[k] = interval.Hull(s.value(i), s.value(i))
			}
			ranges[k] = interval.Hull(min(ranges[k].Lo, s.value(i)), max(ranges[k].Hi, s.value(i)))
		}
	}
	rule := s.gauss()
	for _, p := range s.pieces {
		for j, node := range rule.Nodes {
			s.evaluate(p.at(node))
			for k, i := range s.integrands {
				out, speed := s.outputs[i], max(ranges[k].Lo, -ranges[k].Hi)
				if share := s.value(i) / math.Copysign(speed, ranges[k].Lo); out.Rate && speed > brisk*out.Size && share > 0 && share < 1.0/deep {
					lost[k] = min(lost[k]+s.span(p)*rule.Weights[j]*speed/share, out.Size)
				}
			}
		}
	}
	return lost
}

// missedIntegrals returns the features of the integrands whose integrals the samples miss.
func (s *Scanner) missedIntegrals(seen *Sampling) []Feature {
	n := len(s.integrands)
	exact, coarse, fine := make([]float64, n), make([]float64, n), make([]float64, n)
	for _, p := range s.pieces {
		s.integrate(exact, p, s.gauss())
	}
	s.integrate(coarse, whole, seen.Coarse)
	s.integrate(fine, whole, seen.Fine)
	var missed []Feature
	unseen, lost := map[int]bool{}, s.lostInDips(seen.Fine)
	for k, i := range s.integrands {
		if miss := max(math.Abs(exact[k]-coarse[k]), lost[k]); miss > s.tolerance*s.outputs[i].Size {
			missed = append(missed, Feature{Output: i, Error: miss / s.outputs[i].Size})
			unseen[i] = miss > hiddenFactor*math.Abs(fine[k]-coarse[k])
		}
	}
	slices.SortFunc(missed, func(a, b Feature) int { return cmp.Compare(b.Error, a.Error) })
	// One feature mostly shows in many outputs. A sharp one counts even if a sample has hit it, which is mere chance.
	const mostOutputs = 8
	var features []Feature
	for k, f := range missed {
		if k < mostOutputs || unseen[f.Output] && len(features) == 0 {
			features = append(features, slices.DeleteFunc(s.locate(f), func(f Feature) bool { return !f.Sharp && !unseen[f.Output] })...)
		}
	}
	return features
}

// flank is the share of its height at which a feature is taken to end.
const flank = 0.01

// locate returns a feature for each place where an output stands out from the polynomial through a few of its values.
func (s *Scanner) locate(f Feature) []Feature {
	const mostPlaces = 8
	nodes := s.nodesBesideFeatures()
	basis, baseline := poly.NewBasis(nodes), make([]float64, len(nodes))
	for j, node := range nodes {
		s.evaluate(whole.at(node))
		baseline[j] = s.value(f.Output)
	}
	positions := s.positions(s.gauss().Nodes)
	heights := make([]float64, len(positions))
	heightAt := func(position float64) float64 {
		s.evaluate(position)
		return math.Abs(s.value(f.Output) - basis.At(baseline, (position+1)/2))
	}
	for j, position := range positions {
		if height := heightAt(position); floatx.Finite(height) {
			heights[j] = height
		}
	}
	var features []Feature
	least := 10 * flank * slices.Max(heights)
	for len(features) < mostPlaces && slices.Max(heights) > least {
		peak := slices.Index(heights, slices.Max(heights))
		first, last := peak, peak
		for first > 0 && heights[first] > flank*heights[peak] {
			first--
		}
		for last < len(heights)-1 && heights[last] > flank*heights[peak] {
			last++
		}
		within := func(position float64) bool { return heightAt(position) > flank*heights[peak] }
		around := piece{edge(positions[peak], positions[first], within), edge(positions[peak], positions[last], within)}
		place := s.feature(f.Output, around, positions[peak])
		place.Error = f.Error
		if heights[peak]*s.span(around) > s.tolerance*s.outputs[f.Output].Size/mostPlaces { // or it is only rounding
			features = append(features, place)
		}
		clear(heights[first : last+1])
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

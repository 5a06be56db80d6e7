package narrow

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

// Missed returns a feature that lies between the points of the trajectory, whatever mesh or problem those came from. Only
// one that the states pass through counts, above some least error, or as a deep violation however brief.
func (p *Phase) Missed(least float64) (Feature, bool) {
	const shortest, depth = 1e-12, 1e-3
	m := mesh.Mesh{Breaks: p.trajectory.Mesh}
	for k := range len(m.Breaks) - 1 {
		if !(m.Breaks[k+1]-m.Breaks[k] > shortest) {
			continue
		}
		count := p.coefficients(m, k)
		p.Enter(m.Breaks[k], m.Breaks[k+1], count)
		seen := p.gaussOf(count)
		for _, f := range p.Scan(&Sampling{Coarse: seen, Fine: seen}) {
			deep := p.Violates(f) && p.excessAt(f.Output, p.position(f.Peak)) > depth*p.outputs[f.Output].Size
			if (deep || f.Error > least) && p.ofStates(f, deep || f.Sharp) {
				return f, true
			}
		}
	}
	return Feature{}, false
}

// ofStates reports whether a feature of the last scan goes with the way that the states take through it. One that a switch
// of a control makes does not. Nor does one that an error within the tolerance could make, where they rest on a steep kink.
func (p *Phase) ofStates(f Feature, mayBeAtEnd bool) bool {
	at := func(position float64) []float64 {
		p.evaluate(position)
		return slices.Clone(p.program.Values)
	}
	node, states := p.graph.Outputs[f.Output], len(p.model.States)
	byOutput := func(a, b []float64) int { return cmp.Compare(a[node], b[node]) }
	var even, all [][]float64
	for _, share := range p.gauss().Nodes {
		even = append(even, at(whole.at(share)))
	}
	for _, position := range p.positions([]float64{0.5}) {
		all = append(all, at(position))
	}
	slices.SortFunc(even, byOutput)
	usual, peak := even[len(even)/2], slices.MaxFunc(all, byOutput)
	if lowest := slices.MinFunc(all, byOutput); usual[node]-lowest[node] > peak[node]-usual[node] {
		peak = lowest
	}
	for _, end := range [][]float64{all[0], all[len(all)-1]} { // a peak there is a kink that the points see
		if !mayBeAtEnd && math.Abs(end[node]-peak[node]) < math.Abs(usual[node]-peak[node])/2 {
			return false
		}
	}
	matters := func(moved []float64) bool { // some states, in place of those at the peak
		copy(p.program.Values, peak)
		copy(p.program.Values, moved)
		p.program.Evaluate()
		return math.Abs(p.value(f.Output)-peak[node]) > math.Abs(usual[node]-peak[node])/2
	}
	for i := range states {
		for _, sign := range []float64{-1, 1} {
			moved := slices.Clone(peak[:states])
			moved[i] += sign * p.tolerance * p.inputs[i].Size
			if matters(moved) {
				return false
			}
		}
	}
	return matters(usual[:states])
}

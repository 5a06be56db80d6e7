package nlp

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/poly"
	"github.com/ocnlp/ocnlp/phases"
)

// A delayed column w is the L² projection of its source v on the polynomials of each mesh interval:
//
//	w_c = ∫ K_c(τ)·v(t(τ) - d) dτ    over [0, 1], with K_c(τ) = Σ (2n + 1)·P_n(τ_c)·P_n(τ) for n < N
//
//	interval                 |------ w ------|
//	source      ··history··|------|---|---------|-------|
//	parts                |-|------|---|--|
//
// Gauss quadrature over each part is exact. The transpose of these rows projects ∂H/∂w at t + d in the same way, which
// is the advanced term of the minimum principle (Göllmann, Kern and Maurer, 2009). Interpolation would weigh each value of
// the source by where the points happen to fall, and so make the optimum oscillate.

// projector writes the rows of one delay.
type projector struct {
	*Program
	delay   *model.Delay
	lag     float64
	history func(time float64) float64
	// quadratures are Gauss rules by their number of nodes.
	quadratures map[int][2][]float64
}

// combination is a weighted sum of variables, and a constant.
type combination struct {
	terms    []term
	constant float64
}

// delayWriter returns the function that writes the rows of a phase's delays in one interval.
func (p *Program) delayWriter(g *Grid) func(k int) {
	var projectors []projector
	quadratures := map[int][2][]float64{}
	for _, d := range g.Phase.Delays {
		projectors = append(projectors, projector{p, d, p.timing.Lag(d), p.timing.History(d), quadratures})
	}
	return func(k int) {
		for _, r := range projectors {
			r.write(g, k)
		}
	}
}

func (r projector) write(g *Grid, k int) {
	const negligible = 1e-14 // as the weights off the diagonal are, where the intervals match
	control := int32(r.delay.Column - len(g.Phase.States))
	for c, sum := range r.project(g, k) {
		point := g.Intervals[k].Point + c
		own := g.Points[point].Variable + control
		r.addLinear(own, 1)
		for _, t := range sum.terms {
			if math.Abs(t.weight) > negligible {
				r.addLinear(t.at, -t.weight)
			}
		}
		r.endRow(Label{Delay, int32(g.Phase.Index), control, int32(point)}, model.Range{}, r.VariableScale[own], own)
		r.constants[len(r.constants)-1] -= sum.constant / r.VariableScale[own]
	}
}

// project returns the delayed value at each collocation point of an interval.
func (r projector) project(g *Grid, k int) []combination {
	ph, nodes := g.Phase, g.Intervals[k].Rule.Points.Nodes
	from, to := r.timing.Time(ph, g.Mesh.Breaks[k])-r.lag, r.timing.Time(ph, g.Mesh.Breaks[k+1])-r.lag
	if ph.Discrete() {
		from, to = math.Round(from), math.Round(from)
	}
	sums, cuts := make([]combination, len(nodes)), r.cuts(from, to)
	time := func(x float64) float64 { return from + x*(to-from) }
	for j, end := range cuts[1:] {
		start := cuts[j]
		source, local := r.sourceAt(time((start + end) / 2))
		first := len(sums[0].terms)
		for c := range sums {
			for _, variable := range source.variables {
				sums[c].terms = append(sums[c].terms, term{at: variable})
			}
		}
		points, weights := r.gauss(len(nodes) + len(source.variables)/2 + 1)
		for q, point := range points {
			x := start + point*(end-start)
			var row []float64
			var known float64
			if local == nil {
				known = r.history(time(x))
			} else {
				row = source.basis.Row(local(time(x)))
			}
			for c, node := range nodes {
				weight := (end - start) * weights[q] * poly.Kernel(len(nodes), node, x)
				sums[c].constant += weight * known
				for i, value := range row {
					sums[c].terms[first+i].weight += weight * value
				}
			}
		}
	}
	return sums
}

func (r projector) gauss(count int) (nodes, weights []float64) {
	rule, known := r.quadratures[count]
	if !known {
		rule[0], rule[1] = poly.Gauss(count)
		r.quadratures[count] = rule
	}
	return rule[0], rule[1]
}

// cuts returns where the sources have mesh points between two times, as fractions of the way from 0 to 1.
func (r projector) cuts(from, to float64) []float64 {
	cuts, rounding := []float64{0, 1}, r.timing.Rounding(r.delay.Sources[0].Phase)
	for _, s := range r.delay.Sources[max(r.timing.SourceAt(r.delay, to), 0):] {
		m := r.Grids[s.Phase.Index].Mesh
		for _, fraction := range m.Breaks[m.Locate(r.timing.Fraction(s.Phase, from)):len(m.Points)] {
			time := r.timing.Time(s.Phase, fraction)
			if time >= to-rounding {
				break
			}
			if time > from+rounding {
				cuts = append(cuts, (time-from)/(to-from))
			}
		}
		if r.timing.Time(s.Phase, 0) <= from {
			break
		}
	}
	slices.Sort(cuts)
	return cuts
}

// sourceAt returns the polynomial that holds at a time, and the map from times to the fractions of its interval. That
// map is nil where the history holds.
func (r projector) sourceAt(time float64) (source polynomial, local func(time float64) float64) {
	index := r.timing.SourceAt(r.delay, time)
	if index < 0 && r.history != nil {
		return source, nil
	}
	if index < 0 {
		s := r.delay.Earliest()
		return r.Grids[s.Phase.Index].polynomial(s.Column, 0), func(float64) float64 { return 0 }
	}
	s := r.delay.Sources[index]
	g := r.Grids[s.Phase.Index]
	if s.Phase.Discrete() {
		time += 0.5 // or rounding would choose the step
	}
	k := g.Mesh.Locate(r.timing.Fraction(s.Phase, time))
	start, end := g.Mesh.Breaks[k], g.Mesh.Breaks[k+1]
	return g.polynomial(s.Column, k), func(time float64) float64 {
		return min(max((r.timing.Fraction(s.Phase, time)-start)/(end-start), 0), 1)
	}
}

// checkHistories finds a history that is undefined where it is read.
func (p *Program) checkHistories() error {
	for row, l := range p.Rows {
		if l.Kind == Delay && !floatx.Finite(p.constants[row]) {
			g := p.Grids[l.Phase]
			d := g.Phase.DelayAt(len(g.Phase.States) + int(l.Index))
			source := d.Earliest().Variable()
			time := p.timing.Time(g.Phase, g.Fraction(g.Points[l.Site])) - p.timing.Lag(d)
			return phases.Errorf(source.Pos, "the history of %s is not finite near t = %.4g, where %s reads it", source.Name, time, p.Name(l))
		}
	}
	return nil
}

// fixKnownDelays fixes each delayed value that a history or a fixed initial value makes zero. A function such as sqrt
// has no derivative there, and a step that missed zero by rounding would leave its domain.
func (p *Program) fixKnownDelays() {
	for row, l := range p.Rows {
		if l.Kind != Delay || p.constants[row] != 0 {
			continue
		}
		terms := p.row(row)
		if !slices.ContainsFunc(terms[1:], func(t term) bool { return p.Lower[t.at] != 0 || p.Upper[t.at] != 0 }) {
			p.Lower[terms[0].at], p.Upper[terms[0].at] = 0, 0
		}
	}
}

// IsDelayed reports whether a label is that of a delayed value, or of the row that defines one.
func (p *Program) IsDelayed(l Label) bool {
	return l.Kind == Delay || l.Kind == Control && p.Grids[l.Phase].Phase.Controls[l.Index].Role == model.RoleDelayed
}

// settleDelays sets the delayed values to what their rows make them.
func (p *Program) settleDelays(x []float64) {
	if p.timing == nil {
		return
	}
	copy(p.work, x)
	for row, l := range p.Rows {
		if l.Kind == Delay {
			x[p.row(row)[0].at] -= p.constants[row] + p.sum(row)
		}
	}
}

// delayMultipliers completes the multipliers of a point by those of the delays, such that the Lagrangian is stationary
// in the delayed values.
func (p *Program) delayMultipliers(point backends.Point) {
	if p.timing == nil {
		return
	}
	d := backends.Derivatives{Gradient: make([]float64, len(point.X)), Jacobian: make([]float64, len(p.Jacobian.Rows))}
	p.Derivatives(point.X, d)
	for k, row := range p.Jacobian.Rows {
		d.Gradient[p.Jacobian.Cols[k]] += point.Y[row] * d.Jacobian[k]
	}
	for row, l := range p.Rows {
		if l.Kind == Delay {
			own := p.row(row)[0].at
			point.Y[row] = -d.Gradient[own]
			if p.Fixed(int(own)) {
				point.Y[row], point.Z[own] = 0, point.Y[row]
			}
		}
	}
}

// advanced returns what each variable adds to the Lagrangian through the delays that read it, given the multipliers of
// the rows in the user's units. It has no entry for the others.
func (p *Program) advanced(y []float64) map[int32]float64 {
	slopes := map[int32]float64{}
	for row, l := range p.Rows {
		if l.Kind != Delay {
			continue
		}
		for _, t := range p.row(row)[1:] {
			slopes[t.at] += y[row] * t.weight * p.RowScale[row] / p.VariableScale[t.at]
		}
	}
	return slopes
}

// readDelays gives the delayed columns at the nodes the values of their sources, which are nearer to the truth than
// the projection. At the end of a continuous phase that is the value from before.
func (r *reading) readDelays() {
	const inward = 1e-12
	for _, d := range r.Phase.Delays {
		curve := r.timing.Delayed(d, func(s model.Source) func(float64) float64 {
			along, bounds := r.grids[s.Phase.Index].curve(s.Column, func(v int32) float64 { return r.x[v] }), r.in.Bounds(s.Variable())
			return func(fraction float64) float64 { return bounds.Clip(along(fraction)) }
		})
		for j, at := range r.Nodes {
			r.atNodes[d.Column][j] = curve(min(r.Fraction(at)+inward, 1-inward))
		}
	}
}

// addDelayedSteps keeps the delayed values of a discrete phase, which has no other pieces, one for each of its times.
func (r *reading) addDelayedSteps(tr *phases.Trajectory) {
	for _, d := range r.Phase.Delays {
		tr.ControlPieces.Values.Add(r.Phase.Controls[d.Column-len(r.Phase.States)].Name, r.atNodes[d.Column])
	}
}

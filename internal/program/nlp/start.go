package nlp

import (
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
)

// Start returns a guess as a point of the program. It has multipliers if the guess came from a solution.
func (p *Program) Start(g *guess.Guess) backends.Point {
	x := p.startingValues(g)
	if g.Prior == nil || slices.Contains(p.matches(g.Prior), nil) {
		return backends.Point{X: x}
	}
	return p.withMultipliers(x, g.Prior)
}

func (p *Program) startingValues(g *guess.Guess) []float64 {
	x := make([]float64, len(p.Lower))
	copy(x, g.Globals)
	for i, grid := range p.Grids {
		states := len(grid.Phase.States)
		for k, curve := range g.Curves[i][:states] {
			for _, at := range grid.Nodes {
				x[int(at.Variable)+k] = curve(grid.Fraction(at))
			}
		}
		for k, curve := range g.Curves[i][states:] {
			for _, interval := range grid.Intervals {
				for c := range interval.Rule.Collocation {
					x[int(grid.Points[interval.Point+c].Variable)+k] = curve(grid.inward(interval, c))
				}
			}
		}
	}
	for i := range x {
		x[i] = min(max(p.Scaled(i, x[i]), p.Lower[i]), p.Upper[i])
	}
	p.settleDelays(x)
	p.Integrate(x)
	p.settleMisfit(x)
	return x
}

// Integrate sets the integrals that are unknowns to their quadratures.
func (p *Program) Integrate(x []float64) {
	if !slices.ContainsFunc(p.Grids, func(g *Grid) bool { return len(g.Phase.Unknowns) > 0 }) {
		return
	}
	c := make([]float64, len(p.Rows))
	p.Values(x, c)
	for row, label := range p.Rows {
		if label.Kind == Quadrature && floatx.Finite(c[row]) {
			x[p.Grids[label.Phase].Integrals+int(label.Index)] += c[row]
		}
	}
}

func (p *Program) matches(prior *phases.Solution) []*phases.Trajectory {
	matches := make([]*phases.Trajectory, len(p.Grids))
	for i, g := range p.Grids {
		matches[i] = guess.Match(p.Instance, g.Phase, prior)
	}
	return matches
}

// withMultipliers undoes what Solution does to the multipliers, on this program's mesh.
func (p *Program) withMultipliers(x []float64, prior *phases.Solution) backends.Point {
	point := backends.Point{X: x, Y: make([]float64, len(p.Rows)), Z: make([]float64, len(x))}
	matches, lengths := p.matches(prior), p.lengths(x)
	densities := map[Label]guess.Curve{}
	single := map[string]float64{}
	for _, item := range slices.Backward(prior.Multipliers) {
		single[item.Name] = item.Value
	}
	multiplier := func(l Label) float64 {
		if !p.isDensity(l) {
			return single[p.Name(l)]
		}
		series := Label{Kind: l.Kind, Phase: l.Phase, Index: l.Index}
		curve, ok := densities[series]
		if !ok {
			group, name := p.series(matches[l.Phase], l)
			curve = guess.Series(matches[l.Phase], model.Near(*group, int(l.Index), name), name)
			densities[series] = curve
		}
		if curve == nil {
			return 0
		}
		at, _ := p.Site(l)
		return curve(p.Grids[l.Phase].Fraction(at)) * p.weight(l) * lengths[l.Phase]
	}
	for i, label := range p.Variables {
		if floatx.Finite(p.Lower[i]) || floatx.Finite(p.Upper[i]) {
			point.Z[i] = multiplier(label) * p.VariableScale[i] / p.Scales.Objective
		}
	}
	for row, label := range p.Rows {
		if label.Kind != Defect && label.Kind != Delay {
			point.Y[row] = multiplier(label)
		}
	}
	for i, g := range p.Grids {
		g.defectMultipliers(matches[i], point.Y)
	}
	for row := range point.Y {
		point.Y[row] *= p.RowScale[row] / p.Scales.Objective
	}
	p.delayMultipliers(point)
	if all := func(v float64) bool { return !floatx.Finite(v) }; slices.ContainsFunc(point.Y, all) || slices.ContainsFunc(point.Z, all) {
		return backends.Point{X: x}
	}
	return point
}

// defectMultipliers fills in the multipliers of the defects, in the user's units, from the costates of a trajectory.
func (g *Grid) defectMultipliers(tr *phases.Trajectory, y []float64) {
	for i, s := range g.Phase.States {
		costate := guess.Series(tr, model.Near(tr.Costates, i, s.Name), s.Name)
		if values, ok := model.Near(tr.CostatePieces.Values, i, s.Name).Lookup(s.Name); ok {
			costate = tr.CostatePieces.Along(tr.Mesh, values)
		}
		if costate == nil {
			continue
		}
		for _, interval := range g.Intervals {
			for c := range interval.Rule.Collocation {
				f := g.inward(interval, c)
				if g.Phase.Discrete() { // a step's multiplier is the costate after it
					f = g.Fraction(g.Nodes[interval.Node+1])
				}
				value := costate(f)
				for r := range interval.Rule.A {
					y[interval.Defects+r*len(g.Phase.States)+i] += interval.Rule.FromCostates.At(r, c) * value
				}
			}
		}
	}
}

// Defined reports whether the program's functions and their derivatives are finite at a point.
func (p *Program) Defined(x []float64) bool {
	size := p.Size()
	c := make([]float64, size.Constraints)
	d := backends.Derivatives{
		Gradient: make([]float64, size.Variables), Jacobian: make([]float64, size.JacobianNonzeros),
		Hessian: make([]float64, size.HessianNonzeros), ObjectiveWeight: 1, Multipliers: slices.Repeat([]float64{1}, len(c)),
	}
	if !floatx.Finite(p.Values(x, c)) || !floatx.AllFinite(c) {
		return false
	}
	p.Derivatives(x, d)
	return floatx.AllFinite(d.Gradient) && floatx.AllFinite(d.Jacobian) && floatx.AllFinite(d.Hessian)
}

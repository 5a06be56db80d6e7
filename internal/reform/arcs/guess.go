package arcs

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Guess implements [reform.Reformulation]. Each arc gets its stretch of the curves, and of the multipliers.
func (r *Reformulation) Guess(original, reformed *model.Instance, g *guess.Guess) *guess.Guess {
	split := &guess.Guess{Globals: make([]float64, len(reformed.Globals))}
	copy(split.Globals, g.Globals[:len(original.Problem.Parameters)])
	for i, part := range reformed.Phases {
		ph, arc := original.Phases[r.origins[i]], r.Arc(i)
		time := guess.Line(original.Span(ph, g.Globals))
		if part.FreeStart >= 0 {
			split.Globals[part.FreeStart] = time(arc.Start)
		}
		if part.FreeEnd >= 0 {
			split.Globals[part.FreeEnd] = time(arc.End)
		}
		var curves []guess.Curve
		for _, curve := range g.Curves[ph.Index] {
			curves = append(curves, arc.part(curve))
		}
		copy(curves[len(ph.States):], arc.Controls)
		split.Curves = append(split.Curves, curves)
	}
	if g.Prior != nil {
		split.Prior = r.splitMultipliers(reformed, g.Prior)
	}
	return split
}

// part returns the stretch of a curve that lies in the arc.
func (arc Arc) part(curve guess.Curve) guess.Curve {
	within := guess.Line(arc.Start, arc.End)
	return func(f float64) float64 { return curve(within(f)) }
}

// splitMultipliers returns as much of a solution of the new problem as a warm start reads, or nil.
func (r *Reformulation) splitMultipliers(reformed *model.Instance, s *phases.Solution) *phases.Solution {
	split := &phases.Solution{Objective: s.Objective, Parameters: s.Parameters, Multipliers: slices.Clone(s.Multipliers)}
	for i, part := range reformed.Phases {
		ph := r.in.Phases[r.origins[i]]
		tr := guess.Match(r.in, ph, s)
		if tr == nil {
			return nil
		}
		if len(r.Phases[ph.Index]) == 1 {
			split.Phases = append(split.Phases, tr)
			continue
		}
		own := r.Arc(i).Resample(tr)
		own.Name = part.Name()
		split.Phases = append(split.Phases, own)
		for _, costate := range own.Costates {
			if i > r.first[ph.Index] {
				split.Multipliers.Add(part.Qualify(costate.Name+".link"), -costate.Value[0])
			}
		}
		for name, whole := range r.multiplierNames(i) {
			split.Multipliers.Add(name, s.Multipliers.Get(whole))
		}
	}
	return split
}

// Resample returns the states and multipliers of a trajectory at even times along the arc.
func (arc Arc) Resample(tr *phases.Trajectory) *phases.Trajectory {
	const gaps = 32
	at := func(curve guess.Curve) []float64 {
		values := make([]float64, gaps+1)
		for j := range values {
			values[j] = arc.part(curve)(float64(j) / gaps)
		}
		return values
	}
	each := func(group phases.Named[[]float64]) (resampled phases.Named[[]float64]) {
		for k, series := range group {
			if curve := guess.Series(tr, group[k:k+1], series.Name); curve != nil {
				resampled.Add(series.Name, at(curve))
			}
		}
		return resampled
	}
	return &phases.Trajectory{
		T: at(guess.Line(reform.Span(tr))), States: each(tr.States), Costates: each(tr.Costates),
		PathMultipliers: each(tr.PathMultipliers), BoundMultipliers: each(tr.BoundMultipliers),
	}
}

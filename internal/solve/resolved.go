package solve

import (
	"slices"

	"github.com/ocnlp/ocnlp/internal/analysis/simulate"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// simulated returns a trial from an accurate simulation of a guess, on meshes that resolve it, and whether those are
// finer than the trial's. It returns nil if the simulation does not reach the end.
func (r *run) simulated(t trial, g *guess.Guess) (next *trial, finer bool) {
	var breaks [][]float64
	for _, grid := range t.Grids {
		breaks = append(breaks, grid.Breaks)
	}
	g, breaks = simulate.Resolved(r.ctx, t.line.form.in, g, breaks, t.line.mostPoints()/defaultPoints/2)
	if g == nil {
		return nil, false
	}
	t = t.from(g)
	t.Grids, finer = t.line.changed(t.Grids, method.Goal.MayCut, func(i int, m mesh.Mesh) mesh.Mesh {
		points := make([]int, len(breaks[i])-1)
		for k := range points {
			points[k] = m.Points[m.Locate(breaks[i][k])]
		}
		return mesh.Mesh{Scheme: m.Scheme, Breaks: breaks[i], Points: points}
	})
	t.resolved = true
	return &t, finer
}

// initialValue integrates a problem that leaves nothing to choose, and starts from that.
func initialValue(r *run, t trial, _ method.Layout) *trial {
	in := t.line.form.in
	if !t.fromRoughGuess() || len(in.Problem.Parameters) > 0 || slices.ContainsFunc(in.Phases, leavesAChoice) {
		return nil
	}
	next, _ := r.simulated(t, t.Guess)
	if next == nil {
		return nil
	}
	return next.because("there is nothing to choose, so the solve started from a simulation")
}

func leavesAChoice(ph *model.Phase) bool {
	open := func(s model.State) bool { return s.Link < 0 && !s.Initial.Value.Given() }
	return len(ph.Source.Controls) > 0 || slices.ContainsFunc(ph.States, open)
}

// unresolvedDynamics starts again from a simulation, if that swings more often or more sharply than the first mesh can.
func unresolvedDynamics(r *run, _ int) *trial {
	l := r.line
	if l.last != nil || l.failure.first.resolved {
		return nil
	}
	t, finer := r.simulated(l.again(l.rough()), l.rough())
	if !finer {
		return nil
	}
	t.cautious = true
	return t.because("from a simulation, on a mesh that resolves it")
}

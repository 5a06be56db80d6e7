package chart

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/phases"
)

// linePoints is the most points in a line of the charts in this file.
const linePoints = 1000

// Convergence returns the charts of how the runs went, iteration by iteration over all their meshes.
func Convergence(runs []Run) []*Chart {
	of := func(title string, log bool, value func(phases.Iteration) float64) *Chart {
		c := &Chart{Group: Other, Title: title, XLabel: "iterate", Log: log, WholeX: true}
		for i, run := range runs {
			history := run.Solution.History
			var x, y []float64
			for j, it := range history {
				x, y = append(x, float64(j)), append(y, value(it))
				if len(runs) == 1 && j > 0 && it.Round != history[j-1].Round {
					c.Boundaries = append(c.Boundaries, float64(j))
				}
			}
			c.addLine(runKey(runs, i), x, y, true)
		}
		return c
	}
	return filled(
		of("objective", false, func(it phases.Iteration) float64 { return it.Objective }),
		of("constraint violation", true, func(it phases.Iteration) float64 { return it.Violation }),
		of("stationarity", true, func(it phases.Iteration) float64 { return it.Stationarity }))
}

// Meshes returns the charts of the error of each mesh, and of the spacing of the last.
func Meshes(runs []Run) []*Chart {
	errors := &Chart{Group: Other, Title: "estimated mesh error", XLabel: "round", Log: true, WholeX: true}
	spacing := &Chart{Group: Other, Title: "length of a mesh interval", XLabel: "t", Time: new(Duration(runs...)), Log: true}
	for i, run := range runs {
		var x, y []float64
		for k, round := range run.Solution.Rounds {
			x, y = append(x, float64(k+1)), append(y, round.MeshError)
		}
		if len(x) > 1 {
			errors.addLine(runKey(runs, i), x, y, true)
		}
		for _, tr := range run.Solution.Phases {
			if timed(tr) && len(tr.Mesh) > 1 && run.Solution.Loop == nil {
				x, y = intervalLengths(tr)
				spacing.XLabel = timeLabel(tr)
				spacing.addLine(runKey(runs, i), x, y, false)
			}
		}
		if len(runs) == 1 {
			spacing.Boundaries = boundaries(run.Solution)
		}
	}
	return filled(errors, spacing)
}

func intervalLengths(tr *phases.Trajectory) (times, lengths []float64) {
	whole := spanOf(tr)
	at := func(k int) float64 { return whole.From + tr.Mesh[k]*(whole.To-whole.From) }
	for k := range len(tr.Mesh) - 1 {
		length := at(k+1) - at(k)
		times, lengths = append(times, at(k), at(k+1)), append(lengths, length, length)
	}
	return times, lengths
}

// Drift returns the chart of how far the simulation of each run, where there is one, strays from its solution.
func Drift(runs []Run, simulations []*phases.Simulation) []*Chart {
	c := &Chart{Group: Other, Title: "largest relative drift of a state", XLabel: "t", Time: new(Duration(runs...)), Log: true}
	for i, run := range runs {
		if simulations[i] == nil {
			continue
		}
		for _, ph := range simulations[i].Phases {
			if tr := run.Solution.Phase(ph.Name); timed(tr) {
				c.XLabel, c.WholeX = timeLabel(tr), tr.Discrete
				c.addLine(runKey(runs, i), tr.T, largestDrift(tr, ph), false)
			}
		}
		if len(runs) == 1 {
			c.Boundaries = boundaries(run.Solution)
		}
	}
	return filled(c)
}

// largestDrift measures each state as [phases.Drift] does.
func largestDrift(tr *phases.Trajectory, ph *phases.SimulatedPhase) []float64 {
	largest := make([]float64, len(tr.T))
	for i, state := range ph.States {
		solved, drift := model.Find(tr.States, i, state.Name), model.Find(ph.Drifts, i, state.Name)
		scale := drift.Relative / drift.Absolute
		if !Drawable(scale) {
			extent := nothing.with(solved...).widened(0)
			scale = 1 / max(-extent.From, extent.To)
		}
		for j := range solved {
			largest[j] = max(largest[j], scale*math.Abs(state.Value[j]-solved[j]))
		}
	}
	return largest
}

// addLine adds a line of any length. On a logarithmic axis it leaves out zero and what is zero but for rounding.
func (c *Chart) addLine(key Key, x, y []float64, dotted bool) {
	line := Line{Key: key, X: thinTimes(x, linePoints), Y: thin(y, linePoints)}
	for j, v := range line.Y {
		if c.Log && v < 1e-18 {
			line.Y[j] = math.NaN()
		}
		if dotted && len(x) <= maxDots {
			line.Dots = append(line.Dots, j)
		}
	}
	c.Lines = append(c.Lines, line)
}

func filled(charts ...*Chart) []*Chart { return slices.DeleteFunc(charts, (*Chart).Empty) }

package simulate

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/noise"
	"github.com/ocnlp/ocnlp/phases"
)

// simulatedMisfit returns that of a simulation of a fit. At each sample it adds to the solution's output the drift of that, which is
// small and smooth enough to be interpolated.
func simulatedMisfit(problem *phases.Problem, solution *phases.Solution, simulation *phases.Simulation, known readback.Values) float64 {
	if solution.Fit == nil {
		return math.NaN()
	}
	f, index := solution.Fit, 0
	var names []string
	fitted, simulated, weighted := map[string][]float64{}, map[string][]float64{}, map[string]bool{}
	for p, ph := range problem.Phases {
		for _, m := range ph.Measurements {
			if index == len(f.Outputs) {
				return math.NaN()
			}
			output, residuals := f.Outputs[index].Value, f.Residuals[index].Value
			drift := outputDrift(ph, m.Value, solution.Phases[p], simulation.Phases[p], known)
			index++
			if fitted[m.Name] == nil {
				names, weighted[m.Name] = append(names, m.Name), len(output.Sigmas) > 0
			}
			for i, t := range output.T {
				sigma := 1.0
				if len(output.Sigmas) > 0 {
					sigma = output.Sigmas[i]
				}
				fitted[m.Name] = append(fitted[m.Name], residuals[i]/sigma)
				simulated[m.Name] = append(simulated[m.Name], (residuals[i]-drift(t))/sigma)
			}
		}
	}
	misfit := f.Misfit
	for _, name := range names {
		threshold := math.Inf(1)
		if problem.Loss == phases.Huber {
			threshold = noise.HuberThreshold
			if !weighted[name] {
				threshold *= noise.Deviation(slices.Clone(fitted[name]))
			}
		}
		for i, residual := range simulated[name] {
			misfit += noise.Loss(residual, threshold) - noise.Loss(fitted[name][i], threshold)
		}
	}
	return misfit
}

// outputDrift returns by how much an output is larger in a simulation than in the solution, as a function of time.
func outputDrift(ph *phases.Phase, output expr.Expr, tr *phases.Trajectory, simulated *phases.SimulatedPhase, known readback.Values) func(t float64) float64 {
	f, err := known.Pointwise(ph, []expr.Expr{output})
	if err != nil {
		return func(float64) float64 { return math.NaN() }
	}
	other := *tr
	other.States, other.Algebraics = simulated.States, simulated.Algebraics
	own, drifts := slices.Clone(f.Over(readback.Series(ph, tr))[0]), f.Over(readback.Series(ph, &other))[0]
	floats.Sub(drifts, own)
	for j, value := range own {
		if !floatx.Finite(value) { // as a logarithm may be at the start
			drifts[j] = 0
		}
	}
	return func(t float64) float64 {
		j := min(max(sort.SearchFloat64s(tr.T, t), 1), len(tr.T)-1)
		return drifts[j-1] + (drifts[j]-drifts[j-1])*(t-tr.T[j-1])/(tr.T[j]-tr.T[j-1])
	}
}

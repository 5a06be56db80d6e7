package solve

import "github.com/ocnlp/ocnlp/backends"

// A solve has lost its way if it has not come near to feasible, and lostIterations have not even halved its violation.
const lostIterations, nearlyFeasible = 60, 1e-2

// A solve creeps once so many of its iterates have had residuals below creepingResidual. Newton's method needs two or
// three from there, unless the objective is flat along a curved valley.
const creepingIterates, creepingResidual = 12, 1e-6

// watch follows the iterates of one solve, to end it early where more of them would be wasted.
type watch struct {
	nearFeasible bool
	violation    float64 // the last that was half the one before
	halvedAt     int     // its iteration
	nearlySolved int
	creeps       bool
}

// see reports whether the solve of a trial should end at an iterate.
func (w *watch) see(t trial, it backends.Iteration) bool {
	w.nearFeasible = w.nearFeasible || it.Violation < nearlyFeasible && !it.Restoring
	if it.Number == 0 || it.Violation < w.violation/2 {
		w.violation, w.halvedAt = it.Violation, it.Number
	}
	near := max(it.Violation, it.Stationarity, it.Barrier) < creepingResidual && !it.Restoring
	if near {
		w.nearlySolved++
	}
	w.creeps = t.mayCreep && near && w.nearlySolved >= creepingIterates
	return w.creeps || t.impatient && !w.nearFeasible && it.Number >= w.halvedAt+lostIterations
}

// claim returns how the solve ended, if the watch ended it.
func (w *watch) claim() (backends.Status, string) {
	if w.creeps {
		return backends.Acceptable, "the iterates crept along a valley in which the objective is flat"
	}
	return backends.IterationLimit, "no iterate came near to feasible"
}

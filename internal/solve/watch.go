package solve

import (
	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
)

// A solve has lost its way if it has not come near to feasible, and some iterations have not even halved its violation.
// A retry has more of them, since less is left to try after it.
const firstPatience, retryPatience, nearlyFeasible = 60, 100, 1e-2

// A solve creeps once so many of its iterates have had residuals below creepingResidual. Newton's method needs two or
// three from there, unless the objective is flat along a curved valley.
const creepingIterates, creepingResidual = 12, 1e-6

// The messages of the solves that a watch has ended.
const (
	neverNearFeasible = "no iterate came near to feasible"
	outgrownScales    = "the iterates grew far beyond their scales"
)

// watch follows the iterates of one solve, to end it early where more of them would be wasted.
type watch struct {
	program      *nlp.Program
	nearFeasible bool
	violation    float64 // the last that was half the one before
	halvedAt     int     // its iteration
	nearlySolved int
	creeps       bool
	outgrown     bool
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
	w.outgrown = t.mayOutgrow && outgrows(w.program, it)
	lost := t.patience > 0 && !w.nearFeasible && it.Number >= w.halvedAt+t.patience
	return lost || w.creeps || w.outgrown
}

// claim returns how the solve ended, if the watch ended it.
func (w *watch) claim() (backends.Status, string) {
	if w.creeps {
		return backends.Acceptable, "the iterates crept along a valley in which the objective is flat"
	}
	if w.outgrown {
		return backends.IterationLimit, outgrownScales
	}
	return backends.IterationLimit, neverNearFeasible
}

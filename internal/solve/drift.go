package solve

import "fmt"

// A DAE of higher index is solved through the derivatives of its constraints. The errors of the intervals then add up in
// the constraints themselves, which no one interval shows.

// grossDrift is a relative violation that no status excuses.
const grossDrift = 1e-3

// halvingHelps reports whether the mesh has not been halved for the drift yet, or was and that halved the drift.
func (a *attempt) halvingHelps(violation float64) bool {
	return a.driftedBy == 0 || violation <= a.driftedBy/2
}

// drift returns the hidden constraint that an answer breaks most and by how much, if that is more than the tolerance.
func (r *run) drift(a *attempt) (name string, violation float64) {
	if !a.estimate.Met || !r.solver.lowered.Drifts() {
		return "", 0
	}
	name, violation = r.solver.lowered.Drift(a.line.form.restore(a.Solution))
	if violation <= r.accuracy(a.line) {
		return "", 0
	}
	return name, violation
}

// drifted lets an answer be solved only if it has stayed on the constraints of its DAE.
func drifted(r *run, a *attempt) doubt {
	name, violation := r.drift(a)
	if name == "" {
		return doubt{}
	}
	why := fmt.Sprintf("%s is violated by a relative %.1e", name, violation)
	switch {
	case !a.line.refines():
		return doubt{why: why}
	case violation > grossDrift && !a.halvingHelps(violation):
		return doubt{kind: otherProblem, why: why + ", and no finer mesh mends that; a constraint of a DAE must have no corner or jump"}
	}
	return doubt{kind: imprecise, why: why}
}

// halveForDrift halves the mesh while that lowers the drift.
func halveForDrift(r *run, _ int) *trial {
	a := r.line.last
	name, violation := r.drift(a)
	finer, changed := a.line.divided(a.Grids, 2)
	if name == "" || !changed || !a.halvingHelps(violation) {
		return nil
	}
	t := a.next()
	t.Grids, t.supersedes, t.driftedBy = finer, true, violation
	return t.because("the mesh was halved until the constraints of the DAE held")
}

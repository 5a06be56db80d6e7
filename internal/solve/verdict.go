package solve

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/analysis/verify"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/solve/integers"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/phases"
)

// Limits on the recomputed residuals, as multiples of the user's tolerance.
const (
	solvedResidual     = 10 // backends differ a little in how they measure
	acceptableResidual = 1e4
)

const (
	leastTolerance = 1e-12 // that the loop asks of a backend by itself
	feasible       = 1e-6  // the most scaled violation of a point that meets its constraints
	// A feasible point is taken for a sign that the problem is unbounded if its scaled objective is below this.
	runaway = -1e8
	// A point that violates a constraint by this share of its own size is no sign of that.
	looseShare = 1e-3
)

// outcome returns the status of a round: the backend's claim, unless the recomputed residuals say otherwise.
func (r *run) outcome(a *attempt) (backends.Status, string) {
	s, asked := a.Solution, r.tolerance()
	worst, name := verify.Worst(s.Residuals)
	switch a.Claim {
	case backends.Solved, backends.Acceptable:
		claim := fmt.Sprintf("%s called its answer %s, but the recomputed %s is %.2g", a.backend(), a.Claim, name, worst)
		switch {
		case worst <= asked, worst <= solvedResidual*asked && a.Claim == backends.Solved:
			return backends.Solved, ""
		case !(worst <= max(acceptableResidual*asked, feasible)):
			return backends.Failed, claim
		case a.Claim == backends.Solved:
			return backends.Acceptable, fmt.Sprintf("%s and the tolerance %.2g", claim, asked)
		}
	case backends.Unbounded:
		if !(s.Residuals.Violation <= looseShare*max(1, floatx.MaxAbs(a.Point.X))) {
			return backends.Failed, "the iterates ran away without meeting the constraints"
		}
		if a.program != nil && a.program.Variables[floats.MaxIdx(a.Point.X)].Kind == nlp.Integral && a.line.form.in.Sign()*s.Objective >= 0 {
			return backends.Failed, "an integral grew far beyond its scale"
		}
	case backends.Failed, backends.IterationLimit:
		if worst <= asked && a.tolerance < asked && s.SecondOrder != phases.NotMinimum { // it fell short only of what the loop asked
			return backends.Solved, ""
		}
		if a.program == nil {
			break
		}
		if scaled := s.Objective / a.program.ObjectiveScale; scaled < runaway && s.Residuals.Violation < feasible*math.Sqrt(-scaled) {
			return backends.Unbounded, "the objective improves without limit"
		}
		gained := a.line.last != nil && s.Residuals.Violation <= feasible*max(1, floatx.MaxAbs(a.Point.X)) && gains(a, a.line.last)
		if gained && ranAway(a, a.program.ScalesAt(guess.FromSolution(a.line.form.in, s))) {
			return backends.Unbounded, "the objective improves without limit"
		}
	}
	return a.Claim, a.Message
}

// doubt is what a check holds against an attempt that has converged.
type doubt struct {
	kind      doubtKind
	why       string
	tolerance float64 // what the solves that follow should be asked for; zero leaves it
	rule      string
}

type doubtKind uint8

// The kinds of doubt, from the mildest.
const (
	remark       doubtKind = iota // it changes no status
	unconfirmed                   // solving the program again may cure it
	imprecise                     // nothing will
	stalled                       // finer meshes will not help
	otherProblem                  // it solves a reformulation, and not the user's problem
	unbounded
)

// gravest returns the worst doubt about an attempt, or a remark.
func (a *attempt) gravest() (worst doubt) {
	for _, d := range a.doubts {
		if d.kind > worst.kind {
			worst = d
		}
	}
	return worst
}

// doubtOf returns what a check holds against an attempt, or "".
func (a *attempt) doubtOf(rule string) string {
	for _, d := range a.doubts {
		if d.rule == rule {
			return d.why
		}
	}
	return ""
}

func (a *attempt) doubted(kind doubtKind) bool { return a.gravest().kind == kind }

// verdict returns the status of the user's problem if an attempt is its answer, and why that is not solved. Nothing
// else gives a solution its status.
func verdict(a *attempt) (backends.Status, string) {
	if !a.converged() {
		return verdictOnFailure(a)
	}
	d, e := a.gravest(), a.estimate
	switch {
	case a.stop != "":
		return a.stop, withError(stopReason(a.stop), e)
	case d.kind == unbounded:
		return backends.Unbounded, explained(a, d.why)
	case d.kind == otherProblem:
		return backends.Failed, d.why
	case !e.Tolerable:
		return backends.MeshLimit, meshLimit(cmp.Or(a.limit, "refinement ran out of iterations"), e)
	case a.freeGap() > grossGap:
		return backends.MeshLimit, fmt.Sprintf("the intervals that were asked for are far too few: constant controls on them give %.6g, while "+
			"controls that vary freely reach about %.4g. Leave their number open to have them refined, or give --no-refine if these controls "+
			"are what you want", a.Solution.Objective, a.free)
	case a.outcome != backends.Solved:
		return backends.Acceptable, explained(a, a.message)
	case a.beaten:
		return backends.Acceptable, "the answer is stationary but is not a local optimum: a nearby trajectory does better; try another guess"
	case d.kind == unconfirmed:
		return backends.Acceptable, d.why + ", and solving again did not cure that"
	case d.kind == imprecise:
		return backends.Acceptable, d.why
	}
	return backends.Solved, ""
}

func verdictOnFailure(a *attempt) (backends.Status, string) {
	message, d := explained(a, a.message), a.diagnosis
	switch {
	case a.conflictStands && a.missedRate() != nil:
		return backends.Failed, "no feasible point was found, but " + a.missedRate().where + ": end a phase there"
	case a.conflictStands && branching(a.line.form.in) != "":
		return backends.Failed, "no feasible point was found, but " + branching(a.line.form.in) + ". From this start, " + message
	case a.conflictStands:
		return backends.Infeasible, message
	case a.stop != "" && a.stop != a.outcome:
		return a.stop, "the solve was stopped before it had recovered from this: " + message
	case d != nil && d.Conflict != nil:
		return backends.Failed, "no feasible point was found, but other searches did not confirm that there is none. From this start, " + message
	case a.outcome == backends.Infeasible: // a backend's word for it is no evidence
		return backends.Failed, message
	}
	return a.outcome, message
}

// secondOrder returns what the second-order test showed. Negative curvature alone is no evidence against a minimum, since
// the test cannot read a degenerate constraint.
func secondOrder(a *attempt) phases.SecondOrder {
	if a.secondOrder == phases.NotMinimum && !a.beaten {
		return phases.Inconclusive
	}
	return a.secondOrder
}

func status(a *attempt) backends.Status {
	s, _ := verdict(a)
	return s
}

// judge writes the verdict into an attempt's solution.
func judge(a *attempt, s *phases.Solution) { s.Status, s.Message = verdict(a) }

// overruled takes its status from a solved problem that turned out not to be the user's, if there is such an objection.
func overruled(s *phases.Solution, objection string) *phases.Solution {
	if objection != "" && (s.Status == backends.Solved || s.Status == backends.Acceptable) {
		s.Status, s.Message = backends.Failed, objection
	}
	return s
}

// concludeSearch gives the solution of a search for integers its status, where that is not the one of its last solve.
func concludeSearch(s *phases.Solution, result *integers.Result, stop backends.Status) {
	switch {
	case result.Infeasible:
		s.Message = "even without the integers, " + s.Message
	case result.Cut && result.Found:
		s.Status, s.Message = stop, stopReason(stop)+"; this is the best integer trajectory so far"
	case result.Cut:
		s.Status, s.Message = stop, stopReason(stop)+", and before an integer trajectory was found"
	case result.Found && s.Status == backends.Infeasible: // which is only of those integers
		s.Status, s.Message = backends.Failed, "no integer values were found that meet the constraints. With the best so far, "+s.Message
	case result.Found:
	case s.Status == backends.Solved || s.Message == "" || len(s.Phases) == 0:
		s.Status, s.Message = backends.Failed, "no integer values were found that meet the constraints, though that does not show that there are none"
	default:
		s.Status, s.Message = backends.Failed, "no integer values were found that meet the constraints. Without the integers, "+s.Message
	}
}

// Unfinished gives a solution the status of ctx, if that has ended. It is for work that was cut short outside the loop.
func Unfinished(ctx context.Context, s *phases.Solution, message string) {
	if stop, stopped := backends.Stopped(ctx); stopped {
		s.Status, s.Message = stop, message
	}
}

func explained(a *attempt, otherwise string) string {
	if a.diagnosis != nil {
		return a.diagnosis.Message
	}
	return otherwise
}

func stopReason(stop backends.Status) string {
	switch stop {
	case backends.TimeLimit:
		return "time ran out before the tolerances were met"
	case backends.Interrupted:
		return "the solve was interrupted before the tolerances were met"
	}
	return "the iterations ran out before the tolerances were met"
}

func withError(reason string, e *method.Estimate) string {
	if math.IsNaN(e.Error) {
		return reason
	}
	return fmt.Sprintf("%s; the best result has an estimated error of %.2g", reason, e.Error)
}

func meshLimit(reason string, e *method.Estimate) string {
	message := withError(reason, e) + ": " + e.Where
	if e.Error > artefactError {
		message += ". With an error so large the problem may have no solution, or need an impulse"
	}
	return message
}

// better returns the attempt that tells the user more, or the earlier of two that tell as much. That may be nil.
func better(earlier, later *attempt) *attempt {
	switch {
	case earlier == nil:
		return later
	case status(earlier) != backends.Solved:
	case status(later) == backends.Solved && gains(later, earlier):
		return later
	case status(later) == backends.Unbounded && earlier.secondOrder != phases.Minimum:
		return later
	}
	if rank(later) > rank(earlier) {
		return later
	}
	return earlier
}

// gains reports whether the objective of one converged attempt is noticeably better than another's.
func gains(a, over *attempt) bool {
	size := math.Abs(over.Solution.Objective)
	if scales := over.estimate.Scales; scales != nil {
		size = scales.ObjectiveSize(over.Solution.Objective)
	}
	return a.line.form.in.Sign()*(over.Solution.Objective-a.Solution.Objective) > feasible*size
}

// rankOfConverged is the least rank of an answer that has converged on the user's problem.
const rankOfConverged = 4

func rank(a *attempt) int {
	s := status(a)
	switch {
	case s == backends.Solved:
		return 6
	case a.doubted(otherProblem), a.line.form.parent != nil && a.line.ended && !a.converged():
		return -1 // it says nothing of the user's problem
	case s == backends.Acceptable:
		return 5
	case a.converged():
		return rankOfConverged
	case s == backends.Unbounded:
		return 3
	case a.feasible(): // which refutes any claim that the problem is infeasible
		return 2
	case a.outcome == backends.Infeasible, s == backends.Infeasible:
		return 1
	}
	return 0
}

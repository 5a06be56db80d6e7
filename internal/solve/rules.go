package solve

import (
	"cmp"

	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// rule is one piece of policy. Its name heads the notes on what it did, and [Job.Disabled] turns it off. A rule only
// looks and proposes: it changes nothing. Its thresholds stand beside its function, and rules_test.go has for each a
// problem that fails without it.
type rule[F preparation | check | proposal] struct {
	name  string
	most  int // uses; zero for no limit
	apply F
}

type (
	// preparation returns a trial to run in place of one that has been transcribed, or nil.
	preparation func(r *run, t trial, layout method.Layout) *trial
	// check returns what it doubts in an attempt that has converged, or the zero doubt.
	check func(r *run, a *attempt) doubt
	// proposal returns the trial to run next, or nil. The rule has been used so many times before.
	proposal func(r *run, used int) *trial
)

// The rules, in the order in which a solve meets them. Each table is tried from the top.
var (
	// Before the problem as it is written has its turn. Uses count for the job.
	openings = []rule[proposal]{
		{"data-start", 1, dataStart},
		{"domain", 1, guessOutsideDomain},
		{"polar", 1, polarForm},
		{"cones", 1, cones},
		{"epigraph-of-cost", 1, epigraphOfCost},
		{"steep-penalty", 1, steepPenalty},
		{"inner-objective", 1, innerObjective},
	}

	// Before each solve by a backend. Uses count for the line.
	preparations = []rule[preparation]{
		{"delay-points", 0, delayPoints},
		{"switch-points", 0, switchPoints},
		{"initial-value", 1, initialValue},
		{"stiff-start", 1, stiffStart},
		{"coarse-start", 1, coarseStart},
		{"redundant-constraint", 1, conservedStart},
		{"lost-way", 1, impatience},
		{"outgrown-scales", 0, watchScales},
		{"proximal", 0, anchor},
		{"kink", 1, watchKinks},
		{"undefined-guess", 0, undefinedGuess},
	}

	// After each solve that converges.
	checks = []rule[check]{
		{"runaway", 0, runawayControl},
		{"delay-drift", 0, delayDrift},
		{"robust-scale", 0, unsettledScale},
		{"stall", 0, stall},
		{"overshoot", 0, overshoot},
		{"unresolved-state", 0, unresolvedState},
		{"own-scales", 0, ownScales},
		{"objective-error", 0, objectiveError},
		{"dwarfed-objective", 0, dwarfedObjective},
		{"released-constraint", 0, releasedConstraint},
		{"drift", 0, drifted},
		{"proximal", 0, proximalCost},
		{"discrepancy", 0, discrepancy},
		{"state-jump", 0, stateJump},
		{"moving-feature", 0, pinnedFeature},
		{"pinned-mesh", 0, pinnedMesh},
		{"control-mix", 0, controlMix},
		{"chatter", 0, chatter},
		{"arc-structure", 0, arcStructure},
	}

	// Then, before the mesh is refined or the line ends. Uses count for the line.
	refinements = []rule[proposal]{
		{"delay-drift", mostSettlings, settleDelays},
		{"robust-scale", mostSettlings, settleScale},
		{"domain", 1, answerOutsideDomain},
		{"state-arcs", 3, stateArcs},
		{"moving-feature", 1, movingFeature},
		{"pinned-mesh", 2, unpin},
		{"narrow-feature", 10, narrowFeature},
		{"huge-multiplier", mostReleases, hugeMultiplier},
		{"released-constraint", 0, retestReleased},
		{"control-arcs", 2, controlArcs},
		{"minimum-principle", 6, minimumPrinciple},
		{"proximal", 0, unanchor},
		{"drift", 0, halveForDrift},
		{"polish", 0, polish},
		{"oscillation", 2, oscillation},
		{"stiff-solution", 0, stiffSolution},
		{"artefact", 1, artefact},
		{"free-controls", 1, freeControls},
	}

	// After a solve that fails, before its remedies. Each begins a line of another form, and the line that failed goes on
	// only if that does not solve the problem. Uses count for the job.
	alternatives = []rule[proposal]{
		{"kink", 1, stalledOnKink},
		{"domain", 1, iterateOutsideDomain},
	}

	// After a solve that fails, until one converges. Uses count for the failed trial.
	remedies = []rule[proposal]{
		{"state-arcs", 1, asRemedy(stateArcs)},
		{"kink", 1, inFull},
		{"moving-feature", 1, asRemedy(movingFeature)},
		{"narrow-feature", 1, asRemedy(narrowFeature)},
		{"perseverance", 3, perseverance},
		{"outlast-delays", 2, outlastDelays},
		{"stiff-failure", 1, stiffFailure},
		{"cold-start", 1, coldStart},
		{"own-guess", 1, ownGuess},
		{"redundant-constraint", 1, redundantConstraint},
		{"lost-way", 3, lostWay},
		{"collocation-start", 1, collocationStart},
		{"far-optimum", 2, farOptimum},
		{"symmetry", 1, symmetry},
		{"simulation", 1, simulationFirst},
		{"longer-time", 2, longerTime},
		{"simulation", 1, simulation},
		{"unresolved-dynamics", 1, unresolvedDynamics},
		{"gauss", 1, gauss},
		{"other-backend", 1, otherBackend},
		{"nudge", 1, nudge},
		{"rescale", 1, rescale},
		{"finer-mesh", 1, finerMesh},
	}

	// Before constraints are said to conflict. Each is searched for the least violation, and not solved.
	witnesses = []rule[proposal]{
		{"witness", 3, witness},
	}

	// In place of refinements and remedies, once a relaxation is refuted.
	continuations = []rule[proposal]{
		{"tighten", 0, tighten},
	}

	// After a line ends. Uses count for the job.
	restarts = []rule[proposal]{
		{"end-arcs", 1, endArcs},
		{"rest-arcs", 1, restArcs},
		{"saddle", 2, saddle},
		{"collapsed-phase", 1, collapsedPhase},
		{"overlong-guess", 1, overlongGuess},
		{"needless-loop", 1, needlessLoop},
		{"feasible-point", 1, feasiblePoint},
		{"epigraph", 1, lastEpigraph},
	}
)

// may reports whether a rule is on and has uses left.
func (r *run) may(name string, most int, uses map[string]int) bool {
	return (most == 0 || uses[name] < most) && !r.off(name)
}

// consult returns the first proposal of a table, and counts it among the uses.
func (r *run) consult(table []rule[proposal], uses map[string]int) *trial {
	for _, rule := range table {
		if !r.may(rule.name, rule.most, uses) {
			continue
		}
		if t := rule.apply(r, uses[rule.name]); t != nil {
			uses[rule.name]++
			t.rule = cmp.Or(t.rule, rule.name)
			return t
		}
	}
	return nil
}

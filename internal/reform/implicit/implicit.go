// Package implicit lowers implicit equations, derivatives and DAEs of any index to explicit rates with algebraics of
// index 1.
//
//	system.go        x' = f(x, z), 0 = g(x, z), where z holds the derivatives that only equations give
//	derivatives.go   the other derivatives, in those terms
//	structure.go     which equation can determine which variable
//	index.go         differentiates the equations that determine none, and keeps them as invariants
//	dependence.go    equations that are singular by their values and not by their structure
//	cancel.go        variables that an equation only seems to use
//	ends.go          makes the invariants hold at the start, and loosens the conditions that they imply
//	guess.go         a first way between the ends that keeps to the invariants
//	solution.go      the way back, and sensitivity.go what cannot be carried back
//
// docs/dynamics.md describes the method.
package implicit

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

type lowering struct {
	original, problem *phases.Problem
	systems           []*system       // by phase; nil for one that is left as it is
	pinned            map[string]bool // the constants that the boundary values allow no other value
}

// Lower returns nil if the problem has explicit rates and index 1. The only derivatives that it leaves are of controls.
func Lower(p *phases.Problem, constants *reform.Constants) (reform.Lowering, error) {
	if !slices.ContainsFunc(p.Phases, concerned) {
		return nil, nil
	}
	l := &lowering{original: p, problem: reform.Clone(p), systems: make([]*system, len(p.Phases)), pinned: map[string]bool{}}
	for i, ph := range l.problem.Phases {
		if !concerned(ph) {
			continue
		}
		s, err := lowerPhase(ph, l.problem, constants)
		if err != nil {
			return nil, err
		}
		if s.changed {
			*ph = *s.Phase
			s.Phase, l.systems[i] = ph, s
		}
	}
	if !slices.ContainsFunc(l.systems, func(s *system) bool { return s != nil }) {
		return nil, nil
	}
	l.warnOfLooseRates()
	l.keepDemotedEnds()
	l.resolveSamples()
	return l, l.joinEnds(constants)
}

func (l *lowering) Problem() *phases.Problem { return l.problem }

func concerned(ph *phases.Phase) bool {
	return !ph.Discrete() && (len(ph.Algebraics) > 0 || slices.ContainsFunc(ph.Operations, isDerivative) ||
		slices.ContainsFunc(ph.States, func(s *phases.State) bool { return s.Residual.Given() }))
}

func isDerivative(o *phases.Operation) bool { return o.Operator == phases.Derivative }

// lowerPhase lowers a copy of a phase. A state whose derivative is in no equation stays a state if it can. It cannot if
// it must be free to jump, and is then an algebraic.
func lowerPhase(ph *phases.Phase, p *phases.Problem, constants *reform.Constants) (*system, error) {
	s := newSystem(ph, p, constants)
	idle := s.idleStates()
	err := s.lower(nil)
	if err != nil || len(idle) == 0 || !s.invariantsJump() {
		return s, err
	}
	s = newSystem(ph, p, constants)
	return s, s.lower(idle)
}

// warnOfLooseRates names each state of second order that goes on from one of first order, whose rate it cannot take over.
func (l *lowering) warnOfLooseRates() {
	for i, ph := range l.problem.Phases {
		if l.systems[i] == nil || ph.Follows == nil {
			continue
		}
		for _, state := range ph.States {
			rate := l.systems[i].states[state.Rate]
			ownRate := rate != nil && rate.Name == derivativeName(state.Name) && !rate.Initial.IsSet()
			if ownRate && ph.Continues(state) != nil && ph.Continues(rate) == nil {
				l.problem.Warnings = append(l.problem.Warnings, fmt.Sprintf("%s is free at the start of phase %s, since the equation of %s "+
					"is not of that order in %s; fix it by an event, or make it a state of its own", rate.Name, ph.Name, state.Name, ph.Follows.Name))
			}
		}
	}
}

// horizon returns the span of all the times that a problem fixes or guesses, or 0 if there is none.
func horizon(p *phases.Problem, constants *reform.Constants) float64 {
	first, last, durations := math.Inf(1), math.Inf(-1), 0.0
	for _, ph := range p.Phases {
		t := &ph.Time
		times := []expr.Expr{t.Initial.Value, t.Final.Value, t.Guess[0], t.Guess[1]}
		if ph.Follows == nil && !t.Initial.IsSet() {
			times = append(times, expr.Number(0))
		}
		for _, time := range times {
			if constants.Has(time) {
				first, last = min(first, constants.Value(time)), max(last, constants.Value(time))
			}
		}
		if constants.Has(t.Duration.Value) {
			durations += constants.Value(t.Duration.Value)
		}
	}
	return max(last-first, durations)
}

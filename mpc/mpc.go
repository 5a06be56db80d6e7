// Package mpc is model-predictive control in real time, and moving-horizon estimation.
//
// A [Controller] is prepared once from a problem of one phase, whose time is the horizon. Each step takes the measured
// state in place of the initial values, and returns the control to hold over the next period. The first step solves the
// problem from its guess. Each later one starts from the last plan, shifted by a period, and allocates nothing.
//
// docs/mpc.md describes the method.
package mpc

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/solve/method"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
	"github.com/ocnlp/ocnlp/mpc/internal/horizon"
	"github.com/ocnlp/ocnlp/phases"
)

// Options say how to control or to estimate. A field that is set overrides the problem's own choice.
type Options struct {
	// Period is the time from one step to the next. The default is that of the problem's Loop. In discrete time it is 1.
	Period float64
	// Intervals are by default one for each period of the horizon. With another number, the first is one period long
	// and the others share the rest.
	Intervals int
	// Integrator is "rk4", "gauss", "radau" or "irk", and Steps its steps in each interval, as in shooting. By default
	// they are chosen to suit the first plan.
	Integrator string
	Steps      int

	// Iterations, unless it is 0, is the most that each step after the first takes, the last of them unchecked. With 1
	// that is the real-time iteration. With 0 each step is solved to the tolerance.
	Iterations int
	Tolerance  float64 // on the conditions of optimality; the default is 1e-8
	// Deadline, unless it is 0, is the time that a step after the first may take, from the call that has the measurement.
	Deadline time.Duration

	// Constants names those that a step may change, and Preview those that it may give a value at each node. What is
	// derived from them follows, bounds too.
	Constants, Preview []string
}

// Status says how a step ended.
type Status uint8

// The statuses. Their numbers and their names stay as they are.
const (
	Solved         Status = iota // to the tolerance
	Acceptable                   // but the constraints hold only to a relative 1e-6, or the plan keeps off an edge of the model
	Iterated                     // it took the iterations that the options give it
	IterationLimit               // it did not reach the tolerance in 100 iterations
	TimeLimit                    // the deadline came first
	Infeasible                   // no plan meets the constraints from this state
	Failed                       // the model or a constant is undefined, or the iteration broke down
	BadMeasurement               // the measurement is not finite
)

// String returns the name that results give the status.
func (s Status) String() string {
	names := [...]string{"solved", "acceptable", "iterated", "iteration_limit", "time_limit", "infeasible", "failed", "bad_measurement"}
	if int(s) >= len(names) {
		return "unknown"
	}
	return names[s]
}

// Good reports whether the step did what the options ask.
func (s Status) Good() bool { return s <= Iterated }

var statuses = [...]Status{
	horizon.Solved: Solved, horizon.Acceptable: Acceptable, horizon.Iterated: Iterated, horizon.Exhausted: IterationLimit,
	horizon.Stopped: TimeLimit, horizon.Infeasible: Infeasible, horizon.Stalled: Failed, horizon.Failed: Failed,
}

// mostIterations is the limit of a step that is solved to the tolerance.
const mostIterations = 100

func invalid(format string, args ...any) error {
	return phases.Errorf(phases.Position{}, format, args...)
}

// settings checks the options, and completes them from a valid problem of one phase.
func (o *Options) settings(problem *phases.Problem) (horizon.Settings, error) {
	ph, loop := problem.Phases[0], cmp.Or(problem.Loop, &phases.Loop{})
	s := horizon.Settings{
		Period: cmp.Or(o.Period, loop.Period), Intervals: o.Intervals, Changing: slices.Clone(o.Constants), Previewed: slices.Clone(o.Preview),
		Tolerance: cmp.Or(o.Tolerance, problem.Solver.Tolerance, backends.DefaultTolerance),
	}
	switch {
	case min(o.Intervals, o.Steps, o.Iterations) < 0 || o.Deadline < 0:
		return s, invalid("the intervals, the steps, the iterations and the deadline cannot be negative")
	case o.Steps > shooting.MaxSteps:
		return s, invalid("the steps in an interval can be at most %d, not %d", shooting.MaxSteps, o.Steps)
	case s.Tolerance <= 0 || s.Tolerance >= 1 || math.IsNaN(s.Tolerance):
		return s, invalid("a tolerance must lie between 0 and 1, not %g", s.Tolerance)
	case ph.Discrete() && s.Period != 0 && s.Period != 1:
		return s, phases.Errorf(loop.Pos, "in discrete time a period is one step, so it cannot be %g; leave it out", s.Period)
	case ph.Discrete() && (o.Intervals != 0 || o.Steps != 0 || o.Integrator != ""):
		return s, invalid("a problem in discrete time has no intervals, integrator or steps of one to choose")
	case ph.Discrete():
		s.Period = 1
		return s, nil
	case s.Period == 0:
		return s, phases.Errorf(loop.Pos, "predictive control needs a period; in a file, give it as period in [mpc]")
	case s.Period < 0 || math.IsNaN(s.Period):
		return s, invalid("the period must be positive, not %g", s.Period)
	}
	if ph.Mesh.Method == "shooting" {
		s.Intervals = cmp.Or(s.Intervals, ph.Mesh.Intervals)
	}
	return s, nil
}

// shooting returns the choice of integrator for a phase.
func (o *Options) shooting(ph *phases.Phase) (method.Shooting, error) {
	plan := method.Shooting{Steps: o.Steps, MayStiffen: o.Integrator == "" || o.Integrator == "irk"}
	switch o.Integrator {
	case "", "rk4":
		plan.Tableau = rk.RK4
	case "irk", "gauss":
		plan.Tableau = rk.Gauss
	case "radau":
		plan.Tableau = rk.Radau
	default:
		return plan, invalid("there is no integrator %q; choose from rk4, irk, gauss, radau", o.Integrator)
	}
	if len(ph.Algebraics) == 0 || !plan.Tableau.Explicit {
		return plan, nil
	}
	if z := ph.Algebraics[0]; o.Integrator != "" {
		return plan, phases.Errorf(z.Pos, "the integrator rk4 is explicit, and cannot solve for the algebraic %s; choose irk", z.Name)
	}
	plan.Tableau = rk.Gauss
	return plan, nil
}

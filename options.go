package ocnlp

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/text/choices"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/transcribe"
)

// Options say how to solve. A field that is set overrides the problem's own choice, and the zero value gives the
// defaults.
type Options struct {
	Backend string // "auto" (the default), "newton", "ipopt", "pantoja", "ddp", "indirect" or a plug-in's name
	Method  string // "lgr" (the default), "lgl", "shooting" or a plug-in's name
	Derivs  string // "ad" (the default), "hyperdual", "bicomplex", "fd", "fd-overestimate" or a plug-in's name

	Intervals     int     // of the first mesh, in each phase
	Points        int     // in each interval of the first mesh
	NoRefine      bool    // keep the first mesh; a large mesh error is then a warning
	MeshTolerance float64 // on the estimated relative error; the default is 1e-6

	Tolerance     float64       // on the conditions of optimality; the default is 1e-8
	MaxIterations int           // in all; the default allows 3000 for each run of a backend
	TimeLimit     time.Duration // the default is none
	Threads       int           // the most that one solve uses; the default is all cores. Results do not depend on it

	// Profile names the unknowns of a fit that get an interval from the profile likelihood, in [phases.Fit.Profiles].
	Profile []string `json:",omitempty"`

	Shooting ShootingOptions
	Pantoja  PantojaOptions
	Store    StoreOptions
	Plugins  Plugins

	// Progress, if not nil, is called after each iteration, on the goroutine that solves.
	Progress func(phases.Iteration)
}

// Plugins add to the schemes, derivative methods and backends that options and problem files can name. One with the
// name of a built-in replaces it.
type Plugins struct {
	Schemes  []transcribe.Scheme
	Derivs   []derivs.Method
	Backends []backends.Backend
}

// resolve checks the options, and fills in from the problem and the defaults those that hold for all phases.
func (o Options) resolve(problem *phases.Problem) (Options, error) {
	for _, count := range []struct {
		name  string
		value int
	}{{"intervals", o.Intervals}, {"points", o.Points}, {"iterations", o.MaxIterations}, {"threads", o.Threads}} {
		if count.value < 0 {
			return o, invalid("the number of %s must be positive, not %d", count.name, count.value)
		}
	}
	for _, tolerance := range []float64{o.Tolerance, o.MeshTolerance} {
		if !(tolerance >= 0 && tolerance < 1) {
			return o, invalid("a tolerance must lie between 0 and 1, not %g", tolerance)
		}
	}
	if o.TimeLimit < 0 {
		return o, invalid("the time limit must be positive, not %v", o.TimeLimit)
	}
	if err := o.checkChoices(problem); err != nil {
		return o, err
	}
	own := problem.Solver
	o.Backend = cmp.Or(o.Backend, own.Backend, choices.Backends.Names[0])
	o.Derivs = cmp.Or(o.Derivs, own.Derivs, choices.Derivs.Names[0])
	o.Tolerance = cmp.Or(o.Tolerance, own.Tolerance, backends.DefaultTolerance)
	o.MaxIterations = cmp.Or(o.MaxIterations, own.MaxIterations)
	o.TimeLimit = cmp.Or(o.TimeLimit, time.Duration(math.Ceil(min(own.MaxSeconds, math.MaxInt32)*float64(time.Second))))
	return o, nil
}

// checkChoices reports every name of a method or a backend that is neither built in nor a plug-in's. The problem's
// own are checked even where an option overrides them.
func (o Options) checkChoices(problem *phases.Problem) error {
	plugins := o.Plugins
	if slices.Contains(plugins.Schemes, nil) || slices.Contains(plugins.Derivs, nil) || slices.Contains(plugins.Backends, nil) {
		return invalid("a plug-in is nil")
	}
	var faults phases.Errors
	check := func(set choices.Set, name string, pos phases.Position, plugins []string) {
		fault := set.Check(name, pos, plugins...)
		if fault != nil && !slices.ContainsFunc(faults, func(other *phases.Error) bool { return *other == *fault }) {
			faults = append(faults, fault)
		}
	}
	check(choices.Backends, o.Backend, phases.Position{}, namesOf(plugins.Backends))
	check(choices.Derivs, o.Derivs, phases.Position{}, namesOf(plugins.Derivs))
	check(choices.Methods, o.Method, phases.Position{}, namesOf(plugins.Schemes))
	check(choices.Backends, problem.Solver.Backend, problem.Solver.BackendPos, namesOf(plugins.Backends))
	check(choices.Derivs, problem.Solver.Derivs, problem.Solver.DerivsPos, namesOf(plugins.Derivs))
	for _, ph := range problem.Phases {
		if ph != nil { // validation reports a nil phase
			check(choices.Methods, ph.Mesh.Method, ph.Mesh.MethodPos, namesOf(plugins.Schemes))
		}
	}
	return faults.Err()
}

func namesOf[T interface{ Name() string }](plugins []T) []string {
	names := make([]string, len(plugins))
	for i, plugin := range plugins {
		names[i] = plugin.Name()
	}
	return names
}

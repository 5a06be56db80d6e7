package driver

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/analysis/verify"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// attempt is the outcome of solving on one set of meshes.
type attempt struct {
	program   *nlp.Program
	result    *backends.Result
	solution  *phases.Solution
	round     int  // its index in run.rounds
	explained bool // it is not solved, and its message says all that there is to say
}

// holdSlack is how far below its guess a held time may fall, in its scale.
const holdSlack = 0.1

// trial is one program to solve, and where to start.
type trial struct {
	meshes       []mesh.Mesh
	guess        *guess.Guess
	cold         bool // leave out the multipliers that the guess has
	iterations   int  // the most for each backend; zero leaves it to the settings
	firstBackend int  // the first to ask
	// hold first solves with no phase ending earlier than in the guess. That keeps a free time from collapsing before
	// the solver has found a feasible trajectory.
	hold       bool
	oneBackend bool // ask only the first that can run
	impatient  bool // give up if no iterate is near to feasible after lostIterations
	cautious   bool // the guess is nearly feasible, and a solve has gone astray before
}

func (t trial) warm() bool { return !t.cold && t.guess.Prior != nil }

func (a *attempt) status() backends.Status { return a.solution.Status }

// converged reports whether the attempt is near enough to a solution of its program to refine from.
func (a *attempt) converged() bool {
	return a.status() == backends.Solved || a.status() == backends.Acceptable
}

// decided reports whether a backend reached a verdict, or went so far that the scales are to blame. Another start or
// other scales then promise more than a slower backend does.
func (a *attempt) decided() bool {
	return a.converged() || a.status() == backends.Infeasible || a.status() == backends.Unbounded || a.strayed()
}

// strayed reports whether the attempt ended at a point far larger than its scales allow for.
func (a *attempt) strayed() bool {
	const far = 1e6
	return floats.Norm(a.result.X, math.Inf(1)) > far && a.solution.Residuals.Violation < feasible*floats.Norm(a.result.X, math.Inf(1))
}

func (a *attempt) meshes() []mesh.Mesh {
	meshes := make([]mesh.Mesh, len(a.program.Grids))
	for i, grid := range a.program.Grids {
		meshes[i] = grid.Mesh
	}
	return meshes
}

// build transcribes the problem. A phase that is not refined gets exactly the program that its mesh stands for.
func (r *run) build(t trial) (*nlp.Program, error) {
	program, err := nlp.Build(r.Instance, t.meshes, t.guess)
	if err != nil {
		return nil, err
	}
	for i, grid := range program.Grids {
		if r.refines(i) {
			program.Regularise(grid)
		}
	}
	for _, f := range r.implied {
		f.release(program)
	}
	return program, nil
}

// attempt transcribes the problem and gives it to each backend in turn, until one reaches a verdict.
func (r *run) attempt(t trial) (*attempt, error) {
	program, err := r.build(t)
	if err != nil {
		return nil, err
	}
	if t.hold {
		return r.holdTimes(program, t)
	}
	return r.solveProgram(program, t)
}

// holdTimes solves a trial with its free ends kept from falling, and then lets them go.
func (r *run) holdTimes(program *nlp.Program, t trial) (*attempt, error) {
	lower := slices.Clone(program.Lower)
	for _, ph := range r.Instance.Phases {
		if i := ph.FreeEnd; i >= 0 {
			program.Lower[i] = max(lower[i], min(t.guess.Globals[i]/program.VariableScale[i], program.Upper[i])-holdSlack)
		}
	}
	held, err := r.solveProgram(program, t)
	if err != nil {
		return nil, err
	}
	program.Lower = lower
	if status, stopped := r.stopped(); stopped {
		held.solution.Status, held.solution.Message = status, stopReason(status)
		return held, nil
	}
	if held.solution.Residuals.Violation <= feasible {
		t.guess, t.hold = guess.FromSolution(r.Instance, held.solution), false
		return r.attempt(t)
	}
	// It failed on another problem than the user's, so it proves nothing.
	held.solution.Status = backends.Failed
	return held, nil
}

func (r *run) solveProgram(program *nlp.Program, t trial) (*attempt, error) {
	start := r.definedStart(program, t.guess)
	if t.cold {
		start = backends.Point{X: start.X}
	}
	var best *attempt
	for i, backend := range r.Backends[t.firstBackend:] {
		a, err := r.call(backend, program, start, t)
		switch {
		case errors.Is(err, backends.ErrUnavailable) && (best != nil || t.firstBackend+i+1 < len(r.Backends)):
			continue
		case err != nil:
			return nil, err
		case best != nil && a.status() == backends.Solved:
			r.note("%s ended as %s, so %s took over", best.solution.Backend, best.status(), backend.Name())
		}
		best = better(best, a)
		if _, stopped := r.stopped(); stopped || t.oneBackend || a.decided() {
			break
		}
	}
	return best, nil
}

// definedStart returns the guess as a point, nudged if the functions or their derivatives are undefined there.
func (r *run) definedStart(program *nlp.Program, g *guess.Guess) backends.Point {
	start := program.Start(g)
	if defined(program, start.X) {
		return start
	}
	for seed, amount := range []float64{0.01, 0.01, 0.1, 0.1, 0.1, 1, 1, 1} {
		if nudged := program.Start(guess.Nudged(r.Instance, g, &program.Scales.Sizes, amount, uint64(seed))); defined(program, nudged.X) {
			r.note("the model or a derivative is undefined at the guess, so the solve started beside it")
			return nudged
		}
	}
	return start
}

func defined(program *nlp.Program, x []float64) bool {
	size := program.Size()
	c := make([]float64, size.Constraints)
	d := backends.Derivatives{
		Gradient: make([]float64, size.Variables), Jacobian: make([]float64, size.JacobianNonzeros),
		Hessian: make([]float64, size.HessianNonzeros), ObjectiveWeight: 1, Multipliers: slices.Repeat([]float64{1}, len(c)),
	}
	zero := 0 * program.Values(x, c)
	program.Derivatives(x, d)
	for _, values := range [][]float64{c, d.Gradient, d.Jacobian, d.Hessian} {
		for _, value := range values {
			zero += 0 * value
		}
	}
	return !math.IsNaN(zero)
}

// settings returns those of the next run of a backend.
func (r *run) settings(program *nlp.Program, t trial) backends.Settings {
	settings, round := r.Settings, len(r.rounds)
	settings.Tolerance, settings.MaxIterations, settings.Cautious = r.tolerance, t.iterations, t.cautious
	if left := r.Settings.MaxIterations - r.iterations; r.Settings.MaxIterations > 0 && (t.iterations == 0 || left < t.iterations) {
		settings.MaxIterations = left
	}
	settings.Progress = func(it backends.Iteration) {
		record := phases.Iteration{
			Round: round, Number: it.Number, Objective: it.Objective * program.ObjectiveScale, Violation: it.Violation,
			Stationarity: it.Stationarity, Barrier: it.Barrier, Step: it.Step, Restoring: it.Restoring,
		}
		if r.history = append(r.history, record); r.Progress != nil {
			r.Progress(record)
		}
	}
	return settings
}

// call runs one backend on a program.
func (r *run) call(backend backends.Backend, program *nlp.Program, start backends.Point, t trial) (*attempt, error) {
	began, evaluated := time.Now(), program.Evaluating
	if len(r.rounds) == 0 {
		r.timing.Setup = began.Sub(r.Began).Seconds()
	}
	ctx, giveUp := context.WithCancel(r.ctx)
	defer giveUp()
	settings := r.settings(program, t)
	if t.impatient {
		settings.Progress = whenLost(settings.Progress, giveUp)
	}
	result, err := backend.Solve(ctx, &program.NLP, start, settings)
	if err != nil {
		return nil, err
	}
	r.timing.Solve += time.Since(began).Seconds()
	r.timing.Derivatives += (program.Evaluating - evaluated).Seconds()
	if result == nil || len(result.X) != len(start.X) || len(result.Z) != len(start.X) || len(result.Y) != len(program.Rows) {
		return nil, fmt.Errorf("backend %s returned a point of the wrong size", backend.Name())
	}
	r.iterations += result.Iterations
	if result.Status == backends.Interrupted && r.ctx.Err() == nil && ctx.Err() != nil {
		result.Status, result.Message = backends.IterationLimit, "no iterate came near to feasible"
	}

	s := program.Solution(result.Point)
	s.Backend, s.Method, s.Status, s.Message = backend.Name(), r.method(), result.Status, result.Message
	s.Residuals = verify.Residuals(&program.NLP, result.Point)
	r.judge(s, program, result.X)
	record := phases.Round{Backend: s.Backend, Status: s.Status, Iterations: result.Iterations, Objective: s.Objective, MeshError: s.MeshError}
	for _, grid := range program.Grids {
		record.Intervals, record.Points = record.Intervals+len(grid.Intervals), record.Points+len(grid.Points)
	}
	r.rounds = append(r.rounds, record)
	return &attempt{program: program, result: result, solution: s, round: len(r.rounds) - 1}, nil
}

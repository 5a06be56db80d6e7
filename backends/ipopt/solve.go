//go:build cgo && unix

package ipopt

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
)

func solve(
	ctx context.Context, nlp *backends.NLP, start backends.Point, settings backends.Settings, options map[string]string,
) (result *backends.Result, err error) {
	version, err := versionWithin(ctx)
	if errors.Is(err, backends.ErrUnavailable) {
		return nil, err
	}
	if err := checkSizes(nlp, start); err != nil {
		return nil, err
	}
	if err := checkMemory(nlp); err != nil {
		return nil, err
	}
	defer catchPanic(&err)
	at := newIterate(nlp, start)
	s := &solver{evaluator: newEvaluator(ctx, nlp, at.x, settings.Progress), at: at, settings: settings, options: options}
	if message := crossedBounds(nlp); message != "" {
		return s.result(backends.Infeasible, message), nil
	}
	if countEqual(nlp.Lower, nlp.Upper) == s.variables {
		return s.judgeOnlyPoint(), nil
	}
	s.logging = loggingOf(options)
	if s.logging.path != "" || s.logging.console {
		select {
		case logTurn <- struct{}{}:
			defer func() { <-logTurn }()
		case <-ctx.Done():
		}
	}
	if ctx.Err() != nil {
		return s.result(s.stopped()), nil
	}
	return s.inWorker(version, start.Y != nil)
}

// catchPanic, when deferred, turns a panic of the program's functions into an error.
func catchPanic(err *error) {
	value := recover()
	if value == nil {
		return
	}
	cause, ok := value.(error)
	if !ok {
		cause = fmt.Errorf("%v", value)
	}
	*err = fmt.Errorf("panic during an IPOPT solve: %w\n%s", cause, debug.Stack())
}

// iterate is a point in IPOPT's form, with a multiplier of at least zero for each side of a variable's bounds.
type iterate struct{ x, y, zLower, zUpper []float64 }

func newIterate(nlp *backends.NLP, start backends.Point) iterate {
	n := len(start.X)
	at := iterate{slices.Clone(start.X), make([]float64, len(nlp.RowLower)), make([]float64, n), make([]float64, n)}
	at.clip(nlp)
	copy(at.y, start.Y)
	for j, z := range start.Z {
		at.zLower[j], at.zUpper[j] = max(-z, 0), max(z, 0)
	}
	return at
}

func (at iterate) clip(nlp *backends.NLP) {
	for j, x := range at.x {
		at.x[j] = max(nlp.Lower[j], min(x, nlp.Upper[j]))
	}
}

// solver holds one solve.
type solver struct {
	*evaluator
	at       iterate
	settings backends.Settings
	options  map[string]string
	logging  logging
	worker   *worker
}

// inWorker solves in a worker, and keeps that for another solve if it is known to be waiting for a command.
func (s *solver) inWorker(version string, warm bool) (result *backends.Result, err error) {
	if s.worker, err = hire(s.ctx, version); err != nil {
		if s.ctx.Err() != nil {
			return s.result(s.stopped()), nil
		}
		return nil, err
	}
	stop := s.worker.obey(s.ctx)
	defer func() {
		if stop() && s.ctx.Err() == nil && result != nil && s.worker.alive() {
			idle.put(s.worker)
		} else {
			s.worker.kill()
		}
	}()
	return s.converge(warm)
}

// converge runs IPOPT, and goes on with exact bounds if the answer owes its feasibility to the widened ones.
func (s *solver) converge(warm bool) (*backends.Result, error) {
	ended, err := s.run(defaults(s.settings, warm))
	if err == nil && ended == codeSolved && !s.feasible() {
		s.earlier = s.reported
		rest := s.settings
		rest.MaxIterations = max(0, rest.MaxIterations-s.earlier)
		exact := defaults(rest, true)
		exact["bound_relax_factor"] = "0"
		ended, err = s.run(exact)
	}
	if err != nil {
		return nil, err
	}
	if ended == codeCrashed {
		return s.result(s.lost()), nil
	}
	if ended == codeSolved && !s.feasible() {
		return s.result(backends.Acceptable, fmt.Sprintf(
			"IPOPT converged, but a constraint is violated by %.2g", s.violation(s.at.x))), nil
	}
	return s.result(s.explain(ended)), nil
}

func (s *solver) feasible() bool { return s.violation(s.at.x) <= s.settings.Tolerance }

// lost gives the status of a solve whose worker ended, or had to be given up.
func (s *solver) lost() (backends.Status, string) {
	if s.ctx.Err() != nil {
		return s.stopped()
	}
	message := "IPOPT aborted (" + s.worker.lastWords() + ")"
	if len(s.options) > 0 {
		message += ", perhaps because of its options: " + strings.Join(slices.Sorted(maps.Keys(s.options)), ", ")
	}
	return backends.Failed, message
}

// run calls IPOPT once, and leaves its last iterate in s.at.
func (s *solver) run(own map[string]string) (code, error) {
	ended, err := s.call(own)
	if err != nil && s.worker.err == nil {
		return 0, err
	}
	if ended == codeInvalidOption && len(s.options) > 0 {
		return 0, s.unusableOption()
	}
	if !ended.givesIterate() {
		copy(s.at.x, s.current)
	}
	s.at.clip(s.nlp)
	return ended, nil
}

// call gives codeCrashed with any error, since a worker that is lost refuses everything.
func (s *solver) call(own map[string]string) (code, error) {
	p, err := s.worker.newProblem(s.nlp)
	if err != nil {
		return codeCrashed, err
	}
	if err := p.configure(own, s.options); err != nil {
		return codeCrashed, err
	}
	ended, err := s.solveAndLog(p)
	p.free()
	return ended, err
}

func (s *solver) solveAndLog(p problem) (ended code, err error) {
	if s.logging.path == "" {
		return p.solve(s.evaluator, s.at), nil
	}
	log, err := openLog(s.logging.path, s.logging.keep)
	if err != nil {
		return codeCrashed, &OptionError{"output_file", s.logging.path, err.Error()}
	}
	defer log.close()
	p.logDuring(s.logging.level, log.write, func() { ended = p.solve(s.evaluator, s.at) })
	return ended, nil
}

// unusableOption blames an option that IPOPT took but then could not act on. It does not say which.
func (s *solver) unusableOption() error {
	names := slices.Sorted(maps.Keys(s.options))
	for _, name := range []string{"linear_solver", "linear_system_scaling", "dependency_detector"} {
		if value, given := s.options[name]; given {
			return &OptionError{name, value, "IPOPT cannot load or open what this names, or another option conflicts"}
		}
	}
	return &OptionError{names[0], s.options[names[0]], "IPOPT cannot run with the options " + strings.Join(names, ", ")}
}

// judgeOnlyPoint settles a program whose variables are all fixed, which IPOPT's versions treat in different ways.
func (s *solver) judgeOnlyPoint() *backends.Result {
	clear(s.at.y)
	s.iterated(backends.Iteration{})
	switch violation := s.violation(s.at.x); {
	case !s.finite("objective", []float64{s.objective}) || !s.finite("constraints", s.constraints):
		return s.result(backends.Failed, "NaN or an infinity in the "+s.undefined+", and every variable is fixed")
	case violation > s.settings.Tolerance:
		return s.result(backends.Infeasible, "every variable is fixed, and the constraints do not hold there")
	}
	return s.result(backends.Solved, "")
}

// result takes the multipliers of fixed variables from stationarity, z = -(∇f + J'y), since IPOPT 3.11 gives zeros.
func (s *solver) result(status backends.Status, message string) *backends.Result {
	s.firstDerivatives(s.at.x)
	z := make([]float64, s.variables)
	for j := range z {
		z[j] = s.at.zUpper[j] - s.at.zLower[j]
		if s.fixed(j) {
			z[j] = -s.gradient[j]
		}
	}
	for k, j := range s.nlp.Jacobian.Cols {
		if s.fixed(int(j)) {
			z[j] -= s.jacobian[k] * s.at.y[s.nlp.Jacobian.Rows[k]]
		}
	}
	return &backends.Result{
		Point: backends.Point{X: s.at.x, Y: s.at.y, Z: z}, Status: status, Message: message,
		Iterations: max(s.reported, 0),
	}
}

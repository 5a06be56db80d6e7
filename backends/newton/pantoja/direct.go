package pantoja

import (
	"fmt"
	"math"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/stage"
)

const (
	// acceptable is the multiple of the tolerance within which a stalled solve is still near a solution.
	acceptable = 1e4
	// firm is the multiple of the tolerance from which a gradient holds a control on its bound.
	firm = 10
	// endGame is the stationarity from which one more step may be enough.
	endGame = 1e-2
	// stifling is the regularisation, relative to the cost, under which no step can show that a path is near a solution.
	stifling = 1e8
	// patience is how many iterations may pass without progress.
	patience = 6
	// runaway is the size from which a control or a fall of the cost is taken for infinite.
	runaway = backends.Infinity
)

// solver is a solve under way.
type solver struct {
	*sweeper
	settings       Settings
	result         Result
	current, trial *path
	indirect       *indirect // nil for the direct methods
	answer         *record   // what the result needs of a sweep

	weights      weighting
	regulariser  regulariser
	stationarity float64 // at the current path
	fraction     float64 // of the last step
	stifled      bool    // the regularisation at the current path is so strong that its step says nothing
	firstBulk    float64
	curved       bool // the quadratic model has yet to prove good

	// The best so far, and the iterations since either improved.
	bestCost, bestStationarity float64
	idle                       int
}

func (s Settings) tiers(m *model) []tier {
	if s.Method == Indirect {
		return layTiers(m.steps, 0)
	}
	return m.chooseTiers(s.Checkpoints)
}

func newSolver(m *model, start Start, settings Settings) *solver {
	settings.Settings = settings.WithDefaults()
	m.clip(start.Controls)
	tiers := settings.tiers(m)
	s := &solver{sweeper: m.newSweeper(tiers, m.newScales(start.Sizes, start.Controls)), settings: settings, curved: true}
	s.current, s.trial = m.newPath(start.Controls, tiers[0].stride), m.newPath(nil, tiers[0].stride)
	s.result.CheckpointLevels = len(tiers) - 1
	s.forget()
	switch settings.Method {
	case DDP:
		s.weights = byValue
	case Indirect:
		s.indirect = newIndirect(s)
	}
	return s
}

func (s *solver) forget() {
	s.bestCost = math.Inf(1)
	s.bestStationarity = math.Inf(1)
	s.idle = 0
}

// end sets the status, and returns false so that a caller can pass that on.
func (s *solver) end(status backends.Status, format string, args ...any) bool {
	s.result.Status, s.result.Message = status, fmt.Sprintf(format, args...)
	if stop, stopped := backends.Stopped(s.ctx); stopped && status != backends.Solved {
		s.result.Status, s.result.Message = stop, "the solve was stopped before the tolerance was met"
	}
	return false
}

func (s *solver) note(format string, args ...any) {
	s.result.Notes = append(s.result.Notes, fmt.Sprintf(format, args...))
}

// iterate is the main loop of all three methods.
func (s *solver) iterate() {
	for s.sweep() {
		if s.settings.Progress != nil {
			s.settings.Progress(backends.Iteration{
				Number: s.result.Iterations, Objective: s.current.cost, Stationarity: s.stationarity, Step: s.fraction,
			})
		}
		if !s.move() {
			return
		}
		s.current, s.trial = s.trial, s.current
		s.scales.resize(s.current.controls)
		s.result.Iterations++
	}
}

// move puts the next iterate in the trial path, or else ends the solve.
func (s *solver) move() bool {
	stuck := s.watch()
	s.stifled = s.regulariser.value > stifling*max(s.current.bulk, 1)
	settled := s.stationarity <= s.settings.Tolerance && !s.stifled && (stuck || -s.tally.change <= s.negligible())
	switch {
	case settled && s.result.Iterations < s.settings.MaxIterations && s.leaveSaddle():
		return true
	case settled:
		s.poll() // functions that were stopped show no saddle
		return s.end(backends.Solved, "")
	case s.runsAway():
		return s.end(backends.Unbounded, "the objective improves without limit")
	case s.result.Iterations >= s.settings.MaxIterations:
		return s.end(backends.IterationLimit, "the iterations ran out with the stationarity at %.2g", s.stationarity)
	case !stuck && s.step():
		return true
	case s.result.Status != "":
		return false
	}
	return s.recover()
}

func (s *solver) runsAway() bool {
	if s.current.cost < -runaway*max(s.firstBulk, 1) {
		return true
	}
	return s.current.cost < 0 && floatx.MaxAbs(s.scales.size) > runaway
}

// noise is the rounding in the cost.
func (s *solver) noise() float64 {
	return 0x1p-52 * (16 + math.Sqrt(float64(s.steps))) * (s.current.bulk + s.tally.leverage)
}

// negligible is the fall that the model may still promise at a solution. Beside a singularity such as log(u) the
// Newton step is short although the minimum is far, and only this promise shows it.
func (s *solver) negligible() float64 {
	const zero = 1e-24
	return max(s.noise(), math.Pow(s.settings.Tolerance, 1.5)*s.current.bulk, zero*min(s.firstBulk, 1))
}

// watch reports whether the iterates have stopped improving.
func (s *solver) watch() (stuck bool) {
	s.idle++
	if s.current.cost < s.bestCost-s.noise() || s.stationarity < s.bestStationarity*0.9 {
		s.bestCost, s.bestStationarity, s.idle = s.current.cost, s.stationarity, 0
	}
	return s.idle >= patience
}

// recover tries what is left when no step helps, and otherwise ends the solve.
func (s *solver) recover() bool {
	s.poll()
	tolerance := s.settings.Tolerance
	switch {
	case s.stationarity <= tolerance && !s.stifled:
		return s.end(backends.Solved, "")
	case s.scales.floor == 0: // a control that is zero but for rounding has no size of its own
		s.scales.floor = 1e-3
	case s.settings.Method == Newton && s.weights == byAdjoint:
		s.turnToDDP("Newton's steps stalled")
	case s.stifled:
		return s.end(backends.Failed, "no step makes progress, because the end of the path is too sensitive to its start. %s", tryNewton)
	case s.stationarity <= acceptable*tolerance:
		return s.end(backends.Acceptable, "no step makes progress, and the stationarity is %.2g", s.stationarity)
	default:
		return s.end(backends.Failed, "no step makes progress, and the stationarity is %.2g; the model may not be smooth. %s", s.stationarity, tryNewton)
	}
	s.forget()
	s.regulariser, s.fraction = regulariser{}, 0
	s.current, s.trial = s.trial, s.current // so that the move is to where it stands
	return true
}

const tryNewton = "Try --backend newton"

// plan returns the pass that gives a step from the current path.
func (s *solver) plan() pass {
	how := pass{weighting: s.weights, policy: stage.Lenient, regularisation: s.regulariser.value}
	if s.indirect != nil {
		s.indirect.amend(&how)
	} else if s.result.Iterations > 0 && s.stationarity < endGame && len(s.tiers) == 1 {
		how.record = s.answerRecord() // this may well be the last sweep
	}
	return how
}

// sweep factorises at the current path, with as much regularisation as makes the Hessian positive definite.
func (s *solver) sweep() bool {
	for retreats := 0; ; {
		switch s.backward(s.current, s.plan()) {
		case definite:
			s.stationarity = s.scales.adopt(&s.tally)
			if s.indirect != nil {
				s.stationarity = max(s.stationarity, s.indirect.transversality())
			}
			if s.trustsAdjoint() {
				return true
			}
			continue
		case indefinite:
			if s.regulariser.raise(s.tally.lack, s.current.bulk) {
				continue
			}
		}
		s.poll() // functions that were stopped are undefined anywhere
		retreats++
		if !s.retreat(retreats) {
			return s.end(backends.Failed, "a derivative is undefined or overflows at step %d. Try another guess, or --backend newton", s.tally.step)
		}
	}
}

// trustsAdjoint reports whether the last sweep stands, and otherwise turns to DDP.
//
// Dynamics that are unstable without feedback magnify the rounding in the adjoint, and so in Newton's Hessian. Its
// steps can then be tiny far from any solution, where the adjoint would equal the gradient of the value function.
func (s *solver) trustsAdjoint() bool {
	const swamped, agreed = 1e8, 1e-3
	t := &s.tally
	stifled := s.regulariser.value > stifling*s.current.bulk // which inflates the swing too
	switch {
	case s.weighting != byAdjoint:
	case t.drift > swamped*(t.gradient+agreed*t.swing), stifled && t.drift > t.gradient/agreed:
		s.turnToDDP("the adjoint grows without bound")
		return false
	case s.stationarity <= acceptable*s.settings.Tolerance && t.drift > agreed*t.gradient:
		s.weights, s.regulariser = byValue, regulariser{}
		return false
	}
	return true
}

func (s *solver) turnToDDP(cause string) {
	s.note("%s, as happens where the dynamics are unstable without feedback, so the direct steps became those of DDP", cause)
	s.weights, s.regulariser = byValue, regulariser{}
}

// step looks for a better path, with more regularisation for as long as the line search finds none.
func (s *solver) step() bool {
	if s.indirect != nil {
		if moved := s.indirect.step(); moved || s.result.Status != "" {
			return moved
		}
	}
	const tries = 12
	for range tries {
		if s.search() {
			return true
		}
		for result := indefinite; result != definite; result = s.backward(s.current, s.plan()) {
			if result != indefinite || !s.regulariser.raise(-s.tally.change, s.current.bulk) {
				return false
			}
		}
	}
	return false
}

package pantoja

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/ocnlp/ocnlp/internal/num/stage"
)

// ErrSingular matches the error of a solve in which some C_i is singular. That is so whenever the matrix is, and can
// be so for an indefinite one that is not.
var ErrSingular = errors.New("a stage matrix is singular")

// Hessian is the second derivative H of a problem's objective by its controls, at some controls. It is never formed:
// each method is one or a few sweeps through the steps. It is for one goroutine at a time.
type Hessian struct {
	sweeper *sweeper
	path    *path
	base    pass
}

// NewHessian returns the Hessian at controls from any source. It keeps them, and ignores the bounds unless
// [Hessian.HoldPressed] is called.
func NewHessian(problem *Problem, controls [][]float64, checkpoints Checkpoints) (*Hessian, error) {
	if err := errors.Join(problem.check(controls), checkpoints.check()); err != nil {
		return nil, fmt.Errorf("pantoja: %w", err)
	}
	m := newModel(context.Background(), problem)
	tiers := m.chooseTiers(checkpoints)
	if err := m.checkHessian(tiers); err != nil {
		return nil, err
	}
	m.openWindows()
	h := &Hessian{sweeper: m.newSweeper(tiers, m.newScales(nil, controls)), path: m.newPath(controls, tiers[0].stride)}
	m.roll(h.path)
	if math.IsNaN(h.path.cost) {
		return nil, fmt.Errorf("pantoja: the states or the cost are not finite at step %d", h.path.lost)
	}
	h.base.held = make([][]bool, m.controls)
	return h, nil
}

func (c Checkpoints) check() error {
	if c.Levels < NoCheckpoints || c.Levels > MaxCheckpointLevels {
		return fmt.Errorf("the number of checkpoint levels must lie between 0 and %d, not %d", MaxCheckpointLevels, c.Levels)
	}
	if c.Memory < 0 {
		return fmt.Errorf("the memory budget must be positive, not %d", c.Memory)
	}
	return nil
}

func (m *model) newMask() [][]bool {
	mask := make([][]bool, m.controls)
	for j := range mask {
		mask[j] = make([]bool, m.steps)
	}
	return mask
}

// Objective returns the objective at the controls.
func (h *Hessian) Objective() float64 { return h.path.cost }

// Gradient returns the gradient of the objective by the controls. It needs memory for all states, whatever the
// checkpoints.
func (h *Hessian) Gradient() [][]float64 {
	m := h.sweeper.model
	gradient := newColumns(m.controls, m.steps)
	m.adjoints(m.inFull(h.path), gradient)
	return gradient
}

// inFull returns a path with the state at every step.
func (m *model) inFull(p *path) *path {
	if p.stride == 1 {
		return p
	}
	full := m.newPath(p.controls, 1)
	m.roll(full)
	return full
}

// HoldPressed deletes from H the rows and columns of the controls that lie within a distance of a bound, and that
// the gradient presses against it. [Hessian.Solve] then gives them zero. It returns how many there are.
func (h *Hessian) HoldPressed(distance float64) (count int) {
	h.base.held = h.sweeper.newMask()
	for j, gradients := range h.Gradient() {
		for _, l := range h.sweeper.phases {
			for i := l.first; i < l.end; i++ {
				held := l.pressed(j, h.path.controls[j][i]-math.Copysign(distance, gradients[i]), gradients[i])
				h.base.held[j][i] = held
				if held {
					count++
				}
			}
		}
	}
	return count
}

// Solve returns the t for which (H + Λ)·t = b, by Algorithm 1 of "A Self-Stabilizing Pantoja-like Indirect
// Algorithm". Λ is diagonal, with the elements of diagonal, or zero if that is nil. A nil b stands for minus the
// gradient, which gives the Newton direction. The matrix need not be definite.
func (h *Hessian) Solve(b, diagonal [][]float64) ([][]float64, error) {
	s, how := h.sweeper, h.base
	for name, series := range map[string][][]float64{"right-hand side": b, "diagonal": diagonal} {
		if err := checkSeries(name, series, s.controls, s.steps); series != nil && err != nil {
			return nil, fmt.Errorf("pantoja: %w", err)
		}
	}
	how.rhs, how.diagonal, how.policy = b, diagonal, stage.Invert
	switch result := s.backward(h.path, how); result {
	case indefinite:
		return nil, fmt.Errorf("pantoja: %w at step %d", ErrSingular, s.tally.step)
	case undefined:
		return nil, h.fault(result)
	}
	t := newColumns(s.controls, s.steps)
	s.linear(t)
	return t, nil
}

func (h *Hessian) fault(result outcome) error {
	if result == undefined {
		return fmt.Errorf("pantoja: a derivative is not finite at step %d", h.sweeper.tally.step)
	}
	return nil
}

// PositiveDefinite reports whether H - λI is positive definite, which it is just when every C_i is (Proposition 1
// there). It costs at most one backward sweep.
func (h *Hessian) PositiveDefinite(lambda float64) (bool, error) {
	how := h.base
	how.uniform, how.noGains = -lambda, true
	result := h.sweeper.backward(h.path, how)
	return result == definite, h.fault(result)
}

// SmallestEigenvalue returns bounds on the least eigenvalue of H, whose magnitudes differ by at most a factor, which
// must be above 1. If the eigenvalue is lost in rounding, one of them is zero. If all controls are held, both are
// infinite.
func (h *Hessian) SmallestEigenvalue(factor float64) (lower, upper float64, err error) {
	if !(factor > 1) {
		return 0, 0, fmt.Errorf("pantoja: the factor between the bounds must be above 1, not %g", factor)
	}
	positive, err := h.PositiveDefinite(0)
	if err != nil {
		return 0, 0, err
	}
	return h.bracket(positive, factor)
}

// bracket goes on from a sweep with λ = 0.
func (h *Hessian) bracket(positive bool, factor float64) (lower, upper float64, err error) {
	const rounding, least = 1e-13, 1e-150
	lost := max(rounding*h.sweeper.tally.greatest, least)
	try := func(lambda float64) (positive bool) {
		positive, err = h.PositiveDefinite(lambda)
		if positive {
			lower = lambda
		} else {
			upper = lambda
		}
		return positive || err != nil
	}
	if positive {
		// No eigenvalue of any C_i lies below that of H (Corollary 6), and so no diagonal element does.
		upper = h.sweeper.tally.least
		if math.IsInf(upper, 1) {
			return upper, upper, nil
		}
		for stride := factor; upper > lost && !try(max(upper/stride, lost)); {
			stride *= stride
		}
	} else {
		for lambda, stride := -lost, 16.0; !try(lambda); lambda, stride = lambda*stride, min(stride*stride, 1e8) {
			if math.IsInf(lambda*stride, -1) {
				return math.Inf(-1), upper, nil
			}
		}
	}
	wide := func() bool { return max(upper/lower, lower/upper) > factor*(1+1e-12) }
	for err == nil && lower != 0 && upper != 0 && wide() {
		try(math.Copysign(math.Sqrt(math.Abs(lower))*math.Sqrt(math.Abs(upper)), lower))
	}
	return lower, upper, err
}

package shooting

import (
	"slices"
	"sync/atomic"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/rk"
	"github.com/ocnlp/ocnlp/internal/solve/method"
)

// Phases are those of a problem that are integrated. They choose the steps, estimate the errors and refine the
// intervals, whatever solves for the controls.
type Phases struct {
	Watch *Watch

	in           *model.Instance
	phases       []*phase
	maxIntervals int
}

// NewPhases compiles the phases whose goals ask for shooting. Refinement gives each at most maxIntervals.
func NewPhases(in *model.Instance, goals []method.Goal, maxIntervals int) (*Phases, error) {
	p := &Phases{Watch: &Watch{in: in}, in: in, maxIntervals: maxIntervals}
	for i, goal := range goals {
		if goal.Shooting == nil {
			continue
		}
		ph, err := newPhase(in, in.Phases[i], goal, p.Watch)
		if err != nil {
			return nil, err
		}
		p.phases = append(p.phases, ph)
	}
	return p, nil
}

// on returns the phases with their grids.
func (p *Phases) on(grids []method.Grid) []*phase {
	placed := make([]*phase, len(p.phases))
	for i, ph := range p.phases {
		placed[i] = ph.on(grids[ph.Index])
	}
	return placed
}

// Suit gives each grid that has no steps yet an integrator that is stable and roughly right along a guess.
func (p *Phases) Suit(grids []method.Grid, g *guess.Guess) []method.Grid {
	grids = slices.Clone(grids)
	for _, ph := range p.on(grids) {
		if ph.steps == 0 {
			ph.suit(g)
			grids[ph.Index] = ph.grid()
		}
	}
	return grids
}

// Watch stops the integrators of an instance with it, and keeps the error of one that did not fit in memory.
type Watch struct {
	in      *model.Instance
	refusal atomic.Pointer[error]
}

// Attach puts a system under the watch.
func (w *Watch) Attach(s *rk.System) {
	s.Stop = w.in.Stopped
	s.Refuse = func(err error) { w.refusal.Store(&err) }
}

// Refusal returns the error of an integrator that did not fit in memory, or nil.
func (w *Watch) Refusal() error {
	if err := w.refusal.Load(); err != nil {
		return *err
	}
	return nil
}

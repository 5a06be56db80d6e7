package interior

import (
	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
)

// linear is the Newton system of a form, and its two factorisations. The first eliminates each stage's states. The
// second treats the dynamics as it does any equality; it is several times slower, and is built only if the first fails.
type linear struct {
	matrices  *kkt.Matrices
	structure kkt.Structure
	threads   int
	likely    []float64

	fast, careful, active *kkt.System
}

func (l *linear) build(structure kkt.Structure) *kkt.System {
	system := kkt.New(l.matrices, structure, l.threads)
	system.Likely = l.likely
	return system
}

// update tells of new values, for which the fast factorisation gets a new chance.
func (l *linear) update() {
	if l.fast == nil {
		l.fast = l.build(l.structure)
	}
	l.active = l.fast
	l.fast.Update()
	if l.careful != nil {
		l.careful.Update()
	}
}

// takeCare changes to the careful factorisation, and reports false if that is no change.
func (l *linear) takeCare() bool {
	if l.structure.Defines == nil || l.active == l.careful {
		return false
	}
	if l.careful == nil {
		structure := l.structure
		structure.Defines = nil
		l.careful = l.build(structure)
	}
	l.active = l.careful
	return true
}

func (l *linear) factor(diagonal, rowDiagonal []float64, delta float64) kkt.Outcome {
	outcome := l.active.Factor(diagonal, rowDiagonal, delta)
	if outcome == kkt.Undefined && l.takeCare() {
		return l.active.Factor(diagonal, rowDiagonal, delta)
	}
	return outcome
}

func (l *linear) close() {
	for _, system := range []*kkt.System{l.fast, l.careful} {
		if system != nil {
			system.Close()
		}
	}
}

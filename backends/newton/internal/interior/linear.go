package interior

import (
	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
)

// linear is the Newton system of a form, and its factorisations. The first is the cheapest. If that is the recursion and
// it fails, the second treats the dynamics as it does any equality. The general one takes over for good once a
// recursion is unstable, as the next cheapest does once condensing fails. Each is built when first needed.
type linear struct {
	matrices  *kkt.Matrices
	structure kkt.Structure
	defining  bool // the recursion solves some rows for their variables
	threads   int
	likely    []float64

	fast, careful, active *kkt.System
}

func (l *linear) build(structure kkt.Structure, method kkt.Method) *kkt.System {
	system := kkt.New(l.matrices, structure, method, l.threads)
	system.Likely = l.likely
	return system
}

// update tells of new values, for which the fast factorisation gets a new chance.
func (l *linear) update() {
	if l.fast == nil {
		l.fast = l.build(l.structure, kkt.Cheapest)
	}
	l.active = l.fast
	l.fast.Update()
	if l.careful != nil {
		l.careful.Update()
	}
}

// takeCare changes to a more careful factorisation, and reports false if there is none.
func (l *linear) takeCare() bool {
	if l.active.Method() == kkt.General {
		return l.active.Tighten()
	}
	if l.active.Method() == kkt.Condensed {
		l.giveUp()
		return true
	}
	if !l.defining || l.active == l.careful {
		return false
	}
	if l.careful == nil {
		structure := l.structure
		structure.Singular = true
		l.careful = l.build(structure, kkt.Cheapest)
	}
	l.active = l.careful
	return true
}

func (l *linear) factor(diagonal, rowDiagonal []float64, delta float64) kkt.Outcome {
	outcome := l.active.Factor(diagonal, rowDiagonal, delta)
	switch {
	case outcome == kkt.Unstable:
		l.giveUp()
	case outcome != kkt.Undefined || !l.takeCare():
		return outcome
	}
	return l.factor(diagonal, rowDiagonal, delta)
}

// giveUp replaces the active method by a more stable one, for good.
func (l *linear) giveUp() {
	method := kkt.General
	if l.active.Method() == kkt.Condensed {
		l.structure.Growing, method = true, kkt.Cheapest
	}
	l.close()
	l.fast = l.build(l.structure, method)
	l.active = l.fast
}

func (l *linear) close() {
	for _, system := range []*kkt.System{l.fast, l.careful} {
		if system != nil {
			system.Close()
		}
	}
	l.fast, l.careful, l.active = nil, nil, nil
}

package driver

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

// remedies makes the ways to try a failed first solve again.
type remedies struct {
	*run
	failed *attempt
	meshes []mesh.Mesh
	guess  *guess.Guess
}

// firstRemedies lists the ways to try the first mesh again, the likeliest first.
func (r *run) firstRemedies(a *attempt, t trial) []remedy {
	if a.converged() {
		return nil
	}
	m := &remedies{run: r, failed: a, meshes: t.meshes, guess: t.guess}
	var list []remedy
	if t.guess.Prior != nil { // the caller's earlier solution may be the fault
		m.guess = guess.Completed(r.Instance, guess.Default(r.Instance))
		list = slices.Concat(m.from("without the earlier multipliers", func() *guess.Guess { return t.guess }),
			m.from("from the problem's own guess", func() *guess.Guess { return m.guess }))
	}
	if a.strayed() || a.status() == backends.Unbounded { // the optimum may be finite, and only far from the guess
		list = slices.Concat(list, m.rescaled(), m.rescaled())
	}
	switch a.status() {
	case backends.Unbounded:
		return slices.Concat(list, m.rescheme(finerParts), m.nudged(0.3), m.simulated())
	case backends.Infeasible:
		list = slices.Concat(list, m.stretched(4), m.nudged(0.3), m.stretched(100), m.simulated(), m.rescheme(finerParts),
			m.stretched(0.03), m.otherBackends())
		last := slices.Concat(m.nudged(1), m.rescaled(), m.nudged(3))
		last[0].lastResort = true
		return append(list, last...)
	}
	early, late := []remedy(nil), m.simulated()
	if r.isInitialValueProblem() {
		early, late = late, early
	}
	return slices.Concat(list, early, m.rescheme(1), m.otherBackends(), m.nudged(0.3), m.rescaled(), late, m.stretched(4),
		m.rescheme(finerParts), m.stretched(0.03), m.stretched(100), m.nudged(1), m.nudged(3))
}

// isInitialValueProblem reports whether nothing but the dynamics says where the states go. Their guess is then constant,
// and tells little of their sizes.
func (r *run) isInitialValueProblem() bool {
	return !slices.ContainsFunc(r.Instance.Phases, func(ph *model.Phase) bool {
		return slices.ContainsFunc(ph.States, func(s model.State) bool { return s.Final.Value.Given() })
	})
}

// laterRemedies lists the ways to try again a trial that follows a converged attempt.
func (r *run) laterRemedies(before *attempt, t trial) []remedy {
	var list []remedy
	add := func(applies bool, what string, again trial) {
		if again.cold, again.oneBackend = true, again.firstBackend == 0; applies {
			list = append(list, remedy{what: what, trial: func(*attempt) trial { return again }})
		}
	}
	last := guess.FromSolution(r.Instance, before.solution)
	add(t.warm(), "without the earlier multipliers", trial{meshes: t.meshes, guess: t.guess, cautious: true})
	// On a finer mesh the least time may be longer, and out of sight from the last one.
	add(r.hasFreeTime(), "with the free times a fifth longer", trial{meshes: t.meshes, guess: guess.Stretched(r.Instance, t.guess, 1.2), hold: true})
	add(r.refinesAny(), "from the first guess with gauss collocation in any phase that is not stiff", trial{meshes: r.withGauss(t.meshes), guess: r.start})
	add(t.guess != r.start, "from the first guess", trial{meshes: t.meshes, guess: r.start})
	add(r.refinesAny(), "on the last mesh halved", trial{meshes: r.finer(before.meshes(), 2), guess: last, cautious: true})
	add(len(r.Backends) > 1, "with the other backends", trial{meshes: t.meshes, guess: t.guess, firstBackend: 1})
	return list
}

func (m *remedies) from(what string, g func() *guess.Guess) []remedy {
	return []remedy{{what: what, trial: func(*attempt) trial { return m.trial(g()) }}}
}

func (m *remedies) trial(g *guess.Guess) trial {
	return trial{meshes: m.meshes, guess: g, cold: true, oneBackend: true}
}

// otherBackends gives the first guess to the backends that have not been asked yet.
func (m *remedies) otherBackends() []remedy {
	if len(m.Backends) < 2 || !m.failed.decided() && !m.refinesAny() {
		return nil
	}
	t := trial{meshes: m.meshes, guess: m.guess, cold: true, firstBackend: 1}
	return []remedy{{what: "with " + m.Backends[1].Name(), trial: func(*attempt) trial { return t }}}
}

func (m *remedies) beside(amount float64) *guess.Guess {
	return guess.Nudged(m.Instance, m.guess, &m.failed.program.Scales.Sizes, amount, uint64(10*amount))
}

func (m *remedies) nudged(amount float64) []remedy {
	return m.from(fmt.Sprintf("from a guess nudged by %.0f%%", 100*amount), func() *guess.Guess { return m.beside(amount) })
}

func (m *remedies) simulated() []remedy {
	return []remedy{{what: "from a simulation", trial: func(*attempt) trial {
		t := m.trial(guess.Simulated(m.Instance, m.beside(0.1)))
		t.cautious = m.isInitialValueProblem()
		return t
	}}}
}

func (m *remedies) rescaled() []remedy {
	return []remedy{{what: "rescaled from where it stopped", trial: func(last *attempt) trial {
		return m.trial(guess.FromSolution(m.Instance, last.solution))
	}}}
}

func (r *run) hasFreeTime() bool {
	return slices.ContainsFunc(r.Instance.Phases, func(ph *model.Phase) bool { return ph.FreeEnd >= 0 })
}

func (m *remedies) stretched(factor float64) []remedy {
	if !m.hasFreeTime() {
		return nil
	}
	return []remedy{{what: fmt.Sprintf("with the free times %g times as long", factor), trial: func(*attempt) trial {
		t := m.trial(guess.Fitted(m.Instance, guess.Stretched(m.Instance, m.guess, factor)))
		t.hold = factor > 1
		return t
	}}}
}

// rescheme cuts each interval into parts, and takes Radau IIA for a phase that was stiff where the solve stopped and
// Gauss for the others. The remedies after it keep those schemes.
func (m *remedies) rescheme(parts int) []remedy {
	if !m.refinesAny() {
		return nil
	}
	what := "with gauss collocation in any phase that is not stiff"
	if parts > 1 {
		what = "on a finer mesh " + what
	}
	return []remedy{{what: what, trial: func(*attempt) trial {
		m.meshes = slices.Clone(m.meshes)
		for i := range m.meshes {
			m.dampStiffness(m.failed.program, i, m.failed.result.X, stiffAtGuess, m.meshes)
		}
		m.meshes = m.withGauss(m.meshes)
		t := m.trial(m.beside(0.01))
		t.meshes = m.finer(m.meshes, parts)
		return t
	}}}
}

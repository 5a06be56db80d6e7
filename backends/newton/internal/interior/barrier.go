package interior

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// The monotone update of equation 7.
const (
	solvedWithin = 10  // κ_ε
	barrierFalls = 0.2 // κ_μ
	barrierPower = 1.5 // θ_μ
)

// The free barrier.
const (
	firstBarrier, mostBarrier = 0.1, 1e3
	// regularisedFall is the least share of the mean product that a regularised step aims at. Such a step says little about
	// how near the solution is.
	regularisedFall = 0.2
	// Nor does it aim below this share of the stationarity. Iterates that hug their bounds while they still have far to go
	// can only creep along them.
	stationarityShare = 0.01
	// A probe that gets less far than this predicts the products too poorly to correct for them.
	shortProbe = 0.1
)

// leastBarrier is low enough for the products of the bounds to meet the tolerance.
func (m *method) leastBarrier() float64 { return m.tolerance / (solvedWithin + 1) }

func (m *method) setBarrier(mu float64) {
	if mu != m.mu {
		m.mu = mu
		m.filter.reset()
	}
}

// updateBarrier decides how the barrier parameter is chosen in this iteration. It is free to follow the iterates as
// long as they make progress, and otherwise falls only as each barrier problem is solved (Nocedal, Wächter and Waltz,
// "Adaptive Barrier Update Strategies for Nonlinear Interior Methods").
func (m *method) updateBarrier() {
	if len(m.bounds) == 0 {
		m.setBarrier(m.leastBarrier())
		return
	}
	margin, wasFree := 1e-5*min(1, m.errors.at(0)), m.free
	m.free = m.progress.admits(m.now.violation+margin, m.now.cost+margin) && !m.stumbled
	if m.free {
		m.progress.add(m.now.violation, m.now.cost)
		return
	}
	if wasFree {
		m.setBarrier(min(max(0.8*m.errors.mean, m.leastBarrier()), mostBarrier))
		return
	}
	for m.mu > m.leastBarrier() && m.barrierProblemEnded() {
		m.setBarrier(max(m.leastBarrier(), min(barrierFalls*m.mu, math.Pow(m.mu, barrierPower))))
		m.tinySteps = 0
	}
}

func (m *method) barrierProblemEnded() bool {
	return m.errors.at(m.mu) <= solvedWithin*m.mu || m.tinySteps > 0
}

// chooseAim sets the product that the step aims at for each bound. When the barrier is free it first probes with the
// step that aims at zero, and corrects for that step's own products (Mehrotra).
func (m *method) chooseAim() {
	m.corrected = false
	if !m.free {
		m.aimAtBarrier()
		return
	}
	probe := &m.step
	clear(m.aim)
	clear(m.roundAim)
	m.solve(probe, m.now.residual, probing)
	count := len(m.bounds)
	z := m.z[:count]
	dz := probe.z[:count]
	distance := m.now.distance[:count]
	aim := m.aim[:count]
	reached := m.probeRounds(probe)
	for k := range m.bounds {
		change := m.bounds[k].side * probe.w[m.bounds[k].index]
		reached += (distance[k] + probe.primalStep*change) * (z[k] + probe.dualStep*dz[k])
		aim[k] = change * dz[k]
	}
	share := reached / m.pairs() / m.errors.mean
	if !floatx.Finite(share) {
		share = 1
	}
	fall := min(share*share, 1)
	if m.delta > 0 {
		fall = max(fall, regularisedFall, min(stationarityShare*m.errors.stationarity/m.errors.scale/m.errors.mean, 1))
	}
	m.setBarrier(min(max(fall*m.errors.mean, m.leastBarrier()), mostBarrier))
	// At the end a round cone has only to reach its central path, which the correction would leave again.
	centring := len(m.rounds) > 0 && m.errors.mean < 2*m.leastBarrier()
	if centring || min(probe.primalStep, probe.dualStep) < shortProbe {
		m.aimAtBarrier()
		return
	}
	m.corrected = true
	for k := range aim {
		aim[k] = m.mu - aim[k]
	}
	m.aimRounds()
	m.weighAims()
}

func (m *method) aimAtBarrier() {
	m.corrected = false
	for k := range m.aim {
		m.aim[k] = m.mu
	}
	clear(m.roundAim)
	m.aimRounds()
	m.weighAims()
}

package pantoja

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// indirect is Algorithm 2 of "A Self-Stabilizing Pantoja-like Indirect Algorithm".
//
// A shot starts from a costate, and solves for the controls and the next costate at each step. The backward sweep
// along it, weighted by its costates, ends in Newton's correction of the initial costate. A path that is no shot, such
// as the guess, has its adjoints for costates: that is the hybrid start of section 6.
//
// The merit of a shot is its cost, which leads to minima where the residual of transversality would lead to saddles too.
type indirect struct {
	*solver
	inner          *pontryagin
	shot, nextShot [][]float64 // the costates of the current path and of the trial
	onShot         bool
	values         record

	shots, directSteps int
	growth             float64 // of an error in the initial costate, in powers of ten; NaN until it is known
}

func newIndirect(s *solver) *indirect {
	const share, finest = 1e-2, 1e-14
	tolerance := cmp.Or(s.settings.InnerTolerance, max(share*s.settings.Tolerance, finest))
	return &indirect{
		solver: s, inner: newPontryagin(s.model, s.scales, tolerance), growth: math.NaN(),
		shot: newColumns(s.states, s.steps+1), nextShot: newColumns(s.states, s.steps+1),
		values: record{values: make([]float64, (s.steps+1)*s.savedSize())},
	}
}

// forget notes that the path has moved by other means than a shot. It does nothing for a direct method.
func (d *indirect) forget() {
	if d != nil {
		d.onShot = false
	}
}

func (d *indirect) amend(how *pass) {
	how.record = &d.values
	if d.onShot {
		how.weighting, how.costates, how.plain = byCostate, d.shot, d.settings.unstabilised
	}
}

// transversality returns the relative size of r = λ_N - F' where the sweep's own measure could overlook it. That of the
// self-stabilised sweep covers it, as it is the gradient of the cost itself.
func (d *indirect) transversality() (worst float64) {
	for k := 0; d.onShot && d.settings.unstabilised && k < d.states; k++ {
		raise(&worst, d.shot[k][d.steps]-d.value(d.steps, k)[d.states], floatx.MaxAbs(d.shot[k]))
	}
	return worst
}

// value returns row k of [D a] at a node.
func (d *indirect) value(node, k int) []float64 {
	return d.values.values[node*d.savedSize()+k*(d.states+1):][:d.states+1]
}

// step tries shots. If none is better it returns false, and a direct step is taken instead.
func (d *indirect) step() bool {
	if d.regulariser.value == 0 {
		shortest := 0.1
		if !d.onShot { // a shorter shot would not come nearer to this path
			shortest = 1
		}
		for d.fraction = 1; d.fraction >= shortest; d.fraction /= 2 {
			d.shoot(d.fraction)
			if d.accepts() {
				d.shot, d.nextShot = d.nextShot, d.shot
				d.onShot = true
				d.shots++
				d.regulariser.last /= 4
				return true
			}
		}
		// Far from a solution the growth along a path says little about that along the answer.
		if d.stationarity < 1e-2 || -d.tally.change < 1e-2*d.current.bulk {
			d.growth = d.findGrowth()
			if d.unstable() {
				return d.end(backends.Failed, "%s. Use --backend ddp or --backend newton", d.instability())
			}
		}
	}
	d.onShot = false
	d.directSteps++
	return false
}

// accepts judges a shot. Loose inner solves may cost more than a short step gains.
func (d *indirect) accepts() bool {
	loose := d.inner.tolerance * d.inner.tolerance * d.current.bulk
	if d.gain(-d.tally.change*d.fraction*(2-d.fraction)) >= sufficient {
		return true
	}
	return -d.tally.change <= loose && d.trial.cost-d.current.cost <= loose
}

// shoot is Step 1, from the costate that a fraction of the correction gives. The solve at each step starts from the
// predictor of section 6: du = -C⁻¹(B·dx + c) and dλ⁺ = D⁺·dx⁺ + a⁺.
func (d *indirect) shoot(fraction float64) {
	q, inner := d.states, d.inner
	for k := range q {
		inner.sizes[k] = 0
		for node := range d.steps + 1 {
			inner.sizes[k] = max(inner.sizes[k], math.Abs(d.value(node, k)[q]))
		}
	}
	w := d.walk(d.trial)
	d.predict(inner.costate, d.initial, 0, fraction)
	setRow(d.nextShot, 0, inner.costate)
	w.run(d.steps, func(step int) {
		point := w.phase.point
		d.steer(w.u, w.x, w.phase, d.leaf(), step, fraction)
		point.next()
		d.predict(point.weights[:q], point.values, step+1, fraction)
		w.failed = !inner.solve(w.phase, step)
		copy(inner.costate, point.weights)
		setRow(d.nextShot, step+1, inner.costate)
		setRow(d.trial.controls, step, w.u)
	})
	w.finish()
}

// predict sets the costate that the last sweep expects at a state.
func (d *indirect) predict(costate, x []float64, node int, fraction float64) {
	for k := range costate {
		row := d.value(node, k)
		costate[k] = row[d.states]
		if fraction < 1 {
			costate[k] = d.shot[k][node] + fraction*(costate[k]-d.shot[k][node])
		}
		for l, column := range d.current.states {
			costate[k] += row[l] * (x[l] - column[node])
		}
	}
}

// findGrowth returns by how many powers of ten a shot magnifies an error in its initial costate. The sweep takes a
// residual back by a = (fx + fu·K)ᵀ·a⁺, so this runs that recursion forward on a probe.
func (d *indirect) findGrowth() (growth float64) {
	q := d.states
	probe, closed := make([]float64, q), make([]float64, q*q)
	for k := range probe {
		probe[k] = math.Cos(float64(k))
	}
	d.blocks(0, d.steps, func(ph *phase, first, count int) bool {
		w := ph.load(d.current.states, first, d.current.controls, first, count)
		w.eval(1, count)
		if first == 0 {
			w.forgive(q)
		}
		for i := range count {
			clear(closed)
			for e, entry := range w.Jacobian {
				switch value := w.jacobian[e*w.stride+i]; {
				case entry.Row == q:
				case entry.Col < q:
					closed[entry.Col*q+entry.Row] += value
				default:
					for k, gains := range d.gains[(entry.Col-q)*(q+1):][:q] {
						closed[k*q+entry.Row] += value * gains[first+i]
					}
				}
			}
			if !solveInPlace(closed, probe, d.heavyPoll) {
				growth = math.Inf(1)
				return false
			}
			size := floatx.MaxAbs(probe)
			if extreme := size > 1e10 || size < 1e-10 && size > 0; extreme || first+i == d.steps-1 {
				growth += math.Log10(size)
				for k := range probe {
					probe[k] /= size
				}
			}
		}
		return true
	})
	return growth
}

// unstable reports whether the rounding of the initial costate alone would pass the tolerance.
func (d *indirect) unstable() bool {
	return d.growth > math.Log10(max(d.settings.Tolerance, 1e-8)/0x1p-52)
}

func (d *indirect) instability() string {
	if math.IsInf(d.growth, 1) {
		return "the costate recursion is unstable: a step forgets part of its state, so the costate does not determine the next one"
	}
	return fmt.Sprintf("the costate recursion is unstable: an error in the initial costate grows about 1e%.0f times over the horizon", d.growth)
}

// report says how much of the work the shots did. It does nothing for a direct method.
func (d *indirect) report() {
	if d == nil {
		return
	}
	r := &d.result
	if d.directSteps > 0 {
		d.note("%d of the steps were direct ones, taken where no shot from a costate did better", d.directSteps)
	}
	reported := r.Status == backends.Failed && d.unstable()
	unmoved := math.IsNaN(d.current.cost) || r.Iterations == 0
	cutShort := slices.Contains([]backends.Status{backends.Interrupted, backends.TimeLimit, backends.Unbounded}, r.Status)
	if reported || unmoved || cutShort {
		return
	}
	if d.backward(d.current, d.plan()) != definite {
		return
	}
	d.growth = d.findGrowth()
	switch {
	case d.unstable() && r.Status == backends.Solved:
		r.Warnings = append(r.Warnings, d.instability()+". Self-stabilisation made up for that here, but --backend ddp or --backend newton is safer")
	case d.unstable():
		r.Message += "; " + d.instability() + ". Use --backend ddp or --backend newton"
	case d.shots == 0 && r.Status == backends.Solved:
		r.Warnings = append(r.Warnings, "no shot from a costate succeeded, as when the Pontryagin equations do not determine the controls, "+
			"so direct steps found this answer; --backend pantoja takes them sooner")
	}
}

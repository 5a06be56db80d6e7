package pantoja

import "math"

// respond returns the change K·dx + fraction·k of a control, at an index of the leaf.
func (s *sweeper) respond(control, at int, dx []float64, fraction float64) float64 {
	gains := s.gains[control*(s.states+1):][:s.states+1]
	change := fraction * gains[s.states][at]
	for k, d := range dx {
		change += gains[k][at] * d
	}
	return change
}

// linear is Step 4 of the algorithms: it sets t to the solution of the system of the last backward sweep. If that
// sweep heeded the bounds, each control stops at them, and the later ones make up for it.
func (s *sweeper) linear(t [][]float64) bool {
	q := s.states
	change, next := make([]float64, q+s.controls), make([]float64, q+s.controls)
	return s.forward(func(leaf *tier) bool {
		s.blocks(leaf.first, s.end(leaf), func(ph *phase, first, count int) bool {
			w := ph.load(leaf.states, first-leaf.first, s.path.controls, first, count)
			w.eval(1, count)
			if first == 0 {
				w.forgive(q)
			}
			for i := range count {
				s.heavyPoll.Now()
				for j, column := range t {
					du := s.respond(j, first+i-leaf.first, change[:q], 1)
					if u := s.path.controls[j][first+i]; s.held == nil && ph.clip(j, u+du) != u+du {
						du = ph.clip(j, u+du) - u
					}
					column[first+i], change[q+j] = du, du
				}
				for k, entries := range w.byOutput[:q] {
					next[k] = dot(from(w.jacobian, i), change, entries)
				}
				change, next = next, change
			}
			return true
		})
		return true
	})
}

// steer sets u to the controls that the gains give at the state x, with a fraction of their feed-forward part.
func (s *sweeper) steer(u, x []float64, ph *phase, leaf *tier, step int, fraction float64) {
	dx, at := s.gradients[:s.states], step-leaf.first
	for k, column := range leaf.states {
		dx[k] = x[k] - column[at]
	}
	for j, column := range s.path.controls {
		u[j] = ph.land(j, column[step]+s.respond(j, at, dx, fraction), column[step])
	}
}

// land clips a new value of a control, and puts it on a bound that it falls short of only by the rounding of its old value.
func (ph *phase) land(control int, value, old float64) float64 {
	const rounding = 0x1p-51
	old = math.Abs(old)
	switch lower, upper := ph.lower[control], ph.upper[control]; {
	case value <= lower+rounding*old:
		return lower
	case value >= upper-rounding*old:
		return upper
	}
	return value
}

// follow runs the true dynamics under the feedback of the last backward sweep. As the fraction grows from zero, the
// controls trace an arc whose tangent is the direction that linear gives.
func (s *sweeper) follow(to *path, fraction float64) {
	w := s.walk(to)
	whole := s.forward(func(leaf *tier) bool {
		w.run(s.end(leaf), func(step int) {
			s.steer(w.u, w.x, w.phase, leaf, step, fraction)
			setRow(to.controls, step, w.u)
		})
		return !w.failed
	})
	w.failed = w.failed || !whole
	w.finish()
}

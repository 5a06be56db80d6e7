package pantoja

import "math"

// Checkpointing follows Algorithm 5.1 of "Cheap Newton Steps", for any number of steps and of levels.
//
//	tier 0   |-------------|-------------|---------|    states and value functions at the marks
//	tier 1                 |---|---|---|-|              the same, for one part of tier 0 at a time
//	tier 2                     |||||                    every state and gain, for one part of tier 1
//
// Each tier keeps states at lanes places in each of its parts, and not only at the start. The states of a part are
// then found again as that many short runs side by side, on the vector tape.

// lanes is the number of runs side by side.
const lanes = 16

// MaxCheckpointLevels is the most levels that can be asked for. A short horizon uses fewer.
const MaxCheckpointLevels = 30

// DefaultMemory is the budget in bytes for the records of the steps, where none is given.
const DefaultMemory = 128 << 20

// Checkpoints trade time for memory. The zero value takes the fewest levels that fit [DefaultMemory].
type Checkpoints struct {
	// Levels is the number of levels. Each adds about one backward sweep to the cost of a direction. Zero chooses by
	// Memory, and [NoCheckpoints] means none.
	Levels int
	// Memory is the budget in bytes for the states, gains and checkpoints. The controls and the result come on top.
	Memory int64
}

// NoCheckpoints as the number of levels keeps the records of all steps.
const NoCheckpoints = -1

func (c Checkpoints) budget() int64 {
	if c.Memory == 0 {
		return DefaultMemory
	}
	return c.Memory
}

// tier is one level of the records.
type tier struct {
	span   int // the steps that it covers at a time
	stride int // between its states
	first  int // the step that it starts at now
	states [][]float64
	saved  []float64 // for each part, what the backward sweep brought to its end
}

// layTiers divides the steps about evenly among the levels. It allocates no records.
func layTiers(steps, levels int) []tier {
	fan := max(int(math.Ceil(math.Pow(float64(steps), 1/float64(levels+1)))), 2)
	var tiers []tier
	stride := 1
	for span := (fan + lanes - 1) / lanes * lanes; len(tiers) < levels && span < steps; span *= fan {
		tiers = append([]tier{{span: span, stride: stride}}, tiers...)
		stride = span / lanes
	}
	return append([]tier{{span: steps, stride: stride}}, tiers...)
}

// bytes returns the memory that the records of some tiers take, with the states of a trial path.
func (m *model) bytes(tiers []tier) int64 {
	q := int64(m.states)
	floats := q * int64(tiers[0].span/tiers[0].stride+1)
	for level, t := range tiers {
		floats += q * int64(t.span/t.stride+1)
		if level+1 < len(tiers) {
			floats += int64(parts(t.span, tiers[level+1].span) * m.savedSize())
		} else {
			floats += int64(t.span) * int64(m.controls) * (q + 1)
		}
	}
	return 8 * floats
}

func parts(steps, span int) int { return (steps + span - 1) / span }

// savedSize is that of D, a and the adjoint.
func (m *model) savedSize() int { return m.states * (m.states + 2) }

// chooseTiers takes the fewest levels that fit the budget, or else those that need least.
func (m *model) chooseTiers(c Checkpoints) []tier {
	if c.Levels != 0 {
		return layTiers(m.steps, max(c.Levels, 0))
	}
	best := layTiers(m.steps, 0)
	for levels := 1; levels <= MaxCheckpointLevels && m.bytes(best) > c.budget(); levels++ {
		if tiers := layTiers(m.steps, levels); m.bytes(tiers) < m.bytes(best) {
			best = tiers
		}
	}
	return best
}

func (s *sweeper) leaf() *tier { return &s.tiers[len(s.tiers)-1] }

func (s *sweeper) end(t *tier) int { return min(t.first+t.span, s.steps) }

// descend sweeps back through the steps that a tier covers.
func (s *sweeper) descend(level int) outcome {
	t := &s.tiers[level]
	if t == s.leaf() {
		return s.sweepSteps(t)
	}
	for part := parts(s.end(t)-t.first, s.tiers[level+1].span) - 1; part >= 0; part-- {
		s.save(t.saved[part*s.savedSize():])
		s.replay(level, part)
		if result := s.descend(level + 1); result != definite {
			return result
		}
	}
	return definite
}

// ascend visits the leaves under a tier in order of time, each with its states and gains, until visit returns false.
func (s *sweeper) ascend(level int, visit func(leaf *tier) bool) bool {
	t := &s.tiers[level]
	if t == s.leaf() {
		return visit(t)
	}
	for part := range parts(s.end(t)-t.first, s.tiers[level+1].span) {
		// A backward sweep ends in the first part, and leaves its records there.
		if part > 0 || level == 0 && s.ascended {
			s.restore(t.saved[part*s.savedSize():])
			s.replay(level, part)
			if s.descend(level+1) != definite {
				return false
			}
		}
		if !s.ascend(level+1, visit) {
			return false
		}
	}
	return true
}

func (s *sweeper) save(to []float64) {
	q := s.states
	for k := range q {
		copy(to[k*(q+1):], s.front.Form[k*s.front.Width:][:q+1])
	}
	copy(to[q*(q+1):], s.adjoint)
}

func (s *sweeper) restore(from []float64) {
	q := s.states
	for k := range q {
		copy(s.front.Form[k*s.front.Width:][:q+1], from[k*(q+1):])
	}
	copy(s.adjoint, from[q*(q+1):])
	s.front.Mirror()
}

// replay moves the tier below a level to one of its parts, and finds the states there.
func (s *sweeper) replay(level, part int) {
	parent, t := &s.tiers[level], &s.tiers[level+1]
	t.first = parent.first + part*t.span
	// Runs go side by side while they are whole and in one phase.
	for first, end := t.first, s.end(t); first < end; {
		runs := max((min(end, s.phaseOf(first).end)-first)/parent.stride, 1)
		s.replayRuns(parent, t, first, runs, min(parent.stride, end-first))
		first += runs * parent.stride
	}
}

// replayRuns runs the state equation for some steps from each of several successive states of the parent.
func (s *sweeper) replayRuns(parent, t *tier, first, runs, steps int) {
	q, gap := s.states, parent.stride
	ph := s.phaseOf(first)
	w := ph.block
	for k, column := range parent.states {
		copy(w.values[k*w.stride:][:runs], column[(first-parent.first)/gap:])
	}
	for step := first; step < first+steps; step++ {
		s.poll()
		reached := w
		if step == ph.end {
			ph = s.phaseOf(step)
			w = ph.block
		}
		for k, column := range t.states {
			x := reached.values[k*reached.stride:][:runs]
			copy(w.in[k*w.stride:], x)
			if at := step - t.first; at%t.stride == 0 {
				for r, at, skip := 0, at/t.stride, gap/t.stride; r < runs; r++ {
					column[at+r*skip] = x[r]
				}
			}
		}
		for r := range runs {
			for j, column := range s.path.controls {
				w.in[(q+j)*w.stride+r] = column[step+r*gap]
			}
			w.in[len(w.in)-w.stride+r] = float64(step + r*gap - ph.first)
		}
		w.eval(0, runs)
	}
}

package simulate

import (
	"math"
	"slices"
	"sort"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/poly"
	"github.com/ocnlp/ocnlp/phases"
)

// shortestStep is the share of a phase down to which steps are kept within the shortest delay. A delay that is shorter
// still reads into the step under way.
const shortestStep = 5e-4

// stepBasis holds a variable over one step.
var stepBasis = poly.NewBasis([]float64{0, 0.25, 0.75, 1})

// past is what the run from the start has been through, for its delays to read: the method of steps. A restarted run
// reads the solution instead.
type past struct {
	solution readback.Curves
	delayed  map[string]bool // the names of the variables that some phase delays
	tracks   map[*phases.Phase]map[string]*track
}

// track is one state or algebraic over the steps so far.
type track struct {
	index  int       // among the inputs of the dynamics
	times  []float64 // the start of the phase, and the end of each step
	values []float64 // at the nodes of each step, or in discrete time at each time
	// beyond gives the variable within the step under way.
	beyond func(t float64) float64
	slope  float64 // of a state, at the last time
}

func newPast(problem *phases.Problem, solution readback.Curves) *past {
	p := &past{solution: solution, delayed: map[string]bool{}, tracks: map[*phases.Phase]map[string]*track{}}
	for _, ph := range problem.Phases {
		operands := map[expr.Expr]bool{}
		for _, o := range readback.Delays(ph) {
			operands[o.Of] = true
		}
		for _, v := range readback.Variables(ph) {
			if operands[v.Expr] {
				p.delayed[v.Name] = true
			}
		}
	}
	return p
}

// curve is a [readback.Curves]. The controls are the solution's.
func (p *past) curve(ph *phases.Phase, name string) func(t float64) float64 {
	switch tr := p.tracks[ph][name]; {
	case tr == nil:
		return p.solution(ph, name)
	case ph.Discrete():
		return tr.atStep
	default:
		return tr.at
	}
}

func (tr *track) at(t float64) float64 {
	k := sort.Search(len(tr.times), func(k int) bool { return tr.times[k] > t }) - 1
	if k < 0 || k == len(tr.times)-1 {
		return tr.beyond(t)
	}
	return stepBasis.At(tr.values[k*len(stepBasis.Nodes):], (t-tr.times[k])/(tr.times[k+1]-tr.times[k]))
}

func (tr *track) atStep(t float64) float64 {
	if k := int(math.Round(t - tr.times[0])); k < len(tr.values) {
		return tr.values[k]
	}
	return tr.beyond(t)
}

// linkDelays lets the system read the past, and keep what later times will read of it.
func (s *system) linkDelays(p *past, known readback.Values) error {
	ph := s.phase
	p.tracks[ph], s.longestStep = map[string]*track{}, math.Inf(1)
	for i, v := range readback.Variables(ph) {
		isControl := i >= len(ph.States) && i < len(ph.States)+len(ph.Controls)
		if !p.delayed[v.Name] || isControl {
			continue
		}
		tr := &track{index: 1 + i, times: []float64{s.start}, beyond: p.solution(ph, v.Name)}
		if i < len(ph.States) {
			tr.beyond = func(t float64) float64 { return s.withinStep(tr, t) }
		}
		p.tracks[ph][v.Name], s.tracks = tr, append(s.tracks, tr)
	}
	for _, o := range readback.Delays(ph) {
		own, err := known.Delayed(ph, o, p.curve)
		if err != nil {
			return err
		}
		solved, err := known.Delayed(ph, o, p.solution)
		if err != nil {
			return err
		}
		lag, err := expr.Value(o.Time, known)
		if err != nil {
			return err
		}
		s.ownPast, s.solvedPast = append(s.ownPast, own), append(s.solvedPast, solved)
		s.longestStep = min(s.longestStep, max(lag/s.pace, shortestStep))
	}
	return nil
}

// withinStep returns a state between the end of the last step and the stage that is loaded: the parabola with the value
// and the slope at the one, and the value at the other.
func (s *system) withinStep(tr *track, t float64) float64 {
	last, now, value := tr.times[len(tr.times)-1], s.dynamics.Inputs[0], s.dynamics.Inputs[tr.index]
	if s.phase.Discrete() || len(tr.values) == 0 && now <= last {
		return value
	}
	from, slope := s.initial[tr.index-1], (value-s.initial[tr.index-1])/(now-last)
	if len(tr.values) > 0 {
		from, slope = tr.values[len(tr.values)-1], tr.slope
	}
	if now <= last || t <= last {
		return from
	}
	share := min((t-last)/(now-last), 1)
	return from + share*(slope*(now-last)*(1-share)+share*(value-from))
}

// loadDelays sets the delayed values, once the time and the states are loaded.
func (s *system) loadDelays() {
	inputs := s.dynamics.Inputs
	for k, delayed := range s.past {
		inputs[len(s.series)-len(s.past)+k] = delayed(inputs[0])
	}
}

// remember adds a step to the tracks.
func (s *system) remember(begin, end float64, y, next []float64) {
	step := hermiteStep{begin, end, [2][]float64{y, next}, [2][]float64{make([]float64, len(y)), make([]float64, len(y))}}
	s.rates(begin, y, step.slopes[0])
	s.rates(end, next, step.slopes[1])
	var loaded [][]float64
	between := make([]float64, len(s.phase.States))
	for _, node := range stepBasis.Nodes {
		clock := begin + node*(end-begin)
		for i := range between {
			between[i] = step.hermite(i, clock)
		}
		s.load(clock, between)
		loaded = append(loaded, slices.Clone(s.dynamics.Inputs[:len(s.series)]))
	}
	for _, tr := range s.tracks {
		tr.times = append(tr.times, s.start+s.pace*end)
		for _, inputs := range loaded {
			tr.values = append(tr.values, inputs[tr.index])
		}
		if tr.index <= len(between) {
			tr.slope = step.slopes[1][tr.index-1] / s.pace
		}
	}
}

// rememberStep adds what is loaded to the tracks of a discrete phase.
func (s *system) rememberStep() {
	for _, tr := range s.tracks {
		tr.values = append(tr.values, s.dynamics.Inputs[tr.index])
	}
}

// readOwnPast makes a run read its own past, and keep it.
func (r *run) readOwnPast() {
	r.past, r.remembers = r.ownPast, len(r.tracks) > 0
	if !r.remembers {
		return
	}
	admit := r.integrator.Admit
	r.integrator.Admit = func(begin, end float64, y, next []float64) bool {
		admitted := admit == nil || admit(begin, end, y, next)
		if admitted && end > begin {
			r.remember(begin, end, y, next)
		}
		return admitted
	}
}

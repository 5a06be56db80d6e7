package lower

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/cut"
	"github.com/ocnlp/ocnlp/phases"
)

// coincident is the share of a phase within which two times are the same but for rounding.
const coincident = 1e-9

// pinning says what keeps a stop in its place. Only stops that are pinned alike have an order that is known beforehand.
type pinning uint8

const (
	byFraction pinning = iota // of the phase, as are all in a phase of fixed ends
	byTime
	unpinned // its time is of unknowns
)

// stop is a time of a phase at which pieces meet or a value is taken.
type stop struct {
	time    expr.Expr // an endpoint value
	pinning pinning
	place   float64 // the fraction, or the time
	what    string  // for messages
	pos     phases.Position

	samples []*phases.Operation
	pieces  []pieces             // that end here
	states  map[string]expr.Expr // the symbols of those that are sampled
}

func (s *stop) isStart() bool { return s.pinning == byFraction && s.place < coincident }
func (s *stop) isEnd() bool   { return s.pinning == byFraction && s.place > 1-coincident }

// locate returns the stop at a time.
func (l *timed) locate(ph *timedPhase, time expr.Expr, what string, pos phases.Position) (*stop, error) {
	s := &stop{time: ph.fixed(time), what: what, pos: pos}
	if time == ph.Time.Initial.Expr || time == ph.Time.Final.Expr {
		s.place = map[bool]float64{true: 1}[time == ph.Time.Final.Expr]
		return s, nil
	}
	start, end := l.constants.Value(orNumber(ph.start, math.NaN())), l.constants.Value(orNumber(ph.end, math.NaN()))
	switch value := l.constants.Value(s.time); {
	case !l.constants.Has(s.time):
		s.place = l.fraction(ph, time)
		if math.IsNaN(s.place) {
			s.pinning = unpinned
		}
	case !math.IsNaN(end - start):
		s.place = (value - start) / (end - start)
	case value <= start:
		s.place = value - start
	case value >= end:
		s.place = 1 + value - end
	default:
		s.pinning, s.place = byTime, value
	}
	if s.pinning == byFraction && !(s.place > -coincident && s.place < 1+coincident) {
		return nil, phases.Errorf(pos, "%s lies outside phase %s%s", what, ph.Name, describeSpan(start, end))
	}
	return s, nil
}

func describeSpan(start, end float64) string {
	switch {
	case !math.IsNaN(end - start):
		return fmt.Sprintf(", which runs from %g to %g", start, end)
	case !math.IsNaN(start):
		return fmt.Sprintf(", which starts at %g", start)
	}
	return ""
}

// fraction returns the fraction of the phase at which a time lies whatever the free ends are, or NaN if there is none.
func (l *timed) fraction(ph *timedPhase, time expr.Expr) float64 {
	at := func(shift, length float64) float64 {
		start := cmp.Or(ph.start, orNumber(ph.end, 0).Sub(expr.Num(length+shift)))
		end := cmp.Or(ph.end, start.Add(expr.Num(length)))
		with := map[expr.Expr]expr.Expr{ph.Time.Initial.Expr: start, ph.Time.Final.Expr: end}
		return l.constants.Value(expr.Substitute(with, time)[0].Sub(start).Div(end.Sub(start)))
	}
	if fraction := at(0, 1); math.Abs(at(3, 7)-fraction) < coincident && math.Abs(at(11, 1e3)-fraction) < coincident {
		return fraction
	}
	return math.NaN()
}

// addPieceStops adds those at which the pieces of the phase's controls meet.
func (l *timed) addPieceStops(ph *timedPhase) error {
	start, end := ph.fixed(ph.Time.Initial.Expr), ph.fixed(ph.Time.Final.Expr)
	for _, p := range ph.pieces {
		steps := 0.0
		if ph.Discrete() {
			steps = math.Round(l.constants.Value(ph.Time.Steps))
			if float64(p.Pieces) > steps {
				return phases.Errorf(p.Pos, "%s has %d pieces, but phase %s has only %g steps", p.Name, p.Pieces, ph.Name, steps)
			}
		}
		for k := 1; k < p.Pieces; k++ {
			s := &stop{place: float64(k) / float64(p.Pieces), what: "the pieces of " + p.Name, pos: p.Pos, pieces: []pieces{p}}
			s.time = start.Add(end.Sub(start).Mul(expr.Num(s.place)))
			if ph.Discrete() {
				step := math.Round(s.place * steps)
				s.time, s.place = expr.Number(step), step/steps
			}
			ph.stops = append(ph.stops, s)
		}
	}
	return nil
}

// orderStops sorts those inside a phase, and merges those that coincide.
func (l *timed) orderStops(ph *timedPhase) error {
	slices.SortStableFunc(ph.stops, func(a, b *stop) int { return cmp.Compare(a.place, b.place) })
	var merged []*stop
	for _, s := range ph.stops {
		if len(merged) == 0 {
			merged = append(merged, s)
			continue
		}
		last := merged[len(merged)-1]
		switch {
		case s.pinning != last.pinning || s.pinning == unpinned && s.time != last.time:
			return phases.Errorf(s.pos, "the order in time of %s and %s is not known before solving; "+
				"end a phase at one of them, or fix the ends of phase %s", last.what, s.what, ph.Name)
		case s.place-last.place > coincident*max(1, math.Abs(s.place)):
			merged = append(merged, s)
		default:
			if len(last.samples)+len(s.samples) > 0 {
				l.merge(last.time, s.time)
			}
			last.samples, last.pieces = append(last.samples, s.samples...), append(last.pieces, s.pieces...)
		}
	}
	ph.stops = merged
	return nil
}

// merge records that two times are taken for one.
func (l *timed) merge(a, b expr.Expr) {
	if graph, err := expr.Flatten(expr.Symbols(a, b), []expr.Expr{a, b}); err != nil || graph.Outputs[0] != graph.Outputs[1] {
		l.merged = append(l.merged, a, b)
	}
}

// dropSensitivities takes out those by the constants that would move merged times apart.
func (l *timed) dropSensitivities(s *phases.Solution) {
	if len(l.merged) == 0 {
		return
	}
	moving, kept := map[expr.Expr]bool{}, map[string]bool{}
	mark := func(exprs ...expr.Expr) {
		for _, symbol := range expr.Symbols(exprs...) {
			moving[symbol] = true
		}
	}
	mark(l.merged...)
	for _, c := range slices.Backward(l.whole.Constants) {
		if kept[c.Name] = !moving[c.Expr]; moving[c.Expr] {
			mark(c.Value)
		}
	}
	reform.Keep(kept, &s.Sensitivities)
}

// knots returns those of the phase, and keeps its free ends on the right sides of them.
func (l *timed) knots(ph *timedPhase) (knots []cut.Knot) {
	for k, s := range ph.stops {
		knot := cut.Knot{Time: s.time, Fraction: s.place, States: s.states}
		if s.pinning != byFraction {
			knot.Fraction = float64(k+1) / float64(len(ph.stops)+1)
		}
		knots = append(knots, knot)
	}
	if len(knots) == 0 {
		return nil
	}
	time := &ph.Time
	if ph.end.Given() && !ph.Discrete() && !time.Final.IsSet() { // by the duration
		time.Final.Value, time.Duration = ph.end, phases.Boundary{Expr: time.Duration.Expr}
	}
	if last := ph.stops[len(knots)-1]; last.pinning == byTime && !time.Final.Value.Given() {
		time.Final.Min = expr.Max(cmp.Or(time.Final.Min, last.time), last.time)
	}
	return knots
}

// cutAtStops cuts the phases, and lets the pieces of controls start afresh at the knots.
func (l *timed) cutAtStops() {
	if !slices.ContainsFunc(l.phases, func(ph *timedPhase) bool { return len(ph.stops) > 0 }) {
		return
	}
	var knots [][]cut.Knot
	for _, ph := range l.phases {
		knots = append(knots, l.knots(ph))
	}
	l.cut = cut.New(l.whole, knots)
	for _, ph := range l.phases {
		parts, index := l.cut.Parts(ph.index), map[string]int{}
		for i, s := range ph.States {
			index[s.Name] = i
		}
		for k, s := range ph.stops {
			for _, p := range s.pieces {
				for _, name := range p.jumping {
					parts[k+1].States[index[name]].Initial.Release()
				}
				l.limitJump(ph, p, parts[k].States[index[p.Name]], parts[k+1].States[index[p.Name]], k)
			}
		}
	}
}

// limitJump holds the change from one constant piece to the next to the rate limits times the length of a piece. In
// discrete time it is a change in one step.
func (l *timed) limitJump(ph *timedPhase, p pieces, before, after *phases.State, knot int) {
	if p.Degree > 0 || !hasRateLimit(p.Control) {
		return
	}
	length := ph.fixed(ph.Time.Final.Sub(ph.Time.Initial)).Div(expr.Num(float64(p.Pieces)))
	if ph.Discrete() {
		length = expr.Number(1)
	}
	r := phases.Relation{Value: after.Initial.Sub(before.Final)}
	if limits(p.RateMin) {
		r.Lower = p.RateMin.Mul(length)
	}
	if limits(p.RateMax) {
		r.Upper = p.RateMax.Mul(length)
	}
	if r.Lower.Given() || r.Upper.Given() {
		l.cut.Event(l.unique(fmt.Sprintf("the rate limit of %s after piece %d", l.qualify(ph, p.Name), knot+1)), r).Pos = p.Pos
	}
}

// guessed returns the whole as a problem that can be compiled, in which the states at stops are parameters.
func (l *timed) guessed() *phases.Problem {
	p := *l.whole
	p.Parameters = slices.Clone(p.Parameters)
	for _, ph := range l.phases {
		for _, s := range ph.stops {
			for _, state := range ph.States {
				if symbol, sampled := s.states[state.Name]; sampled {
					p.Parameters = append(p.Parameters, &phases.Variable{Expr: symbol, Name: fmt.Sprint(symbol, " ", len(p.Parameters))})
				}
			}
		}
	}
	return &p
}

package refine

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/program/kinks"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/phases"
)

// delays is what the phases of a solution need of each other, if it has delays.
type delays struct {
	*model.Timing
	kinks    *kinks.Kinks
	solution *phases.Solution
	phases   []*phase
	sliver   float64 // see forgiveSlivers
	// slopes are ∂H/∂w for each delayed column w, per unit of its phase, at the collocation points.
	slopes map[*model.Delay][]float64
}

// linkDelays gives the phases what they need to read their pasts and their futures.
func linkDelays(in Input, all []*phase) {
	p := in.Program
	if !p.Instance.Delayed() {
		return
	}
	d := &delays{Timing: p.Instance.Timing(p.Placed()), solution: in.Solution, phases: all, slopes: map[*model.Delay][]float64{}}
	d.kinks = kinks.Find(p.Instance, p.Placed())
	for _, goal := range in.Goals {
		d.sliver = max(d.sliver, goal.Tolerance)
	}
	for row, l := range p.Rows {
		if g := p.Grids[l.Phase]; l.Kind == nlp.Delay {
			delay := g.Phase.DelayAt(len(g.Phase.States) + int(l.Index))
			d.slopes[delay] = append(d.slopes[delay], -in.Point.Y[row]*p.Scales.Objective/p.RowScale[row]/g.Points[l.Site].Weight)
		}
	}
	for _, t := range all {
		if t != nil {
			t.delays = d
		}
	}
}

// curve returns a column of a phase along its polynomials, and within its bounds.
func (d *delays) curve(s model.Source) func(fraction float64) float64 {
	tr, bounds := d.solution.Phases[s.Phase.Index], d.Bounds(s.Variable())
	pieces, i := &tr.StatePieces, s.Column
	if !s.IsState() {
		pieces, i = &tr.ControlPieces, i-len(s.Phase.States)
	}
	along := pieces.Along(tr.Mesh, pieces.Values[i].Value)
	return func(fraction float64) float64 { return bounds.Clip(along(fraction)) }
}

// readPast gives the delayed columns at the check points the values of their sources. The error of the dynamics then
// includes what the projection has missed.
func (t *phase) readPast(columns [][]float64) {
	for _, d := range t.Phase.Delays {
		curve := t.delays.Delayed(d, t.delays.curve)
		for j, position := range columns[len(columns)-1] {
			columns[d.Column][j] = curve(position)
		}
		t.forgiveSlivers(columns[d.Column], t.atPoints[d.Column], curve)
	}
}

// forgiveSlivers takes a jump that misses a mesh point by less than the tolerance to lie on it. The check point there would
// give it the weight of a whole gap.
func (t *phase) forgiveSlivers(checks, projected []float64, curve func(fraction float64) float64) {
	for k, interval := range t.Intervals {
		values, sliver := t.onChecks(checks, k), min(t.delays.sliver, interval.Width/100)
		forgive := func(j int, end, inside float64) {
			own, beside := interval.Rule.Points.At(t.onPoints(projected, k), end), curve(inside)
			if math.Abs(beside-own) < math.Abs(values[j]-own) {
				values[j] = beside
			}
		}
		forgive(0, 0, t.Mesh.Breaks[k]+sliver)
		forgive(len(values)-1, 1, t.Mesh.Breaks[k+1]-sliver)
	}
}

// readFuture finds at the check points what each control does to the Hamiltonian after its delays.
func (t *phase) readFuture(positions []float64) {
	t.advanced = make([][]float64, len(t.Phase.Controls))
	for i := range t.advanced {
		for _, d := range t.Phase.Readers(len(t.Phase.States) + i) {
			later, lag := d.Sources[0].Phase, t.delays.Lag(d)
			if !t.delays.reaches(t.Phase, later, lag) {
				continue
			}
			if t.advanced[i] == nil {
				t.advanced[i] = make([]float64, len(positions))
			}
			tr := t.delays.solution.Phases[later.Index]
			slope, ratio := tr.ControlPieces.Along(tr.Mesh, t.delays.slopes[d]), t.delays.Length(t.Phase)/t.delays.Length(later)
			for j, position := range positions {
				if f := t.delays.Fraction(later, t.delays.Time(t.Phase, position)+lag); f >= 0 && f < 1 {
					t.advanced[i][j] += ratio * slope(f)
				}
			}
		}
	}
}

// reaches reports whether a phase, after some lag, overlaps another that has a length.
func (d *delays) reaches(ph, later *model.Phase, lag float64) bool {
	own, other := d.Spans[ph.Index], d.Spans[later.Index]
	return max(own.Lower+lag, other.Lower) < min(own.Upper+lag, other.Upper)
}

// onKink reports whether a mesh point must stay where it is, for a delay or a jump in time.
func (t *phase) onKink(point float64) bool {
	return model.JumpsAt(t.timed, point) || t.delays != nil && t.delays.kinks.Holds(t.Phase, point)
}

// atKink reports whether an event is the kink at an end of its interval, which has its mesh point already.
func (t *phase) atKink(e event) bool {
	k := t.Mesh.Locate(e.at)
	near := func(point float64) bool { return math.Abs(e.at-point) < t.Intervals[k].Width/1000 && t.onKink(point) }
	return near(t.Mesh.Breaks[k]) || near(t.Mesh.Breaks[k+1])
}

// mirror copies the plans around each switch of a delayed control to where that takes effect. Its delayed value is then
// the same polynomial, where on another mesh it would ring.
func (e *Estimate) mirror(plans [][]span) {
	for i, t := range e.phases {
		if t == nil || t.delays == nil || plans[i] == nil {
			continue
		}
		own := slices.Clone(plans[i])
		for c := range t.Phase.Controls {
			for _, d := range t.Phase.Readers(len(t.Phase.States) + c) {
				later := d.Sources[0].Phase
				if plans[later.Index] != nil && t.delays.reaches(t.Phase, later, t.delays.Lag(d)) {
					target := &planner{phase: e.phases[later.Index], spans: plans[later.Index]}
					target.copyRough(&planner{phase: t, spans: own}, c, t.delays.Lag(d))
					plans[later.Index] = target.spans
				}
			}
		}
	}
}

// copyRough gives the plan the images of the spans of another in which a control switches.
func (p *planner) copyRough(from *planner, control int, lag float64) {
	image := func(fraction float64) float64 {
		return p.delays.Fraction(p.Phase, p.delays.Time(from.Phase, fraction)+lag)
	}
	var points []float64
	for k, s := range from.spans {
		start, end := image(s.start), image(from.end(k))
		if end <= 0 || start >= 1 || !from.switches(control, s.start, from.end(k)) {
			continue
		}
		points = append(points, start, end)
		p.pin(start, (end-start)/4, points)
		p.pin(end, (end-start)/4, points)
		for j := p.locate(start + narrowest); j < len(p.spans) && p.spans[j].start < end-narrowest; j++ {
			p.spans[j].points = max(p.spans[j].points, s.points)
		}
	}
}

// switches reports whether a control jumps in the intervals of the present mesh that a stretch touches.
func (t *phase) switches(control int, from, to float64) bool {
	return slices.ContainsFunc(t.jumps[control], func(at float64) bool {
		k := t.Mesh.Locate(at)
		return !t.atKink(event{at: at}) && from <= t.Mesh.Breaks[k+1] && to >= t.Mesh.Breaks[k]
	})
}

// pin puts a mesh point at a fraction, by moving one that is within reach and is neither on a kink nor among some others.
func (p *planner) pin(at, reach float64, others []float64) {
	same := max(narrowest, min(reach/100, p.delays.sliver))
	if at < same || at > 1-same {
		return
	}
	k := p.locate(at)
	if k+1 < len(p.spans) && p.end(k)-at < at-p.spans[k].start {
		k++
	}
	switch point := p.spans[k].start; {
	case math.Abs(point-at) < narrowest, math.Abs(point-at) < same && p.onKink(point):
	case k > 0 && math.Abs(point-at) < reach && !p.onKink(point) && !slices.Contains(others, point):
		p.spans[k].start = at
	default:
		p.insert(at)
	}
}

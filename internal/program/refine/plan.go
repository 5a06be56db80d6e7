package refine

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/program/mesh"
)

const (
	margin       = 10    // a refined interval aims this many times below the tolerance
	mostRaised   = 9     // the degree is not raised beyond this many points; a stage costs their cube
	smoothPoints = 5     // at least, in the parts of a smooth interval
	roughPoints  = 4     // in the parts of one that is not smooth
	narrowPoints = 3     // in the narrow intervals on either side of an event
	mostParts    = 4     // that an interval is split into
	grading      = 4     // the ratio of neighbouring widths towards a boundary layer
	gradedParts  = 4     // that are cut off towards it
	narrowest    = 1e-12 // of the phase
	mostEvents   = 3     // in an interval; more are noise, or need a finer mesh before they can be told apart
)

// span is an interval of the mesh being planned, and what is remembered of its past.
type span struct {
	start  float64
	points int
	// expected is the excess over its target beyond which the refinement that made it has not paid; zero if none did.
	expected float64
	narrow   bool // it was cut to lie beside an event
	merged   bool // it came of a merge
	parted   bool // what it was cut from came of a merge, so it must not merge again
	idle     bool // it is unchanged and far within its tolerance, so it may merge
	source   int  // the interval of the present mesh that it comes from
}

// planner makes the next mesh of one phase.
type planner struct {
	*phase
	past      []span
	findings  []finding
	tolerance float64
	spans     []span
	cuts      []cut
}

// cut is a mesh point to be put on an event, with narrow intervals of some width beside it.
type cut struct{ at, reach, beside float64 }

func newPlanner(t *phase, past []span, findings []finding, tolerance float64) *planner {
	slack := 0.0
	if t.in.DelaysMove() { // and with them the mesh
		slack = 1e-2
	}
	if !slices.EqualFunc(past, t.Mesh.Breaks[:len(t.Intervals)], func(s span, start float64) bool { return math.Abs(s.start-start) <= slack }) {
		past = make([]span, len(t.Intervals))
	}
	return &planner{phase: t, past: past, findings: findings, tolerance: tolerance}
}

// plan refines each interval whose local error is past the tolerance, or whose part of the objective's is past the
// threshold.
func (p *planner) plan(threshold, target, widest float64) []span {
	for k, f := range p.findings {
		s := span{start: p.Mesh.Breaks[k], points: p.Mesh.Points[k], narrow: p.past[k].narrow, merged: p.past[k].merged, parted: p.past[k].parted, source: k}
		var local, objective float64
		if f.local > p.tolerance/2 { // one just within the tolerance may be just past it on the next mesh
			local = margin * f.local / p.tolerance
		}
		if f.objective >= threshold {
			objective = f.objective / target
		}
		switch excess := max(local, objective); {
		case excess == 0 || p.Intervals[k].Width < narrowest*math.Pow(grading, gradedParts):
			s.idle = f.local < p.tolerance/100 && f.objective < p.tolerance/1000 && len(f.events) == 0 && !s.parted && !f.waived && !f.touching
			p.spans = append(p.spans, s)
		case len(f.events) > 0 && len(f.events) <= mostEvents && !f.ringing:
			p.isolate(s, excess, objective > 0)
		default:
			p.refine(s, excess)
		}
	}
	p.merge(widest)
	for _, c := range p.cuts {
		p.place(c)
	}
	return p.spans
}

// stubborn reports whether interval k was refined before, and gained much less from it than a smooth one would.
func (p *planner) stubborn(k int, excess float64) bool {
	return p.past[k].expected > 0 && excess > p.past[k].expected
}

// refine raises the degree of an interval if its error promises to fall fast enough, and splits it otherwise.
func (p *planner) refine(s span, excess float64) {
	f, k := p.findings[s.source], s.source
	_, most := p.Mesh.Scheme.Points()
	// The error of an analytic function falls geometrically with the degree, from about its change over the interval.
	decay := 0.3
	if f.change > 0 {
		decay = min(max(math.Pow(f.local/f.change, 1/float64(s.points)), 0.1), 0.9)
	}
	extra := func(excess float64) int { return int(math.Ceil(min(math.Log(excess)/-math.Log(decay), 100))) }
	overshoots := f.overshoot > 0 && f.overshoot >= f.local || f.unplaced > max(f.objective/2, f.local)
	rough := p.stubborn(k, excess) || f.ringing || len(f.events) > 0 || overshoots
	s.expected, s.narrow, s.parted = math.Sqrt(excess), false, s.parted || s.merged
	if !rough && s.points+extra(excess) <= min(mostRaised, most) {
		s.points += extra(excess)
		p.spans = append(p.spans, s)
		return
	}
	order := 2.0
	if rough {
		s.points = roughPoints
	} else {
		s.points = min(max(s.points, smoothPoints), mostRaised)
		order = float64(s.points + 1)
	}
	if overshoots {
		order = 3 // a state mostly meets its limit with a jump in its third derivative
	}
	parts := min(max(math.Ceil(math.Pow(excess, 1/order)), 2), mostParts)
	if left := excess / math.Pow(parts, float64(s.points+1)); left > 1 && !rough {
		s.expected = math.Sqrt(excess * left)
		s.points = max(min(s.points+extra(left), smoothPoints+1), s.points)
	}
	p.split(s, p.fractions(k, int(parts), rough || decay > 0.4, excess))
}

// fractions returns where to cut interval k. One that is far from smooth at an end of the phase most likely holds a
// boundary layer or a singularity, and is graded towards that end.
func (p *planner) fractions(k, parts int, rough bool, excess float64) []float64 {
	first, last := k == 0, k == len(p.Intervals)-1
	var fractions []float64
	if rough && first != last && parts == mostParts && !p.findings[k].ringing {
		depth := float64(gradedParts)
		if layer := max(p.findings[k].layer, grading*narrowest); first && p.findings[k].layer > 0 {
			// The layer of a stiff state has a known width, so one mesh can reach it.
			depth = max(depth, math.Log(min(p.Intervals[k].Width/layer, excess))/math.Log(grading))
		}
		for j := 1.0; j <= depth; j++ {
			fractions = append(fractions, math.Pow(grading, -j))
		}
		fractions = append(fractions, 0.5)
		for j := range fractions {
			if last {
				fractions[j] = 1 - fractions[j]
			}
		}
		slices.Sort(fractions)
		return fractions
	}
	for j := 1; j < parts; j++ {
		fractions = append(fractions, float64(j)/float64(parts))
	}
	return fractions
}

func (p *planner) split(s span, fractions []float64) {
	start := s.start
	p.spans = append(p.spans, s)
	for _, fraction := range fractions {
		s.start = start + fraction*p.Intervals[s.source].Width
		p.spans = append(p.spans, s)
	}
}

// isolate asks for a mesh point on each event of an interval, between two narrow intervals. Those catch the event if
// it is a little off, and so place it much better the next time.
func (p *planner) isolate(s span, excess float64, forObjective bool) {
	k, width := s.source, p.Intervals[s.source].Width
	misplaced := false
	for _, e := range p.findings[k].events {
		off := min(e.at-s.start, s.start+width-e.at)
		c := cut{at: e.at, reach: width / 8, beside: width / 8}
		switch {
		case e.kind == jump && s.narrow && !forObjective && (p.findings[k].switching || !p.stubborn(k, excess)):
			c.beside = width // narrower ones would only let the switch escape from them
		case e.kind != jump && e.kind != release:
			c.beside = width / 4
		}
		misplaced = misplaced || off > width/1000
		p.cuts = append(p.cuts, c)
	}
	// If the events lie on mesh points already, the fault is elsewhere.
	if stubborn := p.stubborn(k, excess); !s.narrow && (!misplaced || stubborn) || !misplaced && stubborn {
		p.findings[k].events = nil
		p.refine(s, excess)
		return
	}
	s.expected = excess / 2
	p.spans = append(p.spans, s)
}

// place moves the nearest mesh point to a cut if that is within reach and serves no other event, or else adds one.
func (p *planner) place(c cut) {
	k := p.locate(c.at)
	if k+1 < len(p.spans) && p.end(k)-c.at < c.at-p.spans[k].start {
		k++
	}
	switch off := math.Abs(p.spans[k].start - c.at); {
	case min(off, 1-c.at) < narrowest:
	case k > 0 && off < c.reach && !p.serves(p.spans[k].start, off) && !p.onKink(p.spans[k].start):
		p.spans[k].start = c.at
	default:
		k = p.insert(c.at)
	}
	if 1-c.at < narrowest {
		return
	}
	narrow := func(k int) { p.spans[k].points, p.spans[k].narrow = narrowPoints, true }
	if p.end(k)-c.at > 2*c.beside {
		p.insert(c.at + c.beside)
		narrow(k)
	}
	p.spans[k].narrow = true
	if k > 0 && c.at-p.spans[k-1].start > 2*c.beside {
		narrow(p.insert(c.at - c.beside))
	} else if k > 0 {
		p.spans[k-1].narrow = true
	}
}

// serves reports whether some jump lies much nearer to a mesh point than a given distance.
func (p *planner) serves(point, distance float64) bool {
	k := p.Mesh.Locate(point)
	for _, f := range p.findings[max(k-1, 0) : k+1] {
		if slices.ContainsFunc(f.events, func(e event) bool { return e.kind == jump && math.Abs(e.at-point) < distance/2 }) {
			return true
		}
	}
	return false
}

func (p *planner) locate(at float64) int {
	k, _ := slices.BinarySearchFunc(p.spans, at, func(s span, at float64) int {
		if s.start <= at {
			return -1
		}
		return 1
	})
	return max(k-1, 0)
}

func (p *planner) end(k int) float64 {
	if k+1 < len(p.spans) {
		return p.spans[k+1].start
	}
	return 1
}

// insert adds a mesh point, and returns the span that starts there.
func (p *planner) insert(at float64) int {
	k := p.locate(at)
	s := p.spans[k]
	s.start = at
	p.spans = slices.Insert(p.spans, k+1, s)
	return k + 1
}

func toMesh(scheme *mesh.Scheme, spans []span) mesh.Mesh {
	var m mesh.Mesh
	for _, s := range spans {
		m.Breaks, m.Points = append(m.Breaks, s.start), append(m.Points, s.points)
	}
	m.Breaks = append(m.Breaks, 1)
	return m.With(scheme)
}

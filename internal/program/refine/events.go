package refine

import (
	"cmp"
	"math"
	"slices"
)

// event is a time at which the solution is not smooth, so that a mesh point belongs there.
type event struct {
	at   float64
	kind eventKind
}

// eventKind is how an event was found. The earlier kinds place it better.
type eventKind uint8

const (
	jump      eventKind = iota // a control jumps
	departure                  // a control steps off a bound
	release                    // the multiplier of an active limit changes sign between the points
	junction                   // a limit is active at one point and not at the next
)

const (
	jumpShare   = 0.03 // of its size, the least that a control jumps by
	jumpSteep   = 8    // how many times steeper a jump is than what lies on either side
	jumpCells   = 3    // the most points that lie within a jump
	switchShare = 1e-4 // of its size, the least change of a linear control that is not at rest
	ringShare   = 0.01 // of its size, the least swing of a control that counts towards ringing
)

// cells returns where the share of the phase that each collocation point stands for begins, and then 1.
func (t *phase) cells() []float64 {
	edges := make([]float64, len(t.Points)+1)
	for k, interval := range t.Intervals {
		edges[interval.Point] = t.Mesh.Breaks[k]
		for c := interval.Point; c < interval.Point+t.Mesh.Points[k]; c++ {
			edges[c+1] = edges[c] + t.Points[c].Weight
		}
	}
	return edges
}

// findEvents adds the jumps and junctions of the controls to the findings, and marks where a control rings.
func (t *phase) findEvents(findings []finding) {
	edges, states := t.cells(), len(t.Phase.States)
	var events []event
	t.jumps = make([][]float64, len(t.controlLimits))
	for i, l := range t.controlLimits {
		for _, e := range jumps(t.atPoints[states+i], edges, l.size) {
			events, t.jumps[i] = append(events, e), append(t.jumps[i], e.at)
		}
		if !t.Phase.IsLinear(i) {
			continue
		}
		events = append(events, departures(t.atPoints[states+i], edges, l)...)
		for k := range findings {
			f, values := &findings[k], t.onPoints(t.atPoints[states+i], k)
			f.ringing = f.ringing || t.rings(i, k)
			f.switching = f.switching || slices.Max(values)-slices.Min(values) > switchShare*l.size
		}
	}
	for _, l := range slices.Concat(t.controlLimits, t.pathLimits) {
		for c := 1; c < len(l.sides); c++ {
			if l.sides[c] != l.sides[c-1] {
				events = append(events, event{at: edges[c], kind: junction})
			}
		}
	}
	for _, e := range slices.DeleteFunc(events, t.atKink) {
		// One that lies on a mesh point concerns the intervals on both sides.
		const rounding = 1e-13
		for k := t.Mesh.Locate(e.at - rounding); k <= t.Mesh.Locate(e.at+rounding); k++ {
			findings[k].events = append(findings[k].events, e)
		}
	}
	for k := range findings {
		findings[k].events = distinct(findings[k].events, t.Intervals[k].Width)
	}
}

// Chatter returns the most times that one control jumps, of those that do not enter linearly, and its name.
func (e *Estimate) Chatter() (count int, name string) {
	for _, t := range e.phases {
		for i := 0; t != nil && i < len(t.jumps); i++ {
			if len(t.jumps[i]) > count && !t.Phase.IsLinear(i) {
				count, name = len(t.jumps[i]), t.Phase.Qualify(t.Phase.Controls[i].Name)
			}
		}
	}
	return count, name
}

// rings reports whether control i enters linearly and oscillates in interval k.
func (t *phase) rings(i, k int) bool {
	column := len(t.Phase.States) + i
	return reversals(t.onPoints(t.atPoints[column], k), ringShare*t.sizes[column]) >= min(2, max(t.Mesh.Points[k]-2, 1)) && t.Phase.IsLinear(i)
}

// swings reports whether control i does not enter linearly, and yet oscillates widely in interval k.
func (t *phase) swings(i, k int) bool {
	column := len(t.Phase.States) + i
	values, size := t.onPoints(t.atPoints[column], k), t.sizes[column]
	return (reversals(values, size/10) >= 2 || reversals(values, size/2) >= 1) && !t.Phase.IsLinear(i)
}

// departures finds where a linear control steps between a bound and an arc inside its bounds. It may ring on that arc,
// which hides the step from jumps, so the level of the arc is taken as its mean a few points on.
func departures(values, edges []float64, l limit) []event {
	const arcCells = 5
	var events []event
	for c := 1; c < len(values); c++ {
		pinned, step := c-1, 1
		if l.sides[c] != 0 {
			pinned, step = c, -1
		}
		far := pinned + step*(jumpCells+arcCells)
		if l.sides[pinned] == 0 || far < 0 || far >= len(values) ||
			slices.ContainsFunc(l.sides[min(pinned+step, far):max(pinned+step, far)+1], func(side int8) bool { return side != 0 }) {
			continue
		}
		integrate := func(from, count int) (area, width float64) {
			for j := from; j != from+step*count; j += step {
				area, width = area+(edges[j+1]-edges[j])*(values[j]-values[pinned]), width+edges[j+1]-edges[j]
			}
			return area, width
		}
		area, width := integrate(pinned+step, jumpCells)
		arcArea, arcWidth := integrate(pinned+step*(jumpCells+1), arcCells)
		if rise := arcArea / arcWidth; math.Abs(rise) > jumpShare*l.size {
			late := min(max(width-area/rise, -(edges[pinned+1]-edges[pinned])), width)
			events = append(events, event{at: edges[c] + float64(step)*late, kind: departure})
		}
	}
	return events
}

// jumps finds where values step from one level to another, with perhaps a few points between the levels. It puts each
// step where it keeps the integral of the values, which is what the states feel.
func jumps(values, edges []float64, size float64) []event {
	slope := func(from, to int) float64 {
		if from < 0 || to >= len(values) {
			return 0
		}
		return math.Abs(values[to]-values[from]) / (edges[to] + edges[to+1] - edges[from] - edges[from+1])
	}
	var events []event
	for from := 0; from+1 < len(values); from++ {
		for to := from + 1; to <= min(from+1+jumpCells, len(values)-1); to++ {
			rise := values[to] - values[from]
			if (values[to]-values[to-1])*rise <= 0 || (values[from+1]-values[from])*rise <= 0 {
				break
			}
			if math.Abs(rise) < jumpShare*size || slope(from, to) < jumpSteep*max(slope(from-1, from), slope(to, to+1)) {
				continue
			}
			events = append(events, event{at: stepTime(values, edges, from, to), kind: jump})
			from = to - 1
			break
		}
	}
	return events
}

// stepTime returns the time of the step with the same integral as the values between two points. A neighbour that
// goes on towards a flat level takes part, however little it differs from that level.
func stepTime(values, edges []float64, from, to int) float64 {
	levelsOff := func(a, b, c int) bool {
		return min(a, c) >= 0 && max(a, c) < len(values) && math.Abs(values[c]-values[b]) < math.Abs(values[b]-values[a])/jumpSteep
	}
	if levelsOff(from, from-1, from-2) {
		from--
	}
	if levelsOff(to, to+1, to+2) {
		to++
	}
	at := edges[from+1]
	for c := from + 1; c < to; c++ {
		at += (edges[c+1] - edges[c]) * (values[to] - values[c]) / (values[to] - values[from])
	}
	return min(max(at, edges[from+1]), edges[to])
}

// reversals counts the turns of a sequence that have at least a given swing on both sides.
func reversals(values []float64, swing float64) int {
	count := 0
	for c := 2; c < len(values); c++ {
		if a, b := values[c-1]-values[c-2], values[c]-values[c-1]; a*b < 0 && min(math.Abs(a), math.Abs(b)) > swing {
			count++
		}
	}
	return count
}

// distinct drops the events of an interval that stand for the same thing as one that is better placed.
func distinct(events []event, width float64) []event {
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.kind, b.kind) })
	var kept []event
	for _, e := range events {
		near := width / 2
		if e.kind == jump {
			near = width / 1000
		}
		if !slices.ContainsFunc(kept, func(other event) bool { return math.Abs(other.at-e.at) < near }) {
			kept = append(kept, e)
		}
	}
	return kept
}

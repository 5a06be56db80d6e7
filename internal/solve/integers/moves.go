package integers

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/integer"
)

// mostArcs is the most of a plan whose neighbours are worth trying one by one. In a longer one each makes little difference.
const mostArcs = 60

// positions returns where each arc of a plan starts, with the phases laid end to end, and then where the last ends.
func positions(plan integer.Plan) []float64 {
	places := make([]float64, len(plan)+1)
	for k, arc := range plan {
		places[k+1] = places[k] + arc.Length
	}
	return places
}

func same(a, b []float64) bool { return slices.Compare(a, b) == 0 } // for which NaN is NaN

// merged makes one of neighbouring arcs that are alike, in place.
func merged(plan integer.Plan) integer.Plan {
	kept := plan[:1]
	for _, arc := range plan[1:] {
		if last := &kept[len(kept)-1]; last.Segment == arc.Segment && same(last.Values, arc.Values) {
			last.Length += arc.Length
		} else {
			kept = append(kept, arc)
		}
	}
	return slices.Clip(kept)
}

// run is a stretch in which some tracks keep their values.
type run struct {
	from, to float64
	values   []float64 // by track, with NaN for the others
}

func (r run) length() float64 { return r.to - r.from }

func (r run) with(values []float64) run { return run{r.from, r.to, values} }

// painted returns a plan in which the tracks of some runs have their values there.
func painted(plan integer.Plan, runs ...run) integer.Plan {
	for _, r := range runs {
		var next integer.Plan
		places := positions(plan)
		slack := 1e-12 * places[len(plan)]
		for k, arc := range plan {
			start, end := places[k], places[k+1]
			from, to := min(max(r.from, start), end), max(min(r.to, end), start)
			if covered := r.from <= start+slack && end <= r.to+slack; !covered && to-from <= slack {
				next = append(next, arc)
				continue
			}
			values := slices.Clone(arc.Values)
			for t, value := range r.values {
				if !math.IsNaN(value + values[t]) {
					values[t] = value
				}
			}
			for i, part := range []run{{start, from, arc.Values}, {from, to, values}, {to, end, arc.Values}} {
				if i == 1 || part.length() > slack {
					next = append(next, integer.Arc{Segment: arc.Segment, Length: part.length(), Values: part.values})
				}
			}
		}
		plan = merged(next)
	}
	return plan
}

// view is a plan as one free track has it, or all of them together.
type view struct {
	*sequencer
	plan   integer.Plan
	tracks []int
	runs   []run
	dwell  float64
}

func (q *sequencer) views(plan integer.Plan) (views []*view) {
	var all []int
	for t, track := range q.Tracks {
		if track.Kind == integer.Free {
			all, views = append(all, t), append(views, q.newView(plan, []int{t}))
		}
	}
	if len(all) > 1 { // a constraint may let them change only together
		views = append(views, q.newView(plan, all))
	}
	return views
}

func (q *sequencer) newView(plan integer.Plan, tracks []int) *view {
	v, places := &view{sequencer: q, plan: plan, tracks: tracks}, positions(plan)
	for k, arc := range plan {
		values := q.noValues()
		for _, t := range tracks {
			values[t], v.dwell = arc.Values[t], max(v.dwell, q.Tracks[t].Dwell)
		}
		switch last := len(v.runs) - 1; {
		case same(values, q.noValues()):
		case last >= 0 && same(v.runs[last].values, values):
			v.runs[last].to = places[k+1]
		default:
			v.runs = append(v.runs, run{places[k], places[k+1], values})
		}
	}
	return v
}

// others returns the values that could take the place of a run's.
func (v *view) others(r run) (others [][]float64) {
	const places = 2
	if t := v.tracks[0]; len(v.tracks) == 1 {
		for _, c := range v.Tracks[t].Controls {
			for _, value := range c.Around(r.values[t], places) {
				others = append(others, slices.Clone(r.values))
				others[len(others)-1][t] = value
			}
		}
	}
	for _, other := range v.runs {
		others = append(others, other.values)
	}
	slices.SortStableFunc(others, slices.Compare)
	return slices.DeleteFunc(slices.CompactFunc(others, same), func(values []float64) bool { return same(values, r.values) })
}

// neighbours yields the plans near one, those that are most often better first.
func (q *sequencer) neighbours(plan integer.Plan) iter.Seq[integer.Plan] {
	moves := []func(*view) [][]run{(*view).releases, (*view).removals, (*view).insertions, (*view).changes, (*view).swaps}
	if len(plan)-len(q.segments) > mostArcs {
		moves = moves[:1]
	}
	views := q.views(plan)
	return func(yield func(integer.Plan) bool) {
		for _, move := range moves {
			for _, v := range views {
				for _, runs := range move(v) {
					if !yield(painted(plan, runs...)) {
						return
					}
				}
			}
		}
	}
}

// releases move the switches that are caught, at the end of a segment or on the switch of another track, a little
// earlier or later: all at once, and then each alone.
func (v *view) releases() (moves [][]run) {
	const share = 0.1 // of the arc that it moves into
	var earlier, later []run
	places := positions(v.plan)
	for _, k := range v.plan.Switches(v.tracks[0]) {
		before, after := v.plan[k-1], v.plan[k]
		only := func(arc integer.Arc) []float64 {
			values := v.noValues()
			for _, t := range v.tracks {
				values[t] = arc.Values[t]
			}
			return values
		}
		if before.Segment == after.Segment && same(painted(integer.Plan{before}, run{0, before.Length, only(after)})[0].Values, after.Values) {
			continue
		}
		earlier = append(earlier, run{places[k] - share*before.Length, places[k], only(after)})
		later = append(later, run{places[k], places[k] + share*after.Length, only(before)})
	}
	if len(earlier) > 0 {
		moves = append(moves, earlier, later)
	}
	for k := 0; len(earlier) > 1 && len(earlier) <= mostArcs && k < len(earlier); k++ {
		moves = append(moves, earlier[k:k+1], later[k:k+1])
	}
	return moves
}

// removals give a run to one of its neighbours, the shortest first.
func (v *view) removals() (moves [][]run) {
	for k, r := range v.runs {
		for _, heir := range []int{k - 1, k + 1} {
			if heir >= 0 && heir < len(v.runs) && (heir < k || k == 0 || !same(v.runs[k-1].values, v.runs[heir].values)) {
				moves = append(moves, []run{r.with(v.runs[heir].values)})
			}
		}
	}
	slices.SortStableFunc(moves, func(a, b []run) int { return cmp.Compare(a[0].length(), b[0].length()) })
	return moves
}

// insertions put a short run of another value at an end of a run, in its middle, or where the relaxed control is nearest
// to that value. If that makes too many switches, another run goes.
func (v *view) insertions() (moves [][]run) {
	const share, spares = 0.15, 2
	removals := v.removals()
	for k, r := range v.runs {
		length := min(max(share*r.length(), v.dwell), r.length())
		for _, values := range v.others(r) {
			starts := []float64{v.wanted(r, values) - length/2, (r.from + r.to - length) / 2}
			if k == 0 || !same(v.runs[k-1].values, values) {
				starts = append(starts, r.from)
			}
			if k == len(v.runs)-1 {
				starts = append(starts, r.to-length)
			}
			for _, start := range starts {
				start = min(max(start, r.from), r.to-length)
				inserted := run{start, start + length, values}
				if v.Allows(painted(v.plan, inserted)) {
					moves = append(moves, []run{inserted})
					continue
				}
				for _, removal := range removals[:min(len(removals), spares)] {
					moves = append(moves, []run{removal[0], inserted})
				}
			}
		}
	}
	return moves
}

// wanted returns the position within a run at which the relaxed controls are nearest to some values.
func (v *view) wanted(r run, values []float64) (position float64) {
	const samples, margin = 24, 0.15
	places, least := positions(v.plan), math.Inf(1)
	for j := range samples + 1 {
		at := r.from + r.length()*(margin+(1-2*margin)*float64(j)/samples)
		k, _ := slices.BinarySearch(places[1:len(v.plan)], at)
		phase := v.plan[k].Segment.Phase
		first := slices.IndexFunc(v.plan, func(arc integer.Arc) bool { return arc.Segment.Phase == phase })
		tr, distance := v.relaxed.Solution.Phases[phase], 0.0
		start, _ := reform.Span(tr)
		node, _ := slices.BinarySearch(tr.T[:len(tr.T)-1], start+at-places[first])
		for _, c := range v.Controls[phase] {
			if !math.IsNaN(values[c.Track]) {
				distance += math.Abs(v.relaxed.Mean(c)[node]-values[c.Track]) / c.Spacing()
			}
		}
		distance += 1e-3 * math.Abs(float64(j)/samples-0.5)
		if distance < least { // the middle, other things being equal
			position, least = at, distance
		}
	}
	return position
}

// changes give a run another value.
func (v *view) changes() (moves [][]run) {
	for _, r := range v.runs {
		for _, values := range v.others(r) {
			moves = append(moves, []run{r.with(values)})
		}
	}
	return moves
}

// swaps put two runs that follow each other in the other order.
func (v *view) swaps() (moves [][]run) {
	for k := 1; k < len(v.runs); k++ {
		a, b := v.runs[k-1], v.runs[k]
		moves = append(moves, []run{{a.from, a.from + b.length(), b.values}, {a.from + b.length(), b.to, a.values}})
	}
	return moves
}

package pontryagin

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/reform/arcs"
)

const (
	switchCells  = 4    // the most points at which a linear control is between its bounds only because it switches
	ringingCells = 2    // the most points in a row at which one that rings is on a bound
	ringingRuns  = 5    // so many short runs in a row are ringing
	nearBound    = 0.03 // of its range, within which the barrier may be all that keeps it off a bound
	blur         = 5e-3 // of the phase
)

// step is where a linear control takes on a hold.
type step struct {
	at   float64
	hold arcs.Hold
}

// run is the points from first up to end, at which a linear control has one hold.
type run struct {
	first, end int
	hold       arcs.Hold
	settled    bool // it is an arc, and not a switch
}

// steps returns the holds of linear control i in order of time. Each switch is put where it keeps the integral of the
// control, which is what the states feel.
func (s *Search) steps(x *choice, i int) (steps []step) {
	u, values, runs := s.controls[i], s.values(x, i), s.runs(x, i)
	for k, r := range runs {
		start, end := s.edges[r.first], s.edges[r.end]
		before, after := opposite(runs[min(k+1, len(runs)-1)].hold), opposite(runs[max(k-1, 0)].hold)
		if k > 0 {
			before = runs[k-1].hold
		}
		if k+1 < len(runs) {
			after = runs[k+1].hold
		}
		if r.settled || !u.Finite() || before == arcs.Free || after == arcs.Free {
			steps = append(steps, step{start, r.hold})
			continue
		}
		var away, moment float64 // the time on the other bound, and its first moment
		for c := r.first; c < r.end; c++ {
			share := s.width(c) * math.Abs(values[c]-u.bound(before)) / (u.Upper - u.Lower)
			away, moment = away+share, moment+share*(s.edges[c]+s.width(c)/2)
		}
		if before != after {
			steps = append(steps, step{start, before}, step{end - away, after})
			continue
		}
		if away > nearBound*(end-start) {
			steps = append(steps, step{moment/away - away/2, opposite(before)}, step{moment/away + away/2, before})
		}
	}
	return sharpened(steps)
}

// sharpened joins steps in quick succession into one, unless they lead back to where they began. Refinement leaves
// narrow intervals around a switch, in which the control is of no account.
func sharpened(steps []step) (sharp []step) {
	same := func(a, b step) bool { return a.hold == b.hold }
	steps = slices.CompactFunc(steps, same)
	for len(steps) > 0 {
		count := 1
		for count < len(steps) && steps[count].at-steps[0].at < blur {
			count++
		}
		last := steps[count-1]
		switch {
		case len(sharp) > 0 && last.hold != sharp[len(sharp)-1].hold && count > 2, count == 2 && steps[0].hold == arcs.Free:
			sharp = append(sharp, step{steps[0].at, last.hold})
		default:
			sharp = append(sharp, steps[:count]...)
		}
		steps = steps[count:]
	}
	return slices.CompactFunc(sharp, same)
}

func opposite(hold arcs.Hold) arcs.Hold {
	return map[arcs.Hold]arcs.Hold{arcs.AtMin: arcs.AtMax, arcs.AtMax: arcs.AtMin}[hold]
}

func (u control) bound(hold arcs.Hold) float64 {
	if hold == arcs.AtMin {
		return u.Lower
	}
	return u.Upper
}

// runs groups the points by the hold of control i. Where it rings between its bounds, that is one free run.
func (s *Search) runs(x *choice, i int) (merged []run) {
	var runs []run
	for c := range s.points() {
		if hold := s.hold(x, i, c); c == 0 || hold != runs[len(runs)-1].hold {
			runs = append(runs, run{first: c, hold: hold})
		}
		r := &runs[len(runs)-1]
		r.end = c + 1
	}
	for k, r := range runs {
		runs[k].settled = r.hold != arcs.Free || !s.switches(x, i, r)
	}
	firm := func(r run) bool {
		return r.hold != arcs.Free && (r.end-r.first > ringingCells || r.first == 0 || r.end == s.points())
	}
	for len(runs) > 0 {
		count := slices.IndexFunc(runs, firm)
		if count < 0 {
			count = len(runs)
		}
		loose := runs[:max(count, 1)]
		singular := slices.ContainsFunc(loose, func(r run) bool { return r.hold == arcs.Free && r.settled })
		if runs = runs[len(loose):]; singular || len(loose) >= ringingRuns {
			loose = []run{{loose[0].first, loose[len(loose)-1].end, arcs.Free, true}}
		}
		merged = append(merged, loose...)
	}
	return merged
}

// switches reports whether a control is between its bounds over a run only because it passes from one to the other.
func (s *Search) switches(x *choice, i int, r run) bool {
	u, inner := s.controls[i], 0
	for _, value := range s.values(x, i)[r.first:r.end] {
		if min(value-u.Lower, u.Upper-value) > nearBound*(u.Upper-u.Lower) {
			inner++
		}
	}
	return r.end-r.first <= switchCells || inner > 0 && inner <= switchCells && r.end-r.first <= 2*switchCells
}

// saturates reports whether a linear control leaves a bound gradually. Only a jump determines its time sharply.
func (s *Search) saturates(x *choice, i int) bool {
	const steep = 2 // how many times the step off the bound exceeds the change over as many points after it
	values, runs := s.values(x, i), s.runs(x, i)
	gradual := func(bound, towards int, free run) bool {
		if free.hold != arcs.Free || !free.settled {
			return false
		}
		near, far := min(max(bound+2*towards, free.first), free.end-1), min(max(bound+4*towards, free.first), free.end-1)
		return math.Abs(values[near]-values[bound]) < steep*math.Abs(values[far]-values[near])
	}
	for k, r := range runs {
		if k > 0 && gradual(r.first, -1, runs[k-1]) || k+1 < len(runs) && gradual(r.end-1, 1, runs[k+1]) {
			return true
		}
	}
	return false
}

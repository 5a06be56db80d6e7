package integers

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/reform/integer"
)

// spaced returns a plan whose switches have moved as little later, or else earlier, as the dwell times ask. It returns
// nil if they cannot fit between the times that are fixed.
//
// Each limit is t_j − t_i ≥ d with i < j, so one pass backwards gives the latest times, and one forwards the new ones.
func (q *sequencer) spaced(plan integer.Plan) integer.Plan {
	type limit struct {
		from, to int
		least    float64
	}
	var limits []limit
	for t, track := range q.Tracks {
		switches := plan.Switches(t)
		for i := 1; i < len(switches) && track.Dwell > 0; i++ {
			limits = append(limits, limit{switches[i-1], switches[i], track.Dwell})
		}
	}
	if limits == nil {
		return plan
	}
	places := positions(plan)
	latest, slack := slices.Repeat([]float64{math.Inf(1)}, len(places)), 1e-9*places[len(plan)]
	for k := len(plan); k >= 0; k-- {
		if k < len(plan) {
			latest[k] = latest[k+1]
		}
		for _, l := range limits {
			if l.from == k {
				latest[k] = min(latest[k], latest[l.to]-l.least)
			}
		}
		if !q.fixedAt(plan, k) {
			continue
		}
		if latest[k] < places[k]-slack {
			return nil
		}
		latest[k] = places[k]
	}
	spaced := slices.Clone(plan)
	for k := 1; k <= len(plan); k++ {
		place := max(places[k], places[k-1])
		for _, l := range limits {
			if l.to == k {
				place = max(place, places[l.from]+l.least)
			}
		}
		places[k] = min(place, latest[k])
		spaced[k-1].Length = max(places[k]-places[k-1], 0)
	}
	return spaced
}

// fixedAt reports whether no unknown moves the start of an arc, or the end of the last, along the plan.
func (q *sequencer) fixedAt(plan integer.Plan, k int) bool {
	if k == 0 {
		return true
	}
	if k < len(plan) && plan[k].Segment == plan[k-1].Segment {
		return false
	}
	for _, ph := range q.Model.Phases[:plan[k-1].Segment.Phase+1] {
		if !q.Model.IsConstant(ph.Length) {
			return false
		}
	}
	return true
}

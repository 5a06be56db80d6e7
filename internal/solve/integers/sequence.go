package integers

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/program/mesh"
	"github.com/ocnlp/ocnlp/internal/program/nlp"
	"github.com/ocnlp/ocnlp/internal/program/refine"
	"github.com/ocnlp/ocnlp/internal/reform/integer"
	"github.com/ocnlp/ocnlp/phases"
)

// mostSwitches is the most whose times become unknowns, each of which widens the border of the KKT system.
const mostSwitches = 200

// sequencer searches the plans for one choice of the slots.
type sequencer struct {
	*search
	box      integer.Box
	relaxed  *relaxed
	segments []*integer.Segment
	limit    float64 // of the work
	seen     map[string]bool
	leader   *candidate
}

// sequence returns the least cost that it finds for a box that fixes every slot, whose relaxation is given.
func (s *search) sequence(box integer.Box, r *relaxed) float64 {
	const seeds, restarts = 5, 2
	q := &sequencer{
		search: s, box: box, relaxed: r, segments: s.segments(r), limit: s.work + allowance,
		seen: map[string]bool{}, leader: &candidate{cost: math.Inf(1)},
	}
	if len(s.Slots) > 0 { // there will be others
		q.limit = s.work + allowance/6
	}
	if s.sizes == nil {
		s.sizes = sizesOf(r)
	}
	plans := q.refine(seeds)
	starts := []*candidate{q.leader}
	for _, plan := range plans {
		if !q.done() && len(plan) <= mostArcs {
			starts = append(starts, q.consider(plan, q.relaxed.Solution, Quick))
		}
	}
	if math.IsInf(q.leader.cost, 1) && len(plans) > 0 {
		clear(q.seen)
		starts = []*candidate{q.consider(plans[0], q.relaxed.Solution, Careful)}
	}
	starts = slices.DeleteFunc(starts, func(c *candidate) bool { return c == nil || c.plan == nil })
	slices.SortStableFunc(starts, func(a, b *candidate) int { return cmp.Compare(a.cost, b.cost) })
	starts = slices.CompactFunc(starts, func(a, b *candidate) bool { return !below(a.cost, b.cost, tie) && !below(b.cost, a.cost, tie) })
	for k, start := range starts[:min(len(starts), 1+restarts)] {
		if k == 1 { // a second opinion is worth less
			q.limit -= (q.limit - s.work) * 2 / 3
		}
		q.descend(start)
	}
	return q.leader.cost
}

// sizesOf returns the size of each variable over the whole of its phase, by name. Within one arc it may rest, and be
// sized by its noise.
func sizesOf(r *relaxed) []map[string]float64 {
	const intervals, points = 16, 4
	g, sizes := guess.FromSolution(r.in, r.Solution), make([]map[string]float64, len(r.in.Phases))
	g.Prior = nil // so that they are of how far the controls could move each
	var meshes []mesh.Mesh
	for _, ph := range r.in.Phases {
		if ph.Discrete() {
			meshes = append(meshes, mesh.Even(mesh.Steps, r.in.Steps(ph), 1))
		} else {
			meshes = append(meshes, mesh.Even(refine.LGR, intervals, points))
		}
	}
	scales, err := nlp.EstimateScales(r.in, meshes, g)
	if err != nil {
		return sizes
	}
	for i, ph := range r.in.Phases {
		sizes[i] = map[string]float64{}
		for k, v := range ph.Variables() {
			name := integer.Original(v.Name)
			sizes[i][name] = max(sizes[i][name], scales.Variables[i][k])
		}
	}
	return sizes
}

// met reports whether the leader is within the gap, with room for the error of a loose solve.
func (q *sequencer) met() bool {
	return q.leader.cost-q.relaxed.cost <= 0.98*q.gap*math.Abs(q.relaxed.cost) && !math.IsInf(q.relaxed.cost, 1)
}

func (q *sequencer) done() bool { return q.met() || q.spent(q.limit) }

// refine rounds ever more finely, until the gap is met or more switches are forbidden or of no use. It returns some
// roundings of the last grid that was of use.
func (q *sequencer) refine(seeds int) (plans []integer.Plan) {
	const first, coarsest, finest = 6, 8, 64 // the switches that the fractional stretches start with, and the first resolutions
	const useful = 0.15                      // the share of the gap that half as many switches again must close
	resolution, before := min(max(first/q.fractional(q.relaxed, q.segments), coarsest), finest), -1
	for {
		finer := q.plans(q.relaxed, q.segments, resolution, seeds)
		if finer == nil {
			return plans
		}
		switches, was := len(finer[0])-len(q.segments), q.leader.cost
		if switches > mostSwitches*5/4 && plans != nil {
			q.account.capped = true
			return plans
		}
		q.consider(finer[0], q.relaxed.Solution, Quick)
		gap := q.leader.cost - q.relaxed.cost
		idle := was-q.leader.cost < useful*gap && 2*switches >= 3*before
		if !idle || plans == nil {
			plans = finer
		}
		if idle || q.met() || q.stopped() || switches <= before {
			return plans
		}
		// The gap falls about as the square of the number of switches.
		factor := min(max(1.1*math.Sqrt(gap/(q.gap*math.Abs(q.relaxed.cost))), 1.4), 3)
		if math.IsNaN(factor) || math.IsInf(gap, 0) {
			factor = 2
		}
		factor = min(factor, mostSwitches/float64(switches))
		if factor < 1.2 || q.spent(q.limit) {
			q.account.capped = true
			return plans
		}
		resolution, before = resolution*factor, switches
	}
}

// consider solves a plan, unless it is not allowed or one much like it has been. It then returns nil.
func (q *sequencer) consider(plan integer.Plan, from *phases.Solution, effort Effort) *candidate {
	key := sketch(plan)
	if q.seen[key] || !q.Allows(plan) {
		return nil
	}
	q.seen[key] = true
	plan = q.spaced(plan)
	if plan == nil {
		return nil
	}
	c := q.try(q.box, plan, from, effort)
	if preferred(c, q.leader) && len(c.plan) < len(plan) && !q.spent(q.limit) { // an arc of no length still had its constraints
		if again := q.try(q.box, c.plan, c.solution, effort); !below(c.cost, again.cost, tie) {
			c = again
		}
	}
	q.seen[sketch(c.plan)] = true
	if preferred(c, q.leader) {
		q.leader = c
	}
	return c
}

// sketch is the same for two plans with one sequence and about the same times.
func sketch(plan integer.Plan) string {
	const parts = 10
	var key []byte
	places := positions(plan)
	for k, arc := range plan {
		key = fmt.Appendf(key, "%d %g %s %.0f,", arc.Segment.Phase, arc.Segment.Start, keyOf(arc.Values), parts*places[k]/places[len(plan)])
	}
	return string(key)
}

// descend moves from a candidate to the first neighbour that is better, for as long as there is one.
func (q *sequencer) descend(c *candidate) {
	for moved := true; moved; {
		moved = false
		for plan := range q.neighbours(c.plan) {
			if q.done() {
				return
			}
			if next := q.consider(plan, c.solution, Quick); next != nil && below(next.cost, c.cost, 10*tie) {
				c, moved = next, true
				break
			}
		}
	}
}

// pruned returns a plan without the arcs that have next to no length, as far as the rules allow that.
func (s *search) pruned(plan integer.Plan) integer.Plan {
	const negligible = 1e-5 // of the phase
	lengths := make([]float64, len(s.Controls))
	for _, arc := range plan {
		lengths[arc.Segment.Phase] += arc.Length
	}
	for k := len(plan) - 1; k >= 0; k-- {
		if k >= len(plan) || plan[k].Length > negligible*lengths[plan[k].Segment.Phase] {
			continue
		}
		for _, heir := range []int{k - 1, k + 1} {
			if heir < 0 || heir == len(plan) || plan[heir].Segment != plan[k].Segment {
				continue
			}
			shorter := slices.Clone(plan)
			shorter[k].Values = plan[heir].Values
			if s.Allows(shorter) {
				plan = merged(shorter)
				break
			}
		}
	}
	return plan
}

package integers

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/internal/reform/integer"
	"github.com/ocnlp/ocnlp/internal/solve/integers/rounding"
)

// groups returns the tracks that a block or a constraint ties together.
func (g *grid) groups() (groups [][]int) {
	sets := integer.NewSets(len(g.Tracks))
	for i, checks := range g.checks {
		for _, check := range checks {
			sets.Join(check.Tracks...)
		}
		for _, b := range g.relaxed.Blocks[i] {
			for _, c := range b.Controls {
				sets.Join(b.Controls[0].Track, c.Track)
			}
		}
	}
	groups = make([][]int, len(g.Tracks))
	for t := range g.Tracks {
		groups[sets.Find(t)] = append(groups[sets.Find(t)], t)
	}
	return slices.DeleteFunc(groups, func(tracks []int) bool { return tracks == nil })
}

// round returns the values by cell and track of at most some roundings, the best first.
func (g *grid) round(resolution float64, most int) (all [][][]float64) {
	var found [][][][]float64
	var cells [][]int
	groups, count := g.groups(), 0
	for _, tracks := range groups {
		problem, own := g.problem(tracks)
		problem.Resolution = resolution
		solved := problem.Solve(g.stopped)
		if solved == nil {
			return nil
		}
		found, cells, count = append(found, solved), append(cells, own), max(count, len(solved))
	}
	for k := range min(count, most) {
		values := make([][]float64, len(g.cells))
		for i := range values {
			values[i] = g.noValues()
		}
		for j, tracks := range groups {
			for i, own := range found[j][min(k, len(found[j])-1)] {
				for _, c := range g.Controls[g.cells[cells[j][i]].segment.Phase] {
					if at := slices.Index(tracks, c.Track); at >= 0 {
						values[cells[j][i]][c.Track] = own[at]
					}
				}
			}
		}
		all = append(all, values)
	}
	return all
}

// problem returns the rounding of a group of tracks, and the indices of the cells that have any of them.
func (g *grid) problem(tracks []int) (p *rounding.Problem, cells []int) {
	p = &rounding.Problem{}
	for _, t := range tracks {
		p.Rules = append(p.Rules, g.Tracks[t].Rules)
	}
	deviations := map[string]int{}
	deviation := func(name string) int {
		if _, known := deviations[name]; !known {
			deviations[name] = len(deviations)
		}
		return deviations[name]
	}
	for i, at := range g.cells {
		own := rounding.Cell{Length: at.to - at.from, Penalty: g.penalty(at, tracks)}
		for _, c := range g.Controls[at.segment.Phase] {
			if b := g.relaxed.BlockOf(c); slices.Contains(tracks, c.Track) && (b == nil || b.Controls[0] == c) {
				own.Choices = append(own.Choices, g.choice(at, c, tracks, deviation))
			}
		}
		if own.Choices != nil {
			p.Cells, cells = append(p.Cells, own), append(cells, i)
		}
	}
	p.Deviations = len(deviations)
	return p, cells
}

// choice returns that of a control in a cell, with the rest of its block.
func (g *grid) choice(at cell, c *integer.Control, tracks []int, deviation func(name string) int) (choice rounding.Choice) {
	r, controls := g.relaxed, []*integer.Control{c}
	tr := r.Solution.Phases[c.Phase]
	if b := r.BlockOf(c); b != nil {
		controls, choice.Modes = b.Controls, b.Modes
		for m := range b.Modes {
			choice.Deviations, choice.Targets = append(choice.Deviations, deviation(b.Name(m))), append(choice.Targets, average(tr, r.Share(b, m), at))
		}
	}
	choice.Keep = true
	for _, c := range controls {
		choice.Controls, choice.Allowed = append(choice.Controls, slices.Index(tracks, c.Track)), append(choice.Allowed, g.allowed(at, c))
		choice.Keep = choice.Keep && c.Kind == integer.Held && (!at.first || g.Slots[c.Slot].Control != c)
	}
	if choice.Modes == nil {
		choice.Deviations, choice.Targets = []int{deviation(c.Name)}, []float64{choice.Allowed[0].Lower}
		if mean := r.Mean(c); mean != nil {
			choice.Targets[0] = average(tr, mean, at)
		}
	}
	return choice
}

func slotAt(at cell, c *integer.Control) int {
	if c.Kind == integer.Stepped {
		return c.Slot + at.step
	}
	return c.Slot
}

func (g *grid) allowed(at cell, c *integer.Control) integer.Domain {
	switch {
	case c.Kind != integer.Free:
		return g.box[slotAt(at, c)]
	case at.first:
		return c.First
	case at.last:
		return c.Last
	}
	return c.Domain
}

// penalty returns the cost of breaking constraints in a cell with values of some tracks, or nil if none concerns them.
func (g *grid) penalty(at cell, tracks []int) func(values []float64) float64 {
	const blur, certain = 1e-3, 1e3 // the excess that the relaxed solution's own error explains, and the weight of an exact check
	checks := slices.DeleteFunc(slices.Clone(g.checks[at.segment.Phase]), func(c *integer.Check) bool {
		return !slices.Contains(tracks, c.Tracks[0]) || c.Yielding
	})
	if len(checks) == 0 {
		return nil
	}
	tr, time := g.relaxed.Solution.Phases[at.segment.Phase], (at.from+at.to)/2
	if tr.Discrete {
		time = at.from
	}
	start, end := reform.Span(tr)
	fraction, byTrack, known := (time-start)/max(end-start, math.SmallestNonzeroFloat64), g.noValues(), map[string]float64{}
	return func(values []float64) float64 {
		key := keyOf(values)
		cost, found := known[key]
		if found {
			return cost
		}
		for i, t := range tracks {
			byTrack[t] = values[i]
		}
		for _, check := range checks {
			if excess := check.Excess(fraction, byTrack); check.Exact && excess > 0 {
				cost += certain * (1 + excess)
			} else if excess > blur {
				cost += excess
			}
		}
		known[key] = cost
		return cost
	}
}

// roundSlots tries the roundings of the slots of a relaxed solution.
func (s *search) roundSlots(r *relaxed) {
	const tries, cells = 2, 100
	if s.slotEffort() != Quick { // the first descent rounds the parameters as well
		return
	}
	g := s.newGrid(r, s.segments(r), cells)
	values, _ := r.Read()
	// Where a control switches something on, as in u <= 5*w, only rounding one way keeps the constraints.
	up, down := slices.Clone(r.Box()), slices.Clone(r.Box())
	for i, d := range r.Box() {
		slack := whole * d.Spacing()
		up[i].Lower, down[i].Upper = d.Ceil(d.Clip(values[i]-slack)), d.Floor(d.Clip(values[i]+slack))
	}
	for _, g.box = range []integer.Box{r.Box(), up, down} {
		for _, rounded := range g.round(0, tries) {
			for i, at := range g.cells {
				for _, c := range s.Controls[at.segment.Phase] {
					if c.Kind != integer.Free {
						values[slotAt(at, c)] = rounded[i][c.Track]
					}
				}
			}
			if box := nearest(r.Box(), values); s.Propagate(box) && (len(s.ranked) == 0 || !s.spent(allowance/4)) {
				s.leaf(box, r, false)
			}
		}
	}
}

// plans returns at most some roundings of the free controls, the best first.
func (s *search) plans(r *relaxed, segments []*integer.Segment, resolution float64, most int) (plans []integer.Plan) {
	const perSwitch, fewest, finest = 8, 160, 2400
	g := s.newGrid(r, segments, min(max(perSwitch*resolution, fewest), finest))
	for _, rounded := range g.round(resolution, most) {
		var plan integer.Plan
		for i, at := range g.cells {
			for t, track := range s.Tracks {
				if track.Kind != integer.Free {
					rounded[i][t] = math.NaN()
				}
			}
			plan = append(plan, integer.Arc{Segment: at.segment, Length: at.to - at.from, Values: rounded[i]})
		}
		plans = append(plans, merged(plan))
	}
	return plans
}

// fractional returns the share of the time in which some free control of a relaxed solution is far from its values.
func (s *search) fractional(r *relaxed, segments []*integer.Segment) float64 {
	const cells, far = 200, 0.05
	var mixed, all float64
	for _, at := range s.newGrid(r, segments, cells).cells {
		var free, distant bool
		for _, c := range s.Controls[at.segment.Phase] {
			if c.Kind != integer.Free {
				continue
			}
			tr, b := r.Solution.Phases[c.Phase], r.BlockOf(c)
			mean := average(tr, r.Mean(c), at)
			free, distant = true, distant || math.Abs(mean-c.Nearest(mean)) > far*c.Spacing()
			for m := 0; b != nil && m < len(b.Modes); m++ {
				distant = distant || math.Abs(average(tr, r.Share(b, m), at)-0.5) < 0.5-far
			}
		}
		if free {
			all++
		}
		if distant {
			mixed++
		}
	}
	return mixed / all
}

func keyOf(values []float64) string {
	key := make([]byte, 0, 8*len(values))
	for _, value := range values {
		key = binary.LittleEndian.AppendUint64(key, math.Float64bits(value+0))
	}
	return string(key)
}

package reduced

import (
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/pantoja"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/solve/shooting"
)

// The limits of refinement. docs/pantoja.md states them.
const (
	maxIntervals = 100_000 // in a phase
	maxWork      = 1 << 20 // steps of the integrator in a phase
	maxRounds    = 30
)

func (o *round) converged() bool {
	return o.Status == backends.Solved || o.Status == backends.Acceptable
}

// converge adds steps until the integrator is accurate, and halves the intervals until the objective has settled.
func (r *run) converge(o *round) (*round, error) {
	var changes []float64 // of the objective, at each halving
	if r.halves() || !o.converged() {
		r.record.Rounds[o.index].MeshError = math.NaN()
	}
	for o.converged() {
		halve := r.halves() && !(o.gap <= r.tolerance())
		if !halve && (o.stepError <= r.tolerance() || !r.refinesSteps()) {
			return o, r.describe(o)
		}
		if status, stopped := r.stopped(); stopped {
			return r.short(o, status, "the solve was stopped"), nil
		}
		// An objective that does not move at all may hide a period of the model that fits the intervals.
		const still = 1e-2
		share := centre
		if len(changes) == 1 && changes[0] < still*r.tolerance() {
			share = offCentre
		}
		if len(r.record.Rounds) >= maxRounds || !r.refine(o, halve, share) {
			return r.short(o, backends.MeshLimit, "refinement has reached its limits"), nil
		}
		next, err := r.solve(r.carry(o))
		if err != nil {
			return nil, err
		}
		if !next.converged() {
			if status, stopped := r.stopped(); stopped {
				return r.short(o, status, "the solve was stopped"), nil
			}
			return r.short(o, backends.MeshLimit, fmt.Sprintf("the next mesh ended as %s (%s)", next.Status, next.Message)), nil
		}
		if next.gap = o.gap; halve {
			changes = append(changes, r.change(o, next))
			next.gap = max(remaining(changes), next.switching)
		}
		if o = next; r.halves() {
			r.record.Rounds[o.index].MeshError = max(o.stepError, o.gap)
		}
	}
	return o, nil
}

// remaining estimates how far the objective still is from its limit. The changes should fall by 4 at each halving. A
// switch that happens to lie near a node makes one of them fall faster, so the one before it counts too.
func remaining(changes []float64) float64 {
	if len(changes) < 2 {
		return math.NaN()
	}
	const most = 100
	before, last := changes[len(changes)-2], changes[len(changes)-1]
	if last >= before {
		return most * last
	}
	return max(last*min(last/(before-last), most), last/2, before/8)
}

// change returns the relative difference of two objectives.
func (r *run) change(a, b *round) float64 { return r.relative(a.Objective-b.Objective, b) }

// relative sets an amount beside the objective of a round. One that tends to zero is compared to its first value, and
// one that has never been more than rounding to that.
func (r *run) relative(amount float64, o *round) float64 {
	const share, rounding = 1e-3, 1e-20
	if amount == 0 {
		return 0
	}
	return math.Abs(amount) / max(math.Abs(o.Objective), share*min(math.Abs(r.record.History[0].Objective), 1), rounding)
}

func (r *run) tolerance() float64 {
	tolerance := 1.0
	for _, p := range r.continuous {
		tolerance = min(tolerance, r.Meshes[p.Index].Tolerance)
	}
	return tolerance
}

func (r *run) refinesSteps() bool {
	return slices.ContainsFunc(r.continuous, func(p *part) bool { return r.Meshes[p.Index].Refine })
}

// free reports whether a part has controls, on intervals that the solver may cut.
func (r *run) free(p *part) bool {
	return len(p.Controls) > 0 && r.Meshes[p.Index].Refine && !p.grid.KeepIntervals
}

func (r *run) halves() bool { return slices.ContainsFunc(r.continuous, r.free) }

func (r *run) stopped() (backends.Status, bool) {
	if status, ok := backends.Stopped(r.ctx); ok {
		return status, true
	}
	return backends.IterationLimit, r.Settings.MaxIterations > 0 && r.record.Iterations >= r.Settings.MaxIterations
}

// refine changes the grids after a round, and reports whether it could.
func (r *run) refine(o *round, halve bool, share float64) (changed bool) {
	for _, p := range r.continuous {
		g := p.grid
		if !r.Meshes[p.Index].Refine {
			continue
		}
		// The error falls with the order of the method, and is aimed at a quarter of the tolerance.
		const mostGrowth = 8
		growth := math.Pow(4*r.stepError(p, o.Result, g.steps)/r.tolerance(), 1/float64(g.tableau.Order))
		growth = min(max(growth, 1/2.0), mostGrowth)
		if halve && r.free(p) {
			if 2*len(g.widths) > maxIntervals {
				return false
			}
			g.cut(share)
			growth, changed = growth/2, true
		} else {
			growth = max(growth, 1)
		}
		steps := max(min(int(math.Ceil(growth*float64(g.steps))), maxWork/len(g.widths)), g.Steps, 1)
		g.steps, changed = steps, changed || steps > g.steps
	}
	return changed
}

// carry makes a start for the current grids from a round on grids that are the same or twice as coarse.
func (r *run) carry(o *round) pantoja.Start {
	old := make([]part, len(r.parts))
	for i, p := range r.parts {
		old[i] = *p
	}
	r.problem()
	// A control is read at the start of its interval, so only the others fall between two values.
	spread := func(columns [][]float64, nodes int) [][]float64 {
		spread := model.NewColumns(len(columns), r.steps()+nodes)
		for i, p := range r.parts {
			parts := p.steps / old[i].steps
			for k, column := range columns {
				from, to := column[old[i].first:], spread[k][p.first:]
				for at := range p.steps + nodes {
					to[at] = (from[at/parts] + from[(at+nodes*(parts-1))/parts]) / 2
				}
			}
		}
		return spread
	}
	return pantoja.Start{Controls: spread(o.Controls, 0), States: spread(o.States, 1), Costates: spread(o.Costates, 1), Sizes: r.sizes}
}

// short returns a round with the reason why it falls short.
func (r *run) short(o *round, status backends.Status, reason string) *round {
	o.Status, o.Message = status, fmt.Sprintf("%s; the best result has an estimated error of %.2g", reason, r.record.Rounds[o.index].MeshError)
	if r.halves() && math.IsNaN(o.gap) {
		o.Message = reason + "; what constant controls cost the objective is not yet known"
	}
	return o
}

// describe says what form a final round has, and how far off it may be.
func (r *run) describe(o *round) error {
	warn := func(format string, args ...any) { o.Warnings = append(o.Warnings, fmt.Sprintf(format, args...)) }
	if o.stepError > r.tolerance() {
		warn("the estimated error of the integrator is %.2g, above the mesh tolerance, and refinement is off: the answer may be inaccurate", o.stepError)
	}
	for _, p := range r.continuous {
		r.note("phase %s has %d intervals, integrated by %s (steps in each: %d)", p.Name(), p.steps, p.grid.tableau.Name, p.grid.steps)
		if len(p.Controls) > 0 {
			r.note("the controls are piecewise constant, so each is nearest the true one in the middle of its interval")
		}
	}
	kept := slices.DeleteFunc(slices.Clone(r.continuous), func(p *part) bool { return len(p.Controls) == 0 || r.free(p) })
	if len(kept) == 0 {
		return nil
	}
	gap, finest, err := r.probe(o, kept)
	if !kept[0].grid.KeepIntervals { // the intervals are a mesh, and not the user's choice of controls
		r.record.Rounds[o.index].MeshError = max(o.stepError, gap)
	}
	if math.IsNaN(gap) {
		warn("the controls are piecewise constant, and what that costs the objective could not be estimated")
		return err
	}
	differ := fmt.Sprintf("with controls that vary freely the objective would differ by an estimated %.1e, in relative terms", gap)
	reached := fmt.Sprintf("%d intervals reach %.6g", len(finest.States[0])-1, r.in.Sign()*finest.Objective)
	switch {
	case gap > shooting.GrossGap && r.refinesSteps():
		o.Status, o.Message = backends.MeshLimit, shooting.TooFewIntervals(r.in.Sign()*o.Objective, reached)
		r.record.Rounds[o.index].MeshError = gap
	case gap > shooting.Noticeable:
		warn("the controls are piecewise constant; %s, and %s. Ask for more intervals, or let them be refined", differ, reached)
	default:
		r.note("%s", differ)
	}
	return err
}

// probe estimates the gap of a round whose intervals are to stay, from a solve on twice as many. Unless refinement is
// off, it goes on doubling them until the objective begins to settle. Those solves count in the timing, and are no
// rounds of the result. The gap is NaN if none succeeds.
func (r *run) probe(o *round, kept []*part) (gap float64, finest *round, err error) {
	// Cut at the share s, an interval keeps s³ + (1-s)³ of its gap.
	const left, settled = 1 - 3*offCentre*(1-offCentre), 0.05
	record, progress := r.record, r.Progress
	defer func() {
		record.Timing = r.record.Timing
		r.record, r.Progress = record, progress
	}()
	r.Progress, gap, finest = nil, math.NaN(), o
	for before := 0.0; r.steps() <= maxIntervals/2 || finest == o && r.steps() <= maxIntervals; {
		if _, stopped := r.stopped(); stopped {
			break
		}
		for _, p := range kept {
			p.grid.cut(offCentre)
			if finest != o { // the steps are more than fine enough by now
				p.grid.steps = (p.grid.steps*2 + 2) / 3
			}
		}
		next, err := r.solve(r.carry(finest))
		if err != nil || !next.converged() {
			return gap, finest, err
		}
		change := r.change(finest, next)
		gap, finest = r.change(o, next)+max(change*left/(1-left), next.switching), next
		if !r.refinesSteps() || change < shooting.Noticeable/10 || change < min(before, settled) {
			break
		}
		before = change
	}
	return gap, finest, nil
}

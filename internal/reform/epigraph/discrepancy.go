package epigraph

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// nearZero is the share of its worth below which a sum has no size of its own.
const nearZero = 1e-5

// Discrepancy implements [reform.Reformulation]. It is the most by which the two problems disagree on a state, an
// integral or the objective, or by which a constraint of the original is violated.
func (p *Reformulation) Discrepancy(s *phases.Solution, sizes reform.Sizes) float64 {
	known, err := readback.Read(p.reformed, s)
	if err != nil || p.Provisional() {
		return math.Inf(1)
	}
	added := p.sizesOfAdded(sizes)
	worst := max(p.objectiveDiscrepancy(known, added), p.violation(known, s), p.ClipGain(s))
	costs := p.pureCosts()
	for name, d := range p.disagreements(known, s, added) {
		share := d.share
		// The barrier leaves each cost a gap in proportion to the whole objective, however small a part of that it is.
		if cost, ok := costs[name]; ok {
			share = min(share, ratio(p.worth(known, cost, d.gap), sizes.Objective))
		}
		if d.ofState { // which is shown with its gap, so it must be as right as where a control switches
			share = max(share, min(d.share, 4*d.share*d.share))
		}
		worst = max(worst, share)
	}
	return worst
}

// pureCosts returns the integrals and the final states that only the objective reads, by name.
func (p *Reformulation) pureCosts() map[string]expr.Expr {
	problem := p.original
	places := slices.DeleteFunc(reform.EndpointPlaces(problem), func(place *expr.Expr) bool { return place == &problem.Objective.Value })
	for _, ph := range problem.Phases {
		places = append(places, reform.PointwisePlaces(ph)...)
	}
	read, priced := reform.Uses(places), reform.SetOf(expr.Symbols(problem.Objective.Value))
	costs, others := map[string]expr.Expr{}, map[string]bool{}
	add := func(name string, symbol expr.Expr, limited bool) {
		others[name] = others[name] || limited || read[symbol]
		if priced[symbol] {
			costs[name] = symbol
		}
	}
	for _, ph := range problem.Phases {
		for _, x := range ph.States {
			_, ends := reform.Limits(x.Final)
			add(x.Name, x.Final.Expr, ends || read[x.Expr] || x.Max.Given())
		}
		for _, integral := range ph.Integrals {
			add(integral.Name, integral.Expr, false)
		}
	}
	maps.DeleteFunc(costs, func(name string, _ expr.Expr) bool { return others[name] })
	return costs
}

// worth returns how much the objective changes with one of its inputs.
func (p *Reformulation) worth(known readback.Values, symbol expr.Expr, change float64) float64 {
	moved, objective := maps.Clone(known), p.original.Objective.Value
	moved[symbol] += change
	return math.Abs(valueOr(objective, moved, math.NaN()) - valueOr(objective, known, math.NaN()))
}

// sizesOfAdded returns those of the new unknowns, by symbol. A term that never leaves its kink, as that of an idle
// thruster, has no other: all that a solution shows of it is the barrier's.
func (p *Reformulation) sizesOfAdded(sizes reform.Sizes) map[expr.Expr]float64 {
	added := make(map[expr.Expr]float64, len(p.values))
	for symbol := range p.values {
		added[symbol] = sizes.Unknowns[symbol.String()]
	}
	return added
}

// disagreement is how far the two problems carry a state or an integral apart, and what share of its size that is.
type disagreement struct {
	gap, share float64
	ofState    bool
}

// disagreements returns them by name.
func (p *Reformulation) disagreements(known readback.Values, s *phases.Solution, added map[expr.Expr]float64) map[string]disagreement {
	found, sizes, worths := map[string]disagreement{}, map[string]float64{}, map[string]float64{} // over all phases
	for i, ph := range p.reformed.Phases {
		tr, reformed := s.Phases[i], p.functions(i)
		f, err := p.sideBySide(known, i, p.byRadius(i)...)
		if err != nil {
			return map[string]disagreement{"": {share: math.Inf(1)}}
		}
		series := readback.SeriesInside(ph, tr)
		if p.Held {
			series = halfwayAlong(series, len(ph.States))
		}
		outputs := f.Over(series)
		f.Load(series, len(tr.T)/2)
		changes := worthOfATenth(f, added, series...)
		for k := range reformed {
			var name string
			if k < len(ph.States) {
				name = ph.States[k].Name
				sizes[name] += floats.Norm(tr.States.Get(name), math.Inf(1))
			} else {
				name = ph.Integrals[k-len(ph.States)].Name
			}
			worths[name] += max(changes[k], changes[len(reformed)+k]) * (tr.T[len(tr.T)-1] - tr.T[0])
			d := disagreement{gap: found[name].gap, ofState: k < len(ph.States)}
			for j := range len(tr.T) - 1 { // the controls at the last time are only extrapolated
				d.gap += (tr.T[j+1] - tr.T[j]) * max(math.Abs(outputs[k][j]-outputs[len(reformed)+k][j]), math.Abs(outputs[2*len(reformed)+k][j]))
				sizes[name] += (tr.T[j+1] - tr.T[j]) * math.Abs(outputs[k][j])
			}
			found[name] = d
		}
	}
	for name, d := range found {
		size := sizes[name]
		if size < nearZero*worths[name] {
			size = worths[name]
		}
		d.share = ratio(d.gap, size)
		found[name] = d
	}
	return found
}

// halfwayAlong moves the states of some series to the middle of each interval. An unknown that is held may touch its
// term at the start of the interval, and nowhere else.
func halfwayAlong(series [][]float64, states int) [][]float64 {
	moved := slices.Clone(series)
	for k := 1; k <= states; k++ {
		moved[k] = slices.Clone(series[k])
		for j := range len(series[k]) - 1 {
			moved[k][j] = (series[k][j] + series[k][j+1]) / 2
		}
	}
	return moved
}

// gap is by how much an unknown exceeds its term, in the units of the argument of that.
type gap struct {
	phase                    int
	unknown, value, argument expr.Expr
}

// Tight reports whether each unknown of a solution is as near to its term as a barrier lets it come. Any discrepancy is
// then that of a steep cost on so small a gap, and no fault of the relaxation.
func (p *Reformulation) Tight(s *phases.Solution, sizes reform.Sizes) bool {
	const barrier = 1e-6
	known, err := readback.Read(p.reformed, s)
	if err != nil || p.Provisional() || p.Radius > 0 || max(p.violation(known, s), p.ClipGain(s)) > barrier {
		return false
	}
	// An argument that has run away makes any gap look small, but the states show that.
	added := p.sizesOfAdded(sizes)
	found := p.disagreements(known, s, added)
	for _, ph := range p.original.Phases {
		read := reform.SetOf(expr.Symbols(reform.Values(functions(ph))...))
		objective := reform.SetOf(expr.Symbols(p.original.Objective.Value))
		if slices.ContainsFunc(ph.States, func(x *phases.State) bool {
			return found[x.Name].share > nearZero && (read[x.Expr] || !objective[x.Final.Expr])
		}) {
			return false
		}
	}
	return !slices.ContainsFunc(p.gaps, func(g gap) bool {
		f, series := over(p.reformed, g.phase, s, known, g.value, g.argument)
		if f == nil {
			return true
		}
		if p.Held && g.phase != endpoints {
			series = halfwayAlong(series, len(p.reformed.Phases[g.phase].States))
		}
		return !(meanMagnitude(series[0], f.Over(series)[0]) <= barrier*max(sizeAlong(f, series, 1), added[g.unknown]))
	})
}

// over returns some outputs as a function, and the rows of its first inputs along a phase of a solution or at its
// endpoints. The function is nil if the solution does not suit.
func over(problem *phases.Problem, phase int, s *phases.Solution, known readback.Values, outputs ...expr.Expr) (*readback.Function, [][]float64) {
	var f *readback.Function
	var err error
	series := [][]float64{{0, 1}}
	if phase == endpoints {
		f, err = known.Function([]expr.Expr{expr.Symbol("t")}, outputs)
	} else {
		series = readback.SeriesInside(problem.Phases[phase], s.Phases[phase])
		f, err = known.Pointwise(problem.Phases[phase], outputs)
	}
	if err != nil {
		return nil, nil
	}
	return f, series
}

func ratio(gap, size float64) float64 {
	switch {
	case gap == 0:
		return 0
	case math.IsNaN(gap / size):
		return math.Inf(1)
	}
	return gap / size
}

// functions returns those of a reformed phase that the original has too.
func (p *Reformulation) functions(phase int) []expr.Expr {
	original := p.original.Phases[phase]
	return reform.Values(functions(p.reformed.Phases[phase]))[:len(original.States)+len(original.Integrals)]
}

// violation returns the largest of the constraints that have been changed, each relative to its size.
func (p *Reformulation) violation(known readback.Values, s *phases.Solution) (worst float64) {
	for i, ph := range p.original.Phases {
		tr, relaxed := s.Phases[i], map[string]bool{}
		for _, c := range p.products[i] {
			worst, relaxed[c.path] = max(worst, c.overlap(known, ph, tr)), true
		}
		for _, path := range p.reformed.Phases[i].Paths {
			relaxed[path.Name] = relaxed[path.Name] || p.exact[path]
		}
		rows := slices.DeleteFunc(p.changedPaths(i), func(row model.Row) bool { return relaxed[row.Name] })
		for _, row := range rows {
			worst = max(worst, p.meanViolation(i, s, known, row))
		}
	}
	events := slices.Clone(p.reformed.Events)
	for k, event := range p.original.Events {
		if p.exact[events[k]] {
			events[k] = event
		}
	}
	for _, row := range changed(p.model.Events, p.original.Events, events) {
		worst = max(worst, p.meanViolation(endpoints, s, known, row))
	}
	return worst
}

func (p *Reformulation) meanViolation(phase int, s *phases.Solution, known readback.Values, row model.Row) float64 {
	f, series := over(p.original, phase, s, known, row.Value)
	if f == nil {
		return math.Inf(1)
	}
	column, limits := f.Over(series)[0], limitsOf(row, known)
	size := sizeAlong(f, series, 0)
	for j, value := range column {
		column[j] = limits.Violation(value)
	}
	return ratio(meanMagnitude(series[0], column), size)
}

func limitsOf(row model.Row, known readback.Values) model.Range {
	return model.Range{Lower: valueOr(row.Lower, known, math.Inf(-1)), Upper: valueOr(row.Upper, known, math.Inf(1))}
}

// changedPaths returns the rows of a phase of the original that the reformed one has in another form.
func (p *Reformulation) changedPaths(phase int) []model.Row {
	ph, reformed := p.model.Phases[phase], p.reformed.Phases[phase]
	rows := changed(slices.Concat(ph.Paths, ph.StatePaths), ph.Source.Paths, reformed.Paths)
	for k, z := range ph.Source.Algebraics {
		if z.Residual != reformed.Algebraics[k].Residual {
			rows = append(rows, model.Row{Value: z.Residual, Lower: expr.Number(0), Upper: expr.Number(0), Equation: true})
		}
	}
	return rows
}

func changed(rows []model.Row, before, after []*phases.Constraint) []model.Row {
	names := map[string]bool{}
	for k, c := range before {
		if c.Relation != after[k].Relation {
			names[c.Name], names[c.Name+".min"], names[c.Name+".max"] = true, true, true
		}
	}
	return slices.DeleteFunc(slices.Clone(rows), func(row model.Row) bool { return !names[row.Name] })
}

// byRadius returns half the derivative of each function of a reformed phase by the logarithm of the radii. Across a kink
// that sums to its gap. But a steep cost keeps a trajectory at the edge of a rounded kink, where there is no gap, and yet a
// whole radius from its place.
func (p *Reformulation) byRadius(phase int) []expr.Expr {
	const step = 1e-6
	wider, all := map[expr.Expr]expr.Expr{}, p.functions(phase)
	for _, radius := range p.radii {
		wider[radius] = radius.Mul(expr.Num(1 + step))
	}
	for k, widened := range expr.Substitute(wider, all...) {
		all[k] = widened.Sub(all[k]).Div(expr.Num(2 * step))
	}
	return all
}

// sideBySide gives the functions of a reformed phase, then those of the original, and then any others.
func (p *Reformulation) sideBySide(known readback.Values, phase int, others ...expr.Expr) (*readback.Function, error) {
	ph := p.reformed.Phases[phase]
	return known.Pointwise(ph, slices.Concat(p.functions(phase), reform.Values(functions(p.original.Phases[phase])), others))
}

// objectives gives the original objective, and then the reformed one without and with its penalty.
func (p *Reformulation) objectives(known readback.Values) (*readback.Function, error) {
	return known.Function(nil, []expr.Expr{p.original.Objective.Value, p.objective, p.reformed.Objective.Value})
}

func (p *Reformulation) objectiveDiscrepancy(known readback.Values, added map[expr.Expr]float64) float64 {
	f, err := p.objectives(known)
	if err != nil {
		return math.Inf(1)
	}
	objectives := f.Eval(f.Inputs)
	gap, size := math.Abs(objectives[1]-objectives[0]), math.Abs(objectives[0])
	worths := worthOfATenth(f, added)
	return ratio(gap, max(size, worths[0], worths[1]))
}

// sizeAlong returns the largest magnitude of an output, or of one of its terms, at some rows of a series.
func sizeAlong(f *readback.Function, series [][]float64, output int) (size float64) {
	const rows = 16
	for k := range rows {
		f.Load(series, k*(len(series[0])-1)/rows)
		size = max(size, math.Abs(f.Eval(f.Inputs)[output]), 10*worthOfATenth(f, nil)[output])
	}
	return size
}

// worthOfATenth returns the most that each output changes when one input moves by a tenth. That is the size of one
// that rests on its kink, where it is often zero. The tenth of an input that has a series is that of its largest value,
// as the input may rest on zero, and it is at least that of its size, if it has one.
func worthOfATenth(f *readback.Function, sizes map[expr.Expr]float64, series ...[]float64) []float64 {
	outputs := slices.Clone(f.Eval(f.Inputs))
	worths := make([]float64, len(outputs))
	used := graph{Graph: f.Graph}.reached(f.Outputs, func(int) bool { return true })
	for i, input := range f.Inputs {
		if !used[i] {
			continue
		}
		tenth := math.Abs(input) / 10
		if i < len(series) {
			tenth = floats.Norm(series[i], math.Inf(1)) / 10
		}
		tenth = max(tenth, sizes[f.Nodes[i].Source]/10)
		for _, step := range []float64{-tenth, tenth} {
			f.Inputs[i] = input + step
			for k, moved := range f.Eval(f.Inputs) {
				if change := math.Abs(moved - outputs[k]); change > worths[k] {
					worths[k] = change
				}
			}
		}
		f.Inputs[i] = input
	}
	return worths
}

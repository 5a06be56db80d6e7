package shooting

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// findGaps estimates for each interval how much the objective loses by holding the controls constant there.
//
// Over a width h the switching function H_u has mean zero and changes by h·dH_u/dt, while the optimal control would
// change at its rate du/dt. The loss is then h³·|dH_u/dt · du/dt|/24. The rate comes from the controls of the two
// neighbours, and the product from a difference of the Hamiltonian between those controls at both ends.
//
// A bang-bang control loses instead by switching only at the nodes. If a neighbour's controls lower the Hamiltonian by
// d at one end and raise it by e at the other, moving the switch into the interval gains the triangle h·d²/(2(d + e)).
func (r *reading) findGaps() []float64 {
	count := len(r.widths)
	gaps := make([]float64, count)
	if !r.hasControls() || count < 2 {
		return gaps
	}
	starts := r.adjoint(r.costates, r.integralMultipliers)
	own, before, after := r.hamiltonians(starts, 0), r.hamiltonians(starts, -1), r.hamiltonians(starts, 1)
	middle := func(k int) float64 { return r.mesh.Breaks[k] + r.widths[k]/2 }
	for k, width := range r.widths {
		first, last := before[k], after[k]
		switch k {
		case 0:
			first = own[k]
		case count - 1:
			last = own[k]
		}
		difference := last.end - first.end - (last.start - first.start)
		smooth := math.Abs(difference) * width / (24 * (middle(min(k+1, count-1)) - middle(max(k-1, 0))))
		if k == 0 || k == count-1 {
			// One neighbour understates the rate in a boundary layer, so there the loss is taken as h·ΔH_u²/(24·H_uu) too.
			curvature := math.Abs(last.end - first.end + last.start - first.start)
			if layer := min(difference*difference/(24*curvature), math.Abs(difference)/4); layer > smooth {
				smooth = layer
			}
		}
		early := triangle(own[k].start-before[k].start, before[k].end-own[k].end)
		late := triangle(own[k].end-after[k].end, after[k].start-own[k].start)
		if gap := max(smooth, early+late) * width * r.length(); floatx.Finite(gap) {
			gaps[k] = gap
		}
	}
	r.addConstraintGaps(gaps)
	return gaps
}

func triangle(d, e float64) float64 {
	if d > 0 && e > 0 {
		return d * d / (2 * (d + e))
	}
	return 0
}

// atEnds is a value at both ends of an interval.
type atEnds struct{ start, end float64 }

// hamiltonians evaluates the Hamiltonian in each interval under the controls of the interval some way on. In place of
// the neighbour that the first and the last lack, a control on one bound goes to the other.
func (r *reading) hamiltonians(starts [][]float64, offset int) []atEnds {
	count := len(r.widths)
	sources := make([]int, count)
	for k := range sources {
		sources[k] = min(max(k+offset, 0), count-1)
	}
	controls := r.pick(sources).columns[len(r.States):r.position()]
	for i := 0; offset != 0 && i < r.firstAlgebraic()-len(r.States); i++ {
		edge := &controls[i][max(offset, 0)*(count-1)]
		*edge = opposite(*edge, r.in.Bounds(r.Controls[i]))
	}
	evaluate := func(at shots, costates [][]float64) []float64 {
		at.columns, at.widths = slices.Clone(at.columns), make([]float64, count)
		copy(at.columns[len(r.States):], controls)
		if r.algebraics() > 0 {
			at = at.integrate(r.tableau, 1).shots
		}
		return r.hamiltonian(r.in.Evaluate(r.Report, r.globals, at.columns), costates)
	}
	atStart, atEnd := evaluate(r.shots, starts), evaluate(r.end.shots, r.costates)
	values := make([]atEnds, count)
	for k := range values {
		values[k] = atEnds{atStart[k], atEnd[k]}
	}
	return values
}

// opposite returns the other bound of a value that lies on one, and otherwise the value.
func opposite(value float64, bounds model.Range) float64 {
	const barrier = 1e-4 // of the range, by which an interior point may keep off its bound
	switch near := barrier * (bounds.Upper - bounds.Lower); {
	case !bounds.Finite():
	case value < bounds.Lower+near:
		return bounds.Upper
	case value > bounds.Upper-near:
		return bounds.Lower
	}
	return value
}

// addConstraintGaps adds the loss from constraints that mix states with controls. A constant control meets one only
// at an end of its interval, and on average keeps off it by half its change.
func (r *reading) addConstraintGaps(gaps []float64) {
	start, end := r.in.Evaluate(r.Report, r.globals, r.columns), r.in.Evaluate(r.Report, r.globals, r.end.columns)
	add := func(multipliers, start, end []float64) {
		for k := 0; multipliers != nil && k < len(gaps); k++ {
			if gap := math.Abs(multipliers[k]*(end[k]-start[k])) * r.length() * r.widths[k] / 2; floatx.Finite(gap) {
				gaps[k] += gap
			}
		}
	}
	for i, row := range r.Paths {
		if at := r.ReportRows().Paths + i; !row.Equation {
			add(r.tr.PathMultipliers.Get(row.Name), start[at], end[at])
			add(r.tr.PathMultipliers.Get(row.Name+endSuffix), start[at], end[at])
		}
	}
	for i := r.firstAlgebraic(); i < r.position(); i++ {
		name := r.Controls[i-len(r.States)].Name
		add(r.tr.BoundMultipliers.Get(name), r.columns[i], r.end.columns[i])
		add(r.tr.PathMultipliers.Get(name+endSuffix), r.columns[i], r.end.columns[i])
	}
}

// excursion is how far the trajectory leaves its bounds and inequalities between the nodes, where nothing holds it.
type excursion struct {
	shares []float64 // the largest in each interval, relative to the size of what is bounded

	// The worst.
	name                string
	share, amount, time float64
}

func (r *reading) findExcursion() excursion {
	const samples = 7
	e := excursion{shares: make([]float64, len(r.widths))}
	var sites []site
	for k := range r.widths {
		for j := range samples {
			sites = append(sites, site{k, float64(j+1) / (samples + 1)})
		}
	}
	columns := r.at(sites).columns
	check := func(name string, limits model.Range, values []float64) {
		// Below this size a value is taken for rounding about a limit of zero.
		const negligible = 1e-4
		size := max(floatx.MaxAbsFinite(values), negligible)
		for j := 0; limits.Lower < limits.Upper && j < len(values); j++ {
			violation, worst := limits.Violation(values[j]), &e.shares[sites[j].interval]
			if violation/size > *worst {
				*worst = violation / size
			}
			if violation/size > e.share {
				e.name, e.share, e.amount, e.time = name, violation/size, violation, r.time(columns[r.position()][j])
			}
		}
	}
	for i, v := range r.Variables() {
		if i < len(r.States) || i >= r.firstAlgebraic() {
			check("the bound of "+r.Qualify(v.Name), r.in.Bounds(v), columns[i])
		}
	}
	report := r.in.Evaluate(r.Report, r.globals, columns)
	for i, row := range slices.Concat(r.Paths, r.StatePaths) {
		if i >= len(r.Paths) || slices.ContainsFunc(r.endRows, func(end model.Row) bool { return end.Name == row.Name+endSuffix }) {
			check(r.Qualify(row.Name), r.in.Range(row.Lower, row.Upper), report[r.ReportRows().Paths+i])
		}
	}
	return e
}

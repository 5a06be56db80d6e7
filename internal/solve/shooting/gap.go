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
func (r *reading) findGaps() []float64 {
	count := len(r.widths)
	gaps := make([]float64, count)
	if !r.hasControls() || count < 2 {
		return gaps
	}
	before, after := make([]int, count), make([]int, count)
	for k := range count {
		before[k], after[k] = max(k-1, 0), min(k+1, count-1)
	}
	starts := r.adjoint(r.costates, r.integralMultipliers)
	h := func(at shots, costates [][]float64, controls []int) []float64 {
		at.columns, at.widths = slices.Clone(at.columns), make([]float64, count)
		copy(at.columns[len(r.States):r.position()], r.pick(controls).columns[len(r.States):])
		if r.algebraics() > 0 {
			at = at.integrate(r.tableau, 1).shots
		}
		return r.hamiltonian(r.in.Evaluate(r.Report, r.globals, at.columns), costates)
	}
	startBefore, startAfter := h(r.shots, starts, before), h(r.shots, starts, after)
	endBefore, endAfter := h(r.end.shots, r.costates, before), h(r.end.shots, r.costates, after)
	middle := func(k int) float64 { return r.mesh.Breaks[k] + r.widths[k]/2 }
	for k, width := range r.widths {
		difference := endAfter[k] - endBefore[k] - (startAfter[k] - startBefore[k])
		if gap := math.Abs(difference) * r.length() * width * width / (24 * (middle(after[k]) - middle(before[k]))); floatx.Finite(gap) {
			gaps[k] = gap
		}
	}
	r.addConstraintGaps(gaps)
	return gaps
}

// addConstraintGaps adds the loss from constraints that mix states with controls. A constant control meets one only
// at an end of its interval, and on average misses it by half its change.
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
			if violation := limits.Violation(values[j]); violation/size > e.shares[sites[j].interval] {
				if e.shares[sites[j].interval] = violation / size; violation/size > e.share {
					e.name, e.share, e.amount, e.time = name, violation/size, violation, r.time(columns[r.position()][j])
				}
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

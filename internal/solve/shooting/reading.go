package shooting

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/poly"
	"github.com/ocnlp/ocnlp/phases"
)

// reading is a phase of a solution. That gives the variables at the nodes and the multipliers, and the rest is found
// here with the integrator.
type reading struct {
	shots
	tr                  *phases.Trajectory
	end                 landing
	next                [][]float64 // each state at the node after an interval
	costates            [][]float64 // the multipliers of the conditions that the intervals join: the costates at their ends
	integralMultipliers []float64   // see shots.adjoint
	error               stepError

	curves landing // at the nodes of the trajectory's pieces
	sites  []site  // nil if the integrator fails

	gaps      []float64 // by interval, relative to the objective; nil unless the solve converged
	excursion excursion
	wanted    []float64 // the parts that each interval should be cut into; nil if they are to stay
}

func (ph *phase) read(s *phases.Solution, globals []float64) *reading {
	tr, count := s.Phases[ph.Index], len(ph.mesh.Points)
	r := &reading{tr: tr, shots: shots{ph, globals, make([][]float64, 0, ph.Dynamics.Columns), make([]float64, count)}}
	for i, state := range ph.States {
		series, ok := model.Near(tr.States, i, state.Name).Lookup(state.Name)
		if !ok {
			series = tr.Controls.Get(state.Name)
		}
		r.columns, r.next = append(r.columns, series[:count]), append(r.next, series[1:])
		r.costates = append(r.costates, model.Find(tr.CostatePieces.Values, i, state.Name))
	}
	for _, v := range ph.Controls {
		r.columns = append(r.columns, tr.ControlPieces.Values.Get(v.Name))
	}
	r.columns = append(r.columns, ph.mesh.Breaks[:count])
	floats.SubTo(r.widths, ph.mesh.Breaks[1:], ph.mesh.Breaks[:count])
	for _, i := range ph.Unknowns {
		r.integralMultipliers = append(r.integralMultipliers, s.Multipliers.Get(ph.Qualify(ph.Source.Integrals[i].Name)))
	}
	if ph.RunningCost.Given() {
		r.integralMultipliers = append(r.integralMultipliers, ph.in.Sign())
	}
	if ph.in.Stopped() {
		return r
	}
	r.end, r.error = r.integrate(ph.tableau, ph.steps), r.stepError(ph.tableau, ph.steps)
	if r.end.failure == nil {
		r.addStatePieces(ph.goal.Tolerance)
	}
	return r
}

func (r *reading) length() float64 { return r.tr.T[len(r.tr.T)-1] - r.tr.T[0] }

// time returns the time at a position.
func (r *reading) time(position float64) float64 { return r.tr.T[0] + position*r.length() }

// chebyshev returns the extreme points of a degree on [0, 1]. Those of half the degree are every other one.
func chebyshev(degree int) []float64 {
	nodes := make([]float64, degree+1)
	for j := range nodes {
		nodes[j] = (1 - math.Cos(math.Pi*float64(j)/float64(degree))) / 2
	}
	return nodes
}

// degrees finds for each interval a polynomial degree that follows the integrator to a tolerance.
func (r *reading) degrees(tolerance float64) []int {
	const lowest, highest = 2, 32
	degrees, sizes := slices.Repeat([]int{lowest}, len(r.widths)), r.sizes(r.end)
	for degree := lowest; degree < highest; degree *= 2 {
		var sites []site
		nodes, basis := chebyshev(2*degree), poly.NewBasis(chebyshev(degree))
		for k := range degrees {
			for j := 0; degrees[k] == degree && j < len(nodes); j++ {
				sites = append(sites, site{k, nodes[j]})
			}
		}
		states, coarse := r.at(sites).columns, make([]float64, degree+1)
		for first := 0; first < len(sites); first += len(nodes) {
			for i, size := range sizes {
				for j := range coarse {
					coarse[j] = states[i][first+2*j]
				}
				for j := 1; j < len(nodes); j += 2 {
					if math.Abs(basis.At(coarse, nodes[j])-states[i][first+j]) > tolerance*size {
						degrees[sites[first].interval] = 2 * degree
					}
				}
			}
		}
	}
	return degrees
}

// addStatePieces replaces the straight lines between the nodes by polynomials through the integrator's states.
func (r *reading) addStatePieces(tolerance float64) {
	pieces := phases.Pieces{Starts: []int{0}}
	for k, degree := range r.degrees(tolerance) {
		for _, node := range chebyshev(degree) {
			r.sites, pieces.Nodes = append(r.sites, site{k, node}), append(pieces.Nodes, node)
		}
		pieces.Starts = append(pieces.Starts, len(r.sites))
	}
	r.curves = r.at(r.sites)
	if r.curves.failure != nil {
		r.sites = nil
		return
	}
	for i, state := range r.States {
		// What is left of the gap to the next node is spread over the interval, so that the curve is continuous.
		values := slices.Clone(r.curves.columns[i])
		for j, at := range r.sites {
			values[j] += at.fraction * (r.next[i][at.interval] - r.end.columns[i][at.interval])
		}
		pieces.Values.Add(state.Name, values)
	}
	r.tr.StatePieces = pieces
}

// complete finishes the trajectory. After that it no longer has the multipliers that a warm start wants.
func (r *reading) complete() {
	r.foldEndRows()
	if r.in.Stopped() {
		return
	}
	tr := r.tr
	for i, integral := range r.Source.Integrals {
		set(tr.Integrals, integral.Name, floats.Sum(r.end.integrals[i]))
	}
	if r.sites == nil {
		return
	}
	pieces := phases.Pieces{Starts: tr.StatePieces.Starts, Nodes: tr.StatePieces.Nodes}
	if r.algebraics() > 0 {
		tr.ControlPieces = pieces
		for i, v := range r.Controls {
			tr.ControlPieces.Values.Add(v.Name, r.curves.columns[len(r.States)+i])
		}
	}
	seeds := model.NewColumns(len(r.States), len(r.sites))
	for j, at := range r.sites {
		for i := range seeds {
			seeds[i][j] = r.costates[i][at.interval]
		}
	}
	tr.CostatePieces = pieces
	costates := r.curves.adjoint(seeds, r.integralMultipliers)
	for i, state := range r.States {
		tr.CostatePieces.Values.Add(state.Name, costates[i])
		costates[i] = atNodes(pieces, costates[i])
		set(tr.Costates, state.Name, costates[i])
	}
	r.completeSeries(pieces, costates)
}

// atNodes picks from the values of some pieces those at the start of each interval, and the very last.
func atNodes(pieces phases.Pieces, values []float64) []float64 {
	picked := make([]float64, len(pieces.Starts))
	for k, start := range pieces.Starts {
		picked[k] = values[min(start, len(values)-1)]
	}
	return picked
}

// completeSeries gives the final node its algebraics, and evaluates what follows from them and from the costates.
func (r *reading) completeSeries(pieces phases.Pieces, costates [][]float64) {
	tr, rows := r.tr, r.ReportRows()
	columns := make([][]float64, len(r.columns))
	for i := range columns {
		columns[i] = atNodes(pieces, r.curves.columns[i])
	}
	for i := range r.States {
		columns[i] = append(r.columns[i][:1:1], r.next[i]...)
	}
	for i, z := range r.Source.Algebraics {
		set(tr.Algebraics, z.Name, columns[r.firstAlgebraic()+i])
	}
	report := r.in.Evaluate(r.Report, r.globals, columns)
	for i, let := range r.Source.Lets {
		set(tr.Lets, let.Name, report[rows.Lets+i])
	}
	for i, row := range r.Paths {
		set(tr.Paths, row.Name, report[rows.Paths+i])
	}
	tr.Hamiltonian = r.hamiltonian(report, costates)
}

// hamiltonian returns L + costate·f, from the outputs of the phase's Report.
func (r *reading) hamiltonian(report, costates [][]float64) []float64 {
	rows := r.ReportRows()
	h := floats.ScaleTo(make([]float64, len(report[0])), r.in.Sign(), report[rows.RunningCost])
	for k, i := range r.Unknowns {
		floats.AddScaled(h, r.integralMultipliers[k], report[rows.Integrands+i])
	}
	for i, costate := range costates {
		for j := range h {
			h[j] += costate[j] * report[i][j]
		}
	}
	return h
}

// foldEndRows adds the multipliers of the constraints at the ends of the intervals to those that they repeat.
func (r *reading) foldEndRows() {
	tr := r.tr
	for _, row := range r.endRows {
		name := strings.TrimSuffix(row.Name, endSuffix)
		own, ok := tr.PathMultipliers.Lookup(name)
		if !ok {
			own = tr.BoundMultipliers.Get(name)
		}
		if more := tr.PathMultipliers.Get(row.Name); len(more) == len(own) {
			floats.Add(own, more)
		}
	}
	tr.Paths, tr.PathMultipliers, tr.PathLimits = withoutEnds(tr.Paths), withoutEnds(tr.PathMultipliers), withoutEnds(tr.PathLimits)
}

func withoutEnds[T any](named phases.Named[T]) phases.Named[T] {
	return slices.DeleteFunc(named, func(item phases.Item[T]) bool { return strings.HasSuffix(item.Name, endSuffix) })
}

// set replaces the value of a name, if there is one.
func set[T any](named phases.Named[T], name string, value T) {
	for i := range named {
		if named[i].Name == name {
			named[i].Value = value
		}
	}
}

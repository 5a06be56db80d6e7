package phases

import (
	"math"
	"slices"
	"sort"

	"github.com/ocnlp/ocnlp/internal/num/poly"
)

// Trajectory is the solution over one phase. Every series has the length of T, which runs from the phase's start to
// its end. Where a control jumps, its series has the value after the jump.
type Trajectory struct {
	Name        string           `json:"name"`
	T           []float64        `json:"t"`
	States      Named[[]float64] `json:"states"`
	Controls    Named[[]float64] `json:"controls"`
	Algebraics  Named[[]float64] `json:"algebraics"`
	Lets        Named[[]float64] `json:"lets"`
	Costates    Named[[]float64] `json:"costates"`
	Hamiltonian []float64        `json:"hamiltonian"`
	Integrals   Named[float64]   `json:"integrals"`

	// Paths are the values of the path constraints. Their multipliers, and those of the bounds of states, controls
	// and algebraics, are per unit of time or per step.
	Paths            Named[[]float64] `json:"paths,omitempty"`
	PathMultipliers  Named[[]float64] `json:"path_multipliers,omitempty"`
	BoundMultipliers Named[[]float64] `json:"bound_multipliers,omitempty"`
	// PathTotals and BoundTotals are those multipliers integrated over the phase. A constraint on states alone acts
	// in impulses, whose height in the series depends on the mesh; its total does not.
	PathTotals  Named[float64] `json:"path_totals,omitempty"`
	BoundTotals Named[float64] `json:"bound_totals,omitempty"`
	// Gains, from a backend that finds them, are the feedback ∂control/∂state, named "control/state".
	Gains Named[[]float64] `json:"gains,omitempty"`

	// Limits describe the states, controls and algebraics, and PathLimits the path constraints.
	Limits     Named[Limits] `json:"limits,omitempty"`
	PathLimits Named[Limits] `json:"path_limits,omitempty"`

	Discrete bool `json:"discrete,omitempty"`
	// TimeName is what the problem calls T, if that is not t.
	TimeName string `json:"time_name,omitempty"`
	// Mesh is the ends of the mesh intervals, as fractions of the phase from 0 to 1. Discrete time has none.
	Mesh []float64 `json:"mesh,omitempty"`
	// StatePieces are the polynomials of the states on that mesh. ControlPieces are those of the controls and
	// algebraics, and CostatePieces those of the costates.
	StatePieces   Pieces `json:"state_pieces,omitempty"`
	ControlPieces Pieces `json:"control_pieces,omitempty"`
	CostatePieces Pieces `json:"costate_pieces,omitempty"`
}

// Limits are the bounds and unit of a series. A bound that is absent is not finite.
type Limits struct {
	Min  float64 `json:"min"`
	Max  float64 `json:"max"`
	Unit string  `json:"unit,omitempty"`
}

// Clip returns the nearest value within the limits.
func (l Limits) Clip(value float64) float64 {
	switch {
	case value < l.Min:
		return l.Min
	case value > l.Max:
		return l.Max
	}
	return value
}

// Pieces are piecewise polynomials, given by their values at nodes.
type Pieces struct {
	// Starts is the index of each interval's first node, and then the number of nodes.
	Starts []int            `json:"starts"`
	Nodes  []float64        `json:"nodes"` // as fractions of their interval
	Values Named[[]float64] `json:"values"`
}

// Curve returns a state, control or algebraic as a function of time, from the polynomials of the solution, or nil
// if there is none of that name. The function is safe for concurrent use. Controls stay within their bounds, times
// outside the phase count as its nearer end, and in discrete time each value holds until the next step.
func (tr *Trajectory) Curve(name string) func(t float64) float64 {
	if series, ok := tr.States.Lookup(name); ok {
		if _, solvedAsState := tr.StatePieces.Values.Lookup(name); !solvedAsState { // its equation has no derivative
			return tr.curve(&tr.ControlPieces, name, series)
		}
		return tr.curve(&tr.StatePieces, name, series)
	}
	series, ok := tr.Controls.Lookup(name)
	if !ok {
		series, ok = tr.Algebraics.Lookup(name)
	}
	if !ok {
		return nil
	}
	pieces := &tr.ControlPieces
	if _, ok := tr.StatePieces.Values.Lookup(name); ok { // a control with a rate limit is solved as a state
		pieces = &tr.StatePieces
	}
	curve := tr.curve(pieces, name, series)
	if limits, ok := tr.Limits.Lookup(name); ok {
		return func(t float64) float64 { return limits.Clip(curve(t)) }
	}
	return curve
}

// CostateCurve is [Trajectory.Curve] for the costate of the named state.
func (tr *Trajectory) CostateCurve(name string) func(t float64) float64 {
	if series, ok := tr.Costates.Lookup(name); ok {
		return tr.curve(&tr.CostatePieces, name, series)
	}
	return nil
}

func (tr *Trajectory) curve(pieces *Pieces, name string, series []float64) func(t float64) float64 {
	values, ok := pieces.Values.Lookup(name)
	if !ok {
		return func(t float64) float64 { return series[lastAtOrBefore(tr.T, t)] }
	}
	along := pieces.Along(tr.Mesh, values)
	start, length := tr.T[0], tr.T[len(tr.T)-1]-tr.T[0]
	return func(t float64) float64 { return along((t - start) / max(length, math.SmallestNonzeroFloat64)) }
}

// Along returns the polynomials through values as a function of the fraction of the phase, on the given mesh.
func (p *Pieces) Along(mesh, values []float64) func(fraction float64) float64 {
	bases := make([]poly.Basis, len(mesh)-1)
	for k := range bases {
		if nodes := p.Nodes[p.Starts[k]:p.Starts[k+1]]; k > 0 && slices.Equal(nodes, bases[k-1].Nodes) {
			bases[k] = bases[k-1]
		} else {
			bases[k] = poly.NewBasis(nodes)
		}
	}
	return func(fraction float64) float64 {
		// The slack puts a time that was rounded just below a mesh point into the interval that starts there.
		const slack = 1e-14
		k := lastAtOrBefore(mesh[:len(bases)], fraction+slack)
		own := values[p.Starts[k]:p.Starts[k+1]]
		if !slices.ContainsFunc(own, func(value float64) bool { return value != own[0] }) { // so an integer stays exact
			return own[0]
		}
		local := min(max((fraction-mesh[k])/(mesh[k+1]-mesh[k]), 0), 1)
		return bases[k].At(own, local)
	}
}

func lastAtOrBefore(rising []float64, x float64) int {
	return max(sort.Search(len(rising), func(i int) bool { return rising[i] > x })-1, 0)
}

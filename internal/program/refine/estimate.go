package refine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// undefinedError is the error of an interval in which the model is undefined between the collocation points, times
// the interval's width.
const undefinedError = 1.0

// finding is what the check points show about one interval. Errors are relative.
type finding struct {
	local     float64 // the largest error of a state, or violation of a constraint
	objective float64 // this interval's part of the error of the objective
	change    float64 // how much the state with the largest error changes
	layer     float64 // its time constant, if it is stiff
	ringing   bool    // a control that enters linearly oscillates here
	switching bool    // such a control changes here
	overshoot float64 // the part of local that is a state past a limit
	waived    bool    // its local error was excused
	touching  bool    // a state comes near a limit
	unplaced  float64 // the part of objective that is a junction of a state and its limit
	idle      bool    // the objective does not depend on the states here
	events    []event
}

// inspection is the scratch memory for one interval, by check point.
type inspection struct {
	*phase
	*table
	finding
	k                int
	regular          bool // some control does not enter linearly
	width            float64
	shifts           []float64   // by state, see findShifts
	stiff            []bool      // by state
	weightsAt        [][]float64 // phase.weights
	stationarity     [][]float64 // by control
	residual, buffer []float64
	lagrangian       float64 // the difference between its integrals by the check points and the collocation points
}

// inspect estimates the errors of every interval.
func (t *phase) inspect() []finding {
	most := slices.Max(t.Mesh.Points) + extraChecks
	s := &inspection{
		phase: t, weightsAt: model.NewColumns(len(t.weights), most), stationarity: model.NewColumns(len(t.controlLimits), most),
		residual: make([]float64, most), buffer: make([]float64, most),
		shifts: make([]float64, len(t.Phase.States)), stiff: make([]bool, len(t.Phase.States)),
	}
	for i := range len(t.Phase.Controls) - len(t.Phase.Delays) {
		s.regular = s.regular || !t.Phase.IsLinear(i)
	}
	diagonal := t.Phase.Diagonal()
	findings := make([]finding, len(t.Intervals))
	for k, interval := range t.Intervals {
		t.in.Poll()
		s.k, s.table, s.width, s.finding, s.lagrangian = k, t.tables[k], interval.Width, finding{}, 0
		for i, weights := range t.weights {
			s.controls.apply(s.weightsAt[i], weights[interval.Point:])
		}
		s.forgiveEnds()
		s.idle = s.isIdle()
		if s.damped() {
			s.findShifts()
		}
		for i := range t.Phase.States {
			s.checkDynamics(i, diagonal[i])
		}
		s.checkSampledAlgebraics()
		s.checkIntegrals()
		s.checkLimits()
		s.checkControls()
		s.unplaced /= t.objectiveSize
		s.objective = (s.objective+math.Abs(s.lagrangian)+t.regularisations[k])/t.objectiveSize + s.unplaced
		if !floatx.Finite(s.local + s.objective) {
			s.local, s.objective, s.change = undefinedError*s.width, 0, 0
		}
		findings[k] = s.finding
	}
	t.findEvents(findings)
	return findings
}

// isIdle reports whether every costate is next to zero in the interval.
func (s *inspection) isIdle() bool {
	const negligible = 1e-4 // of the objective, for a state that moves by its size
	for i := range s.Phase.States {
		if floatx.MaxAbs(s.onPoints(s.phase.weights[i], s.k))*s.sizes[i] > negligible*s.objectiveSize {
			return false
		}
	}
	return true
}

// forgiveEnds replaces a value that is undefined at an end of the interval by its neighbour. A model may rightly be
// undefined at the end of its phase, as a heading is at the target.
func (s *inspection) forgiveEnds() {
	for _, column := range s.checks.Values {
		values := s.onChecks(column, s.k)
		if last := len(values) - 1; !floatx.Finite(values[0]) {
			values[0] = values[1]
		} else if !floatx.Finite(values[last]) {
			values[last] = values[last-1]
		}
	}
}

// checkDynamics integrates the residual f(X, U) - X' of a state, as Patterson, Hager and Rao's ph method does. The
// same residual, weighted by the costate, is what the objective would change by if the dynamics held everywhere.
func (s *inspection) checkDynamics(i, diagonal int) {
	residual, piece := s.residual[:len(s.nodes)], s.piece(i, s.k)
	for j, value := range piece {
		s.buffer[j] = value - piece[0] // or a large offset would drown the slope in rounding
	}
	s.slopes.apply(residual, s.buffer)
	for j, rate := range s.onChecks(s.checks.Values[i], s.k) {
		residual[j] = s.width*rate - residual[j]
		s.lagrangian += s.table.weights[j] * s.weightsAt[i][j] * residual[j]
	}
	var worst float64
	for _, row := range s.integral {
		worst = max(worst, math.Abs(floatx.Dot(row, residual)))
	}
	// A state that decays within the spacing of the points forgets its residual and does not sum it.
	decay := s.decay(diagonal)
	forgotten := max(1, s.width*decay/float64(2*len(s.nodes)))
	s.checkSamples(i, worst/forgotten)
	worst /= s.sizes[i] * forgotten
	share, layer := 1.0, 0.0
	s.stiff[i] = s.damped() && decay > stiffDecay*s.part
	if s.stiff[i] {
		share, layer = s.stiffShare(i, worst, decay), 1/decay
	}
	if !(share*worst <= s.local) && floatx.Finite(s.local) {
		s.local, s.change, s.layer = share*worst, share*(slices.Max(piece)-slices.Min(piece))/s.sizes[i], layer
	}
}

// checkIntegrals compares the two quadratures of the integrals that the objective or an event uses.
func (s *inspection) checkIntegrals() {
	first := len(s.Phase.States) + len(s.Phase.Paths)
	for i := first; i < len(s.phase.weights); i++ {
		fine := floatx.Dot(s.table.weights, s.onChecks(s.checks.Values[i], s.k))
		violation := s.width * (fine - floatx.Dot(s.Intervals[s.k].Rule.Weights, s.onPoints(s.points.Values[i], s.k)))
		s.lagrangian += s.phase.weights[i][0] * violation
		if i-first < len(s.integralSizes) {
			s.local = max(s.local, math.Abs(violation)/s.integralSizes[i-first])
		}
	}
}

// checkControls adds what the objective could gain from controls that the mesh cannot represent: half the residual of
// ∂H/∂u = 0 between the points, times the part of the control that is in doubt.
func (s *inspection) checkControls() {
	states := len(s.Phase.States)
	for i, l := range s.controlLimits {
		s.controls.apply(s.stationarity[i], s.onPoints(l.multipliers, s.k))
		if s.advanced[i] != nil {
			floats.Add(s.stationarity[i][:len(s.nodes)], s.onChecks(s.advanced[i], s.k))
		}
	}
	for e, entry := range s.Phase.Dynamics.Program.Sparsity().Jacobian {
		if i := entry.Col - states; i >= 0 && i < len(s.controlLimits) {
			for j, slope := range s.onChecks(s.checks.Jacobian[e], s.k) {
				s.stationarity[i][j] += s.weightsAt[entry.Row][j] * slope
			}
		}
	}
	for i, l := range s.controlLimits[:len(s.controlLimits)-len(s.Phase.Delays)] {
		values := s.onPoints(s.atPoints[states+i], s.k)
		doubt := s.missingTerm(values)
		if s.Phase.IsLinear(i) && slices.Contains(l.sides[s.Intervals[s.k].Point:][:len(values)], 0) {
			// Regularisation holds such a control to a straight line, so its smoothness proves nothing.
			doubt = max(doubt, slices.Max(values)-slices.Min(values))
		}
		for j, weight := range s.table.weights {
			if residual := s.stationarity[i][j]; floatx.Finite(residual) {
				s.objective += s.width * weight * math.Abs(residual) * doubt / 2
			}
		}
	}
}

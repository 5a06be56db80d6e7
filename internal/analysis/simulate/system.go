package simulate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/ode"
	"github.com/ocnlp/ocnlp/phases"
)

// system is the dynamics of one phase under a solution's controls. Its unknowns are the states and then the
// integrals. Its clock is the fraction of the phase, or in discrete time the number of steps taken.
type system struct {
	poll        halt.Poll
	tolerance   float64 // of the integrator
	phase       *phases.Phase
	series      [][]float64 // of the solution, as readback.Series
	clock       []float64   // at each of the solution's times
	meshPoints  []int       // those of the times at which a control may jump, with both ends
	start, pace float64     // time is start + pace·clock

	dynamics, equations *readback.Function
	curves              []func(clock float64) float64 // the controls and algebraics
	algebraics          []float64                     // the part of the inputs that holds them
	algebraicSizes      []float64
	algebraicJacobian   *ode.Jacobian
	rateNeeds           func() [][]int32
	solveAlgebraics     bool
	watch               *watch // nil in discrete time, and in a phase of no length

	// The delayed values as functions of time: those that the run under way reads, which are one of the other two.
	past, ownPast, solvedPast []func(t float64) float64
	tracks                    []*track  // of the variables that are delayed
	initial                   []float64 // the states at the start
	longestStep               float64   // of the clock

	// from and to are just inside the mesh interval being crossed, so that what jumps is read on the proper side.
	from, to float64
}

func newSystem(ph *phases.Phase, tr *phases.Trajectory, known readback.Values, poll halt.Poll) (*system, error) {
	s := &system{poll: poll, tolerance: tolerance, phase: ph, series: readback.Series(ph, tr), start: tr.T[0], pace: 1}
	var dynamics, equations []expr.Expr
	for _, state := range ph.States {
		dynamics = append(dynamics, state.Rate)
		if ph.Discrete() {
			dynamics[len(dynamics)-1] = state.Next
		}
	}
	for _, integral := range ph.Integrals {
		dynamics = append(dynamics, integral.Integrand)
	}
	for _, a := range ph.Algebraics {
		equations = append(equations, a.Residual)
		s.algebraicSizes = append(s.algebraicSizes, positive(floatx.MaxAbsFinite(tr.Algebraics.Get(a.Name))))
	}
	var err error
	s.dynamics, err = known.Pointwise(ph, dynamics)
	if err != nil {
		return nil, err
	}
	s.equations, err = known.Pointwise(ph, equations)
	if err != nil {
		return nil, err
	}
	s.algebraics = s.dynamics.Inputs[s.firstAlgebraic():][:len(equations)]
	s.setClock(tr)
	clocked := *tr
	clocked.T = s.clock
	for _, v := range readback.Variables(ph)[len(ph.States):] {
		poll()
		s.curves = append(s.curves, clocked.Curve(v.Name))
	}
	_, unknowns := s.uses(equations)
	s.algebraicJacobian = ode.NewJacobian(unknowns, poll)
	s.rateNeeds = func() [][]int32 { return s.needs(dynamics[:len(ph.States)], equations) }
	s.solveAlgebraics = len(equations) > 0 && s.hasIndexOne()
	return s, nil
}

// firstAlgebraic returns its index among the inputs.
func (s *system) firstAlgebraic() int { return 1 + len(s.phase.States) + len(s.phase.Controls) }

func (s *system) setClock(tr *phases.Trajectory) {
	last := len(tr.T) - 1
	if !s.phase.Discrete() {
		s.pace = tr.T[last] - s.start
	}
	s.clock = make([]float64, len(tr.T))
	rounding := 1e-15 * (math.Abs(s.start) + math.Abs(tr.T[last])) / s.pace
	next := 0 // the first point of the mesh that is not yet passed
	for j, t := range tr.T {
		s.clock[j] = (t - s.start) / s.pace
		if s.pace == 0 {
			s.clock[j] = float64(j) / float64(last)
		}
		onMesh := len(tr.Mesh) == 0 || j == 0 || j == last
		for ; next < len(tr.Mesh) && s.pace != 0 && tr.Mesh[next] <= s.clock[j]+rounding; next++ {
			if tr.Mesh[next] >= s.clock[j]-rounding {
				s.clock[j], onMesh = tr.Mesh[next], true
			}
		}
		if onMesh {
			s.meshPoints = append(s.meshPoints, j)
		}
	}
}

// enter prepares to cross the mesh interval between two of the solution's times.
func (s *system) enter(first, last int) {
	s.from, s.to = s.clock[first], s.clock[first]
	if !s.phase.Discrete() {
		margin := min(1e-13, (s.clock[last]-s.clock[first])/2)
		s.from, s.to = s.clock[first]+margin, s.clock[last]-margin
	}
}

// load sets the inputs of the dynamics. The algebraics are NaN if their equations have no solution nearby.
func (s *system) load(clock float64, y []float64) {
	clock = min(max(clock, s.from), s.to)
	inputs, states := s.dynamics.Inputs, len(s.phase.States)
	inputs[0] = s.start + s.pace*clock
	copy(inputs[1:], y[:states])
	for i, curve := range s.curves {
		inputs[1+states+i] = curve(clock)
	}
	s.loadDelays()
	if s.solveAlgebraics && !s.settle() {
		for i := range s.algebraics {
			s.algebraics[i] = math.NaN()
		}
	}
}

// rates gives the derivatives by the clock. In discrete time they are the next states, and the terms of the sums.
func (s *system) rates(clock float64, y, dy []float64) {
	s.load(clock, y)
	floats.ScaleTo(dy, s.pace, s.dynamics.Values())
}

func (s *system) residuals(algebraics, out []float64) {
	s.poll()
	copy(s.equations.Inputs, s.dynamics.Inputs[:len(s.series)])
	copy(s.equations.Inputs[s.firstAlgebraic():], algebraics)
	copy(out, s.equations.Values())
}

// newtonStep returns what to take from the algebraics, or nil if their equations are singular.
func (s *system) newtonStep() []float64 {
	step := make([]float64, len(s.algebraics))
	s.residuals(s.algebraics, step)
	s.algebraicJacobian.Find(s.residuals, s.algebraics, step, s.algebraicSizes)
	if !s.algebraicJacobian.Solve(step) {
		return nil
	}
	return step
}

// settle solves for the algebraics by Newton's method. It starts from the solution's own, which picks the branch.
func (s *system) settle() bool {
	const iterations, tolerance = 30, 1e-10
	for range iterations {
		step := s.newtonStep()
		if step == nil {
			return false
		}
		floats.Sub(s.algebraics, step)
		var largest float64
		for i, change := range step {
			largest = max(largest, math.Abs(change)/max(s.algebraicSizes[i], math.Abs(s.algebraics[i])))
		}
		if !(largest > tolerance) {
			return largest <= tolerance
		}
	}
	return false
}

// hasIndexOne reports whether the equations determine the algebraics, at the start or the middle of the phase.
func (s *system) hasIndexOne() bool {
	return slices.ContainsFunc([]int{0, len(s.clock) / 2}, func(j int) bool {
		s.dynamics.Load(s.series, j)
		return s.newtonStep() != nil
	})
}

// sizes returns what the error of each unknown is relative to.
func (s *system) sizes(integrals []float64) []float64 {
	// A state this much smaller than another is taken for zero, since its own size is only rounding.
	const negligible = 1e-10
	states := len(s.phase.States)
	sizes := make([]float64, states+len(integrals))
	for i := range states {
		sizes[i] = floatx.MaxAbsFinite(s.series[1+i])
	}
	largest := floatx.MaxAbsFinite(sizes)
	for j := 0; j < len(s.clock)-1 && len(integrals) > 0; j++ {
		s.poll()
		s.dynamics.Load(s.series, j)
		for i, integrand := range s.dynamics.Values()[states:] {
			sizes[states+i] += floatx.MaxAbsFinite([]float64{integrand * s.pace * (s.clock[j+1] - s.clock[j])})
		}
	}
	for i := range sizes {
		if i >= states {
			sizes[i] = max(sizes[i], floatx.MaxAbsFinite(integrals[i-states:][:1]))
		}
		if sizes[i] <= negligible*min(largest, 1) {
			sizes[i] = positive(min(largest, 1))
		}
	}
	return sizes
}

func positive(size float64) float64 {
	if size > 0 {
		return size
	}
	return 1
}

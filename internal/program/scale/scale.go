// Package scale finds the offset and the size of every unknown of a program, and the size of its rows and objective.
package scale

import (
	"math"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/phases"
)

// Scales are the typical magnitudes of everything in a program. They are powers of two, so scaling rounds nothing.
//
// Unknowns are sized by how far they move. A row or the objective is sized by how much it changes when the unknowns change
// by their sizes, so a change of units leaves the scaled program as it was.
type Scales struct {
	guess.Sizes
	Paths, StatePaths, Integrals [][]float64 // by phase
	Events                       []float64
	Objective                    float64
	// Gradient is the most that the objective changes when one unknown changes by its size.
	Gradient float64

	// An objective below nearZero is judged against leastObjective. The first comes of the gradient at the guess alone,
	// since a steep penalty is flat where it holds, and beside it would dwarf the rest of the objective.
	nearZero, leastObjective float64
	// finalCost is the part of the objective outside its running cost, and finalChange how much of that can change.
	// That is infinite unless there is a running cost or a misfit to judge by instead.
	finalCost, finalChange float64
	offset                 float64     // the constant that is added to the objective
	bases                  guess.Sizes // the value of each unknown that is nearest to zero
	stiffness              [][]float64 // by phase and state
	envelopes              [][]guess.Curve
	influences             []influence
	misfit                 float64   // the size of its part in the objective
	reaches                []float64 // the sizes of the ends, as they count for the objective
}

const (
	// A function that is flat at the guess, as u² is at 0, is sized by its gradient this far away, times nudgedShare.
	nudgeAmount = 0.3
	nudgedShare = 0.1
	// pointsPerUnit sets the scaled objective to about one for this many collocation points. A barrier adds a term at
	// every point, so an objective that did not grow with the mesh would count for less and less beside it.
	pointsPerUnit = 16
	// An objective near zero is judged against this share of its gradient.
	leastObjectiveShare = 1e-3
	// Its scale is at least this share of that, or rounding in a steep penalty would keep the gradient from vanishing.
	steepShare = 1e-2
	// An objective whose gradient is less than this share of its value begins to count as constant.
	constantShare = 1e-12
	// A running cost that is so many times steeper at the guess than beside it is near a pole, which says nothing of its size.
	poleRatio = 10
)

// ObjectiveSize returns what an error of the objective is relative to. That is the objective without the constant part
// of its final cost, and no more than its gradient, so that an offset hides nothing.
func (s *Scales) ObjectiveSize(objective float64) float64 {
	if !floatx.Finite(objective) {
		return s.Gradient
	}
	const resolved = 1e-6 // the least share of the objective that rounding lets its error be measured against
	size := math.Abs(objective)
	changing := math.Abs(objective-s.finalCost) + s.finalChange
	if s.misfit > 0 {
		return min(max(min(size, changing), resolved*size, exactShare*s.misfit), s.Gradient)
	}
	if size = s.Magnitude(objective); size <= s.nearZero {
		size = max(size, s.leastObjective)
	}
	size = max(min(size, changing), resolved*math.Abs(objective))
	// The gradient beside the answer may be that of a steep penalty, so the one at the answer limits it too.
	const leeway = 4
	size = min(size, s.Gradient, max(leeway*s.nearZero/leastObjectiveShare, s.leastObjective))
	// A running cost that nothing can change still has the rounding of its quadrature.
	return max(size, resolved*min(math.Abs(objective), math.Abs(objective-s.finalCost)))
}

// Magnitude returns that of an objective, without the constant that is added to it if that makes it smaller.
func (s *Scales) Magnitude(objective float64) float64 {
	return min(math.Abs(objective), math.Abs(objective-s.offset))
}

// Estimate returns the scales that suit a guess, with a quadrature for each phase.
func Estimate(in *model.Instance, rules []Quadrature, g *guess.Guess) *Scales {
	samples := newSamples(in, rules, g, sampleSize)
	sizes, bases := estimateSizes(in, rules, g, samples)
	if in.Fit != nil {
		sizeParameters(in, samples, g, &sizes)
	}
	s := scalesFor(in, rules, g, samples, sizes, nil)
	if g.Prior != nil && in.Fit == nil && s.Magnitude(g.Prior.Objective) <= s.nearZero && s.shrinkSlacks() {
		s = scalesFor(in, rules, g, samples, s.Sizes, s.reaches)
	}
	s.bases = bases
	s.Objective = s.objectiveScale(rules, g.Prior)
	return s
}

// GlobalOffset returns the value of a parameter or a free time at which its variable is zero.
func (s *Scales) GlobalOffset(i int) float64 { return offset(s.bases.Globals[i], s.Globals[i]) }

// Offset returns the value of a state or a control at which its variables are zero.
func (s *Scales) Offset(phase, i int) float64 {
	return offset(s.bases.Variables[phase][i], s.Variables[phase][i])
}

// scalesFor sizes the rows and the objective by the unknowns. The reaches may be nil.
func scalesFor(in *model.Instance, rules []Quadrature, g *guess.Guess, samples []sample, unknowns guess.Sizes, reaches []float64) *Scales {
	s := &Scales{Sizes: unknowns, envelopes: findEnvelopes(in, g), misfit: misfitSize(in), offset: in.Value(in.Offset, 0)}
	s.Gradient = s.misfit
	nudged := guess.Nudged(in, g, &s.Sizes, nudgeAmount, 1)
	var ends endSample
	lasting := change{gradient: s.misfit}
	for p, ph := range in.Phases {
		rule, sizes := rules[p], s.Variables[p]
		at, near := samples[p], newSample(in, ph, rule, nudged, sampleSize)
		states, paths := len(ph.States), len(ph.Paths)
		probed, probedNear := at.probe(in, ph.Dynamics), near.probe(in, ph.Dynamics)
		dynamics := s.changes(ph.Dynamics, sizes, probed, probedNear)
		s.stiffness = append(s.stiffness, stiffness(ph, probed, probedNear))
		s.Paths = append(s.Paths, rowScales(in, ph.Paths, dynamics[states:], rule.Length))
		s.StatePaths = append(s.StatePaths, nil)
		if f := ph.StatePath; f != nil {
			s.StatePaths[p] = rowScales(in, ph.StatePaths, s.changes(f, sizes, at.probe(in, f), near.probe(in, f)), rule.Length)
		}
		if ph.RunningCost.Given() {
			cost := len(dynamics) - 1
			s.Gradient += dynamics[cost].gradient
			s.addRunningInfluences(in, ph, s.gradients(ph.Dynamics, sizes, probed, probedNear), at)
			// A control that is large only for an instant would otherwise excuse errors as large as the objective.
			brief := s.changes(ph.Dynamics, at.lasting(sizes, 1/leastObjectiveShare), probed, probedNear)[cost]
			lasting.value += math.Abs(brief.value)
			lasting.gradient, lasting.ownGradient = lasting.gradient+brief.gradient, lasting.ownGradient+min(brief.ownGradient, poleRatio*brief.beside)
		}
		for _, f := range []float64{0, 1} {
			for i, state := range ph.States {
				value, size := g.Curves[p][i](f), s.At(p, i, f)
				bounds := in.EndBounds(state, []model.End{state.Initial, state.Final}[int(f)])
				ends.add(value, (nudged.Curves[p][i](f)-value)*size/sizes[i], size, bounds)
			}
		}
		s.Integrals = append(s.Integrals, nil)
		for _, integral := range dynamics[states+paths:][:len(ph.Unknowns)] {
			size := powerOfTwo(max(math.Abs(integral.value), integral.gradient))
			s.Integrals[p] = append(s.Integrals[p], size)
			ends.add(integral.value, nudgeAmount*size, size, model.Range{Lower: math.Inf(-1), Upper: math.Inf(1)})
		}
	}
	one := []float64{1}
	probed, probedNear := probeAt(in, in.Endpoint, g.Globals, ends.values, one), probeAt(in, in.Endpoint, nudged.Globals, ends.nudged, one)
	s.Events = rowScales(in, in.Events, s.changes(in.Endpoint, ends.sizes, probed, probedNear)[1:], 1)
	if s.reaches = reaches; reaches == nil {
		s.reaches = ends.reaches
	}
	endpoint := s.changes(in.Endpoint, s.reaches, probed, probedNear)
	s.addEndInfluences(in, s.gradients(in.Endpoint, s.reaches, probed, probedNear), g.Globals, ends.margins)
	// The gradient of an objective that is constant but for rounding is no size.
	value := lasting.value + math.Abs(endpoint[0].value)
	s.Gradient = powerOfTwo(reconcile(s.Gradient+endpoint[0].gradient, value, constantShare))
	s.leastObjective = leastObjectiveShare * powerOfTwo(reconcile(lasting.gradient+endpoint[0].gradient, value, constantShare))
	s.nearZero = leastObjectiveShare * (lasting.ownGradient + endpoint[0].ownGradient)
	s.finalCost, s.finalChange = endpoint[0].value, math.Inf(1)
	if lasting.value > s.nearZero || s.misfit > 0 {
		s.finalChange = endpoint[0].ownGradient
	}
	return s
}

// objectiveScale is the gradient at first, and then the objective itself as far as rounding allows. That blurs the
// gradient by a share of it which grows with the offsets of the unknowns.
func (s *Scales) objectiveScale(rules []Quadrature, prior *phases.Solution) float64 {
	size, points, offsets := s.Gradient, 0, 1.0
	for p, rule := range rules {
		points += len(rule.Positions)
		for i, base := range s.bases.Variables[p] {
			offsets = max(offsets, math.Abs(base)/s.Variables[p][i]/spreadFactor)
		}
	}
	if prior != nil {
		size = min(size, powerOfTwo(4*max(s.ObjectiveSize(prior.Objective), steepShare*offsets*s.leastObjective)))
	}
	return size / powerOfTwo(max(1, float64(points)/pointsPerUnit))
}

// change is the value of an output summed over a sample, and the most that one input moves it by changing by its size.
// Its gradient looks beside the sample too, and its own gradient does not. beside is the gradient there alone.
type change struct {
	value, gradient, ownGradient, beside float64
	curved                               bool
}

func (s *Scales) changes(f *model.Function, sizes []float64, at, near probe) []change {
	changes := make([]change, len(f.Outputs))
	for i := range changes {
		changes[i].value = at.values[i]
	}
	for e, gradient := range s.gradients(f, sizes, at, near) {
		c := &changes[f.Program.Sparsity().Jacobian[e].Row]
		c.beside = max(c.beside, gradient.beside)
		c.gradient, c.ownGradient, c.curved = max(c.gradient, gradient.gradient), max(c.ownGradient, gradient.ownGradient), c.curved || gradient.curved
	}
	return changes
}

// gradients returns the change for each entry of the Jacobian.
func (s *Scales) gradients(f *model.Function, sizes []float64, at, near probe) []change {
	gradients := make([]change, len(at.gradients))
	for e, entry := range f.Program.Sparsity().Jacobian {
		var size float64
		if entry.Col < f.Columns {
			size = sizes[entry.Col]
		} else {
			size = s.Globals[f.Globals[entry.Col-f.Columns]]
		}
		gradients[e] = change{
			gradient: size * max(at.gradients[e], nudgedShare*near.gradients[e]), ownGradient: size * at.gradients[e],
			beside: size * near.gradients[e], curved: math.Abs(near.gradients[e]-at.gradients[e]) > 1e-9*at.gradients[e],
		}
	}
	return gradients
}

// powerOfTwo returns the power of two nearest to size, or 1 if size tells nothing.
func powerOfTwo(size float64) float64 {
	if !(size > 1e-150 && size < 1e150) {
		return 1
	}
	return math.Ldexp(1, int(math.Round(math.Log2(size))))
}

package nlp

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

const (
	// A variable that an earlier solution left near zero keeps this share of the size that the problem suggests, so
	// that rounding noise is never scaled up into something to resolve.
	keptShare = 1e-3
	// A state is at least this share of how far its rate at the guess would carry it.
	driftShare = 0.1
	// A state that stays far from zero is at most this many times how far it moves, but at least offsetShare of its
	// magnitude, or rounding would keep its defects from vanishing.
	spreadFactor = 16
	offsetShare  = 1e-5
)

// estimateSizes finds the typical magnitude of each unknown.
func estimateSizes(in *model.Instance, grids []*Grid, g *guess.Guess) guess.Sizes {
	stated := g
	if g.Prior != nil {
		stated = guess.Lengthened(in, guess.Completed(in, guess.Default(in)), g.Globals)
	}
	sizes := guess.Sizes{Globals: globalSizes(in, stated.Globals)}
	for _, grid := range grids {
		sizes.Variables = append(sizes.Variables, inferSizes(in, grid, stated, sizes))
	}
	if g != stated {
		resize(sizes.Globals, globalSizes(in, g.Globals))
		for p, grid := range grids {
			resize(sizes.Variables[p], magnitudes(in, grid, g, newSample(in, grid, g)))
		}
	}
	settle := func(sizes []float64, variables []model.Variable) {
		for i, v := range variables {
			sizes[i] = powerOfTwo(in.Value(v.Scale, sizes[i]))
		}
	}
	settle(sizes.Globals, in.Globals)
	for p, ph := range in.Phases {
		settle(sizes.Variables[p], ph.Variables())
	}
	return sizes
}

// resize replaces sizes by those of a solution. If all of them have shrunk, the share that is kept shrinks too.
func resize(sizes, solved []float64) {
	var common float64
	for i := range sizes {
		common = max(common, solved[i]/sizes[i])
	}
	if !(common > 1e-14 && common < 1) {
		common = 1
	}
	for i := range sizes {
		if kept := common * keptShare * sizes[i]; floatx.Finite(solved[i]) {
			sizes[i] = max(solved[i], kept)
		}
	}
}

// withoutOffset returns the size of a state that takes values between two.
func withoutOffset(low, high float64) float64 {
	const rounding = 1e-11
	magnitude := max(-low, high)
	if high-low <= rounding*magnitude {
		return magnitude
	}
	return min(magnitude, max(spreadFactor*(high-low), offsetShare*magnitude))
}

func globalSizes(in *model.Instance, globals []float64) []float64 {
	sizes := make([]float64, len(globals))
	for i, value := range globals {
		sizes[i] = math.Abs(value)
	}
	for _, ph := range in.Phases {
		for _, i := range []int{ph.FreeStart, ph.FreeEnd} {
			if i >= 0 {
				start, end := in.Span(ph, globals)
				sizes[i] = end - start
			}
		}
	}
	shareWithinVectors(sizes, in.Globals)
	for i, v := range in.Globals {
		if sizes[i] <= 0 {
			sizes[i] = fromBounds(in.Bounds(v))
		}
	}
	return sizes
}

// magnitudes returns the largest value of each variable in a guess, or what the user says that it is.
func magnitudes(in *model.Instance, grid *Grid, g *guess.Guess, s sample) []float64 {
	ph, variables := grid.Phase, grid.Phase.Variables()
	sizes := make([]float64, len(variables))
	for i, v := range variables {
		sizes[i] = floats.Norm(s.columns[i], math.Inf(1))
		if i < len(ph.States) {
			state, curve := ph.States[i], g.Curves[ph.Index][i]
			first, last := in.EndBounds(state, state.Initial).Clip(curve(0)), in.EndBounds(state, state.Final).Clip(curve(1))
			sizes[i] = withoutOffset(min(first, last, floats.Min(s.columns[i])), max(first, last, floats.Max(s.columns[i])))
		}
		sizes[i] = in.Value(v.Scale, sizes[i])
	}
	shareWithinVectors(sizes, variables)
	return sizes
}

// shareWithinVectors keeps an element of a vector from being far smaller than the others, which have its unit.
func shareWithinVectors(sizes []float64, variables []model.Variable) {
	largest := map[string]float64{}
	vector := func(v model.Variable) string {
		name, _, _ := strings.Cut(v.Name, "[")
		if v.Role == model.RoleRate {
			return name + "'"
		}
		return name
	}
	for i, v := range variables {
		largest[vector(v)] = max(largest[vector(v)], sizes[i])
	}
	for i, v := range variables {
		sizes[i] = largest[vector(v)]
	}
}

// fromBounds sizes a variable that nothing else tells about.
func fromBounds(bounds model.Range) float64 {
	if bounds.Meant().Finite() && bounds.Lower < bounds.Upper {
		return max(-bounds.Lower, bounds.Upper)
	}
	return 1
}

// inferSizes sizes the variables of a phase by their guess. One whose guess is zero is sized through the dynamics,
// by what it must do to the states that it drives, and by what its own rate would do to it.
func inferSizes(in *model.Instance, grid *Grid, g *guess.Guess, before guess.Sizes) []float64 {
	ph, variables := grid.Phase, grid.Phase.Variables()
	s := newSample(in, grid, g)
	sizes := magnitudes(in, grid, g, s)
	rates, gradients := in.Linearise(ph.Dynamics, s.globals, s.columns)
	f := newFlow(grid, newProbe(rates, gradients, s.weights))
	for i, state := range ph.States {
		if state.Link >= 0 && sizes[i] == 0 {
			sizes[i] = before.Variables[ph.Follows.Index][state.Link]
		}
		if sizes[i] > 0 && len(state.Guess.Knots) < 2 && !state.Final.Value.Given() && !state.Scale.Given() {
			sizes[i] = max(sizes[i], within(in.Bounds(state.Variable), driftShare*f.drift[i]/f.damping[i]))
		}
	}
	take := func(inferred []float64) (progress bool) {
		for i, size := range inferred {
			if sizes[i] == 0 && size > 0 && floatx.Finite(size) {
				sizes[i], progress = within(in.Bounds(variables[i]), size), true
			}
		}
		return progress
	}
	for slices.Contains(sizes, 0) {
		if !take(f.infer(sizes)) && !take(f.balance(sizes)) && !take(driftBeside(in, grid, s, sizes, f.damping)) {
			seed(in, variables, sizes, func() hint { return strongestHint(in, grid, g, s, sizes) })
		}
		shareWithinVectors(sizes, variables)
	}
	f.removeOffsets(ph, s, sizes)
	return sizes
}

// driftBeside returns how far the rate of each state would carry it, with the variables that have a size moved off the
// guess. That sizes a state whose rate is flat there, as a sum of u² is at u = 0.
func driftBeside(in *model.Instance, grid *Grid, s sample, sizes, damping []float64) []float64 {
	s.columns = slices.Clone(s.columns)
	for i, v := range grid.Phase.Variables() {
		bounds, column := in.Bounds(v), slices.Clone(s.columns[i])
		for k, value := range column {
			column[k] = bounds.Clip(value + nudgeAmount*sizes[i])
		}
		s.columns[i] = column
	}
	drift := s.probe(in, grid.Phase.Dynamics).magnitudes[:len(damping)]
	floats.Div(drift, damping)
	return drift
}

// seed sizes one variable, from which the sizes of others follow: one that has modest bounds, or else one that has a
// hint, or else the first.
func seed(in *model.Instance, variables []model.Variable, sizes []float64, strongest func() hint) {
	const modest = 1e4
	first := slices.Index(sizes, 0)
	for i := len(sizes) - 1; i >= 0; i-- {
		if sizes[i] == 0 && in.Bounds(variables[i]).Meant().Finite() {
			first = i
		}
	}
	bounds := in.Bounds(variables[first])
	if !bounds.Meant().Finite() || fromBounds(bounds) > modest {
		if h := strongest(); h.size > 0 {
			sizes[h.variable] = within(in.Bounds(variables[h.variable]), h.size)
			return
		}
	}
	sizes[first] = fromBounds(bounds)
}

// removeOffsets shrinks the size of each state that is guessed as a constant, if its rate can hardly move it.
func (f flow) removeOffsets(ph *model.Phase, s sample, sizes []float64) {
	const hardly = 1e-4
	reached := f.reached(sizes)
	for i, state := range ph.States {
		value := math.Abs(s.columns[i][0])
		if floats.Min(s.columns[i]) == floats.Max(s.columns[i]) && reached[i] < hardly*value && !ph.Discrete() && !state.Scale.Given() {
			sizes[i] = min(sizes[i], withoutOffset(value, value+reached[i]))
		}
	}
}

func within(bounds model.Range, size float64) float64 {
	if bounds.Finite() && bounds.Lower < bounds.Upper {
		return min(size, max(-bounds.Lower, bounds.Upper))
	}
	return size
}

// flow is how the variables of a phase move its states, over the whole phase.
type flow struct {
	drift     []float64 // how far each state's rate at the guess would carry it
	damping   []float64 // one more than the effect of a state on its own rate
	couplings []coupling
	equations [][]coupling // of the algebraics, each with its gradients
}

type coupling struct {
	state, variable int
	gradient        float64
}

func newFlow(grid *Grid, p probe) flow {
	ph := grid.Phase
	f := flow{drift: slices.Clone(p.magnitudes[:len(ph.States)]), damping: make([]float64, len(ph.States))}
	f.equations = make([][]coupling, len(ph.Paths))
	for e, entry := range ph.Dynamics.Program.Sparsity().Jacobian {
		switch path := entry.Row - len(ph.States); {
		case entry.Col >= ph.Dynamics.Columns:
		case path >= 0:
			if path < len(ph.Paths) && ph.Paths[path].Equation && p.gradients[e] > 0 {
				f.equations[path] = append(f.equations[path], coupling{variable: entry.Col, gradient: p.gradients[e]})
			}
		case entry.Row == entry.Col:
			f.damping[entry.Row] = p.gradients[e]
		case p.gradients[e] > 0:
			f.couplings = append(f.couplings, coupling{entry.Row, entry.Col, p.gradients[e]})
		}
	}
	for i := range f.damping {
		if ph.Discrete() { // a step changes the state by next - x
			f.drift[i], f.damping[i] = 0, math.Abs(f.damping[i]-grid.Last().Position)
		}
		f.damping[i]++
	}
	return f
}

// reached returns how far each state could move, undamped, with the variables at some sizes.
func (f flow) reached(sizes []float64) []float64 {
	reached := slices.Clone(f.drift)
	for _, c := range f.couplings {
		reached[c.state] += c.gradient * sizes[c.variable]
	}
	return reached
}

// infer returns a size for each variable that touches one of known size, and zero for the others.
func (f flow) infer(sizes []float64) []float64 {
	needed, reached := make([]float64, len(sizes)), f.reached(sizes)
	for _, c := range f.couplings {
		if sizes[c.state] > 0 {
			need := max(sizes[c.state]*f.damping[c.state], f.drift[c.state]) / c.gradient
			if needed[c.variable] == 0 || need < needed[c.variable] {
				needed[c.variable] = need
			}
		}
	}
	for i, damping := range f.damping {
		if reach := reached[i] / damping; needed[i] == 0 {
			needed[i] = reach
		} else if reach > 0 {
			needed[i] = math.Sqrt(needed[i] * reach)
		}
	}
	return needed
}

// balance sizes a variable in the equation of an algebraic so that its term is as large as the largest that is known.
func (f flow) balance(sizes []float64) []float64 {
	needed := make([]float64, len(sizes))
	for _, terms := range f.equations {
		var largest float64
		for _, term := range terms {
			largest = max(largest, term.gradient*sizes[term.variable])
		}
		for _, term := range terms {
			if need := largest / term.gradient; need > 0 && (needed[term.variable] == 0 || need < needed[term.variable]) {
				needed[term.variable] = need
			}
		}
	}
	return needed
}

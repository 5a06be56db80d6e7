package arcs

import (
	"cmp"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/model/guess"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

const (
	samplesPerGap = 4    // between two nodes
	fewestSamples = 256  // in a phase
	deadBand      = 1e-6 // of its largest value, within which a switching function has no side
)

// trajectory is a curve for every symbol of a phase. The states may pass their bounds, as their polynomials do.
type trajectory map[expr.Expr]guess.Curve

func newTrajectory(in *model.Instance, ph *model.Phase, g *guess.Guess) trajectory {
	t := trajectory{ph.Source.Time.Expr: guess.Line(in.Span(ph, g.Globals))}
	for symbol, value := range in.Known(g.Globals) {
		t[symbol] = guess.Constant(value)
	}
	for i, v := range ph.Variables() {
		t[v.Expr] = g.Curves[ph.Index][i]
	}
	return t
}

// clip keeps the variables of a phase within their bounds.
func (t trajectory) clip(in *model.Instance, ph *model.Phase) {
	for _, v := range ph.Variables() {
		curve, bounds := t[v.Expr], in.Bounds(v)
		t[v.Expr] = func(f float64) float64 { return bounds.Clip(curve(f)) }
	}
}

// evaluate returns the outputs of a graph at a fraction of the phase, with some symbols taken from elsewhere.
func (t trajectory) evaluate(graph *expr.Graph, at float64, elsewhere map[expr.Expr]float64) []float64 {
	inputs := make([]float64, graph.Inputs)
	for i := range inputs {
		symbol := graph.Nodes[i].Source
		value, given := elsewhere[symbol]
		if !given {
			value = t[symbol](at)
		}
		inputs[i] = value
	}
	return graph.Eval(inputs)
}

// curve returns an expression along the trajectory.
func (t trajectory) curve(e expr.Expr) guess.Curve {
	graph, err := expr.Flatten(expr.Symbols(e), []expr.Expr{e})
	if err != nil {
		return guess.Constant(math.NaN())
	}
	return func(f float64) float64 { return t.evaluate(graph, f, nil)[0] }
}

// track follows the switching functions of a phase along a trajectory.
type track struct {
	conditions
	trajectory
	functions *expr.Graph
	samples   []sample  // in order
	sizes     []float64 // by condition
}

// sample is the switching functions at a fraction of the phase.
type sample struct {
	at     float64
	values []float64
}

// newTrack samples a guess. Its samples hold the place where each function comes nearest to zero, so a narrow zone
// cannot lie between them.
func newTrack(in *model.Instance, ph *model.Phase, c conditions, g *guess.Guess) (*track, error) {
	t := &track{conditions: c, trajectory: newTrajectory(in, ph, g), sizes: make([]float64, len(c.list))}
	t.clip(in, ph)
	var functions []expr.Expr
	for _, condition := range c.list {
		functions = append(functions, condition.function)
	}
	var err error
	t.functions, err = expr.Flatten(expr.Symbols(functions...), functions)
	if err != nil {
		return nil, err
	}
	for _, at := range places(in, ph, g) {
		in.Poll()
		t.samples = append(t.samples, t.sample(at))
	}
	even := t.samples
	for i := range c.list {
		for j, s := range even {
			in.Poll()
			if floatx.Finite(s.values[i]) {
				t.sizes[i] = max(t.sizes[i], math.Abs(s.values[i]))
			}
			if before, after := even[max(j-1, 0)], even[min(j+1, len(even)-1)]; dips(before.values[i], s.values[i], after.values[i]) {
				t.samples = append(t.samples, t.nearest(i, before.at, after.at, s.values[i]))
			}
		}
	}
	slices.SortFunc(t.samples, func(a, b sample) int { return cmp.Compare(a.at, b.at) })
	return t, nil
}

// places returns the fractions at which to sample a phase.
func places(in *model.Instance, ph *model.Phase, g *guess.Guess) (fractions []float64) {
	for j := range fewestSamples + 1 {
		fractions = append(fractions, float64(j)/fewestSamples)
	}
	if g.Prior != nil && guess.Match(in, ph, g.Prior) != nil {
		times := guess.Match(in, ph, g.Prior).T
		length := times[len(times)-1] - times[0]
		for j := 1; j < len(times) && length > 0; j++ {
			for k := range samplesPerGap {
				fractions = append(fractions, (guess.Line(times[j-1], times[j])((float64(k)+0.5)/samplesPerGap)-times[0])/length)
			}
		}
	}
	slices.Sort(fractions)
	return slices.Compact(fractions)
}

// dips reports whether the middle of three values of one sign is the nearest to zero, and so near that the function
// may reach zero beside it.
func dips(before, value, after float64) bool {
	const reach = 10
	least, rise := math.Abs(value), max(math.Abs(before), math.Abs(after))-math.Abs(value)
	return before*value > 0 && after*value > 0 && least <= min(math.Abs(before), math.Abs(after)) && least < reach*rise
}

// nearest returns the sample between two places at which function i is furthest from the side of a value.
func (t *track) nearest(i int, low, high, value float64) sample {
	for range 40 { // ternary search
		left, right := (2*low+high)/3, (low+2*high)/3
		if t.sample(left).values[i]*value < t.sample(right).values[i]*value {
			high = right
		} else {
			low = left
		}
	}
	return t.sample((low + high) / 2)
}

func (t *track) sample(at float64) sample { return sample{at, t.evaluate(t.functions, at, nil)} }

// side returns the sign of function i at a sample, or zero within the dead band.
func (t *track) side(i int, s sample) int8 {
	switch band := deadBand * t.sizes[i]; {
	case s.values[i] > band:
		return 1
	case s.values[i] < -band:
		return -1
	}
	return 0
}

// crossing is a change of side, between two fractions that are as good as one.
type crossing struct {
	condition     int
	before, after float64
}

// crossings returns the side that each function first takes, and its changes in order of time.
func (t *track) crossings() (first []int8, all []crossing) {
	for i := range t.list {
		var start, side int8
		var last float64 // where it was last seen on that side
		for _, s := range t.samples {
			now := t.side(i, s)
			if now == 0 {
				continue
			}
			if now == -side {
				all = append(all, t.bisect(i, last, s.at, side))
			}
			start, side, last = cmp.Or(start, now), now, s.at
		}
		first = append(first, cmp.Or(start, 1))
	}
	slices.SortStableFunc(all, func(a, b crossing) int { return cmp.Compare(a.after, b.after) })
	return first, all
}

func (t *track) bisect(i int, low, high float64, side int8) crossing {
	const width = 1e-12
	for high-low > width {
		if middle := (low + high) / 2; t.sample(middle).values[i]*float64(side) > 0 {
			low = middle
		} else {
			high = middle
		}
	}
	return crossing{i, low - width, high + width}
}

// rests reports whether function i stays at zero within an arc, for a noticeable share of the phase.
func (t *track) rests(i int, arc Arc) bool {
	const noticeable = 0.02
	var share float64
	for j := 1; j < len(t.samples); j++ {
		if t.side(i, t.samples[j-1]) == 0 && t.side(i, t.samples[j]) == 0 {
			share += max(min(t.samples[j].at, arc.End)-max(t.samples[j-1].at, arc.Start), 0)
		}
	}
	return share > noticeable
}

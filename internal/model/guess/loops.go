package guess

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
)

const (
	loopSamples, mostLoops = 256, 8 // in a phase
	// A state has come round if it ends a loop within this share of its span in it.
	closedShare = 0.5
)

// loop is a stretch of a phase over which an angle makes a whole turn, and the states that it drives come round.
type loop struct {
	angle    int
	from, to float64 // fractions of the phase
	turn     float64 // signed
}

// Unlooped returns a guess with the loops cut out of the phases whose ends are free, or nil if there is none.
func Unlooped(in *model.Instance, g *Guess) (unlooped *Guess) {
	for _, ph := range in.Phases {
		for range mostLoops {
			l, found := findLoop(in, ph, g.Curves[ph.Index])
			if !found {
				break
			}
			g = l.cutFrom(in, ph, g)
			unlooped = g
		}
	}
	return unlooped
}

func (l loop) cutFrom(in *model.Instance, ph *model.Phase, g *Guess) *Guess {
	kept := 1 - (l.to - l.from)
	cut := stretch(in, g, func(other *model.Phase) float64 {
		if other == ph {
			return kept
		}
		return 1
	})
	cut.Curves = slices.Clone(g.Curves)
	cut.Curves[ph.Index] = nil
	for i, curve := range g.Curves[ph.Index] {
		cut.Curves[ph.Index] = append(cut.Curves[ph.Index], func(f float64) float64 {
			switch {
			case f*kept < l.from:
				return curve(f * kept)
			case i == l.angle:
				return curve(1-(1-f)*kept) - l.turn
			}
			return curve(1 - (1-f)*kept)
		})
	}
	return cut
}

func findLoop(in *model.Instance, ph *model.Phase, curves []Curve) (l loop, found bool) {
	if ph.FreeEnd < 0 {
		return l, false
	}
	for angle, turn := range in.Turns(ph)[:len(ph.States)] {
		if math.IsInf(turn, 1) || isTied(in, ph.States[angle].Final) {
			continue
		}
		values := sampled(curves[angle])
		from, to := shortestSwing(values, turn*(1-1.0/loopSamples))
		closed := from < to
		for _, e := range ph.Dynamics.Program.Sparsity().Jacobian {
			if closed && e.Col == angle && e.Row != angle && e.Row < len(ph.States) {
				driven := sampled(curves[e.Row])[from : to+1]
				closed = math.Abs(driven[to-from]-driven[0]) <= closedShare*(slices.Max(driven)-slices.Min(driven))
			}
		}
		if closed {
			return loop{angle, float64(from) / loopSamples, float64(to) / loopSamples, math.Copysign(turn, values[to]-values[from])}, true
		}
	}
	return l, false
}

// isTied reports whether the problem asks anything of an end, which a turn less would then miss.
func isTied(in *model.Instance, end model.End) bool {
	return end.Value.Given() || slices.ContainsFunc(in.Events, func(event model.Row) bool {
		return slices.Contains(expr.Symbols(event.Value), end.Symbol)
	})
}

func sampled(curve Curve) []float64 {
	values := make([]float64, loopSamples+1)
	for k := range values {
		values[k] = curve(float64(k) / loopSamples)
	}
	return values
}

// shortestSwing returns the nearest two indices whose values differ by some amount at least, or zeros.
func shortestSwing(values []float64, amount float64) (from, to int) {
	if !(slices.Max(values)-slices.Min(values) >= amount) {
		return 0, 0
	}
	for gap := 1; gap < len(values); gap++ {
		for k, value := range values[gap:] {
			if math.Abs(value-values[k]) >= amount {
				return k, k + gap
			}
		}
	}
	return 0, 0
}

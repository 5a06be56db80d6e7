package guess

import (
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
)

// lagMargin is how many times its longest delay a phase with no hint of its length is guessed to last. In one that is
// shorter than a delay, a control may have no effect.
const lagMargin = 3

func longestLag(in *model.Instance, ph *model.Phase) (longest float64) {
	for _, d := range ph.Delays {
		longest = max(longest, in.Lag(d))
	}
	return longest
}

// horizon returns the length of all the phases, and the longest delay in any.
func horizon(in *model.Instance, globals []float64) (length, lag float64) {
	timing := in.Timing(globals)
	for _, ph := range in.Phases {
		length, lag = length+timing.Length(ph), max(lag, longestLag(in, ph))
	}
	return length, lag
}

// Outlasting returns the guess with its free times stretched to the longest delay, if they are shorter.
func Outlasting(in *model.Instance, g *Guess) *Guess {
	if length, lag := horizon(in, g.Globals); length > 0 && lag > length {
		return Stretched(in, g, lag/length)
	}
	return g
}

// Unstretched corrects the free times of a solution whose delays were placed for other times, and so stretched with the
// phases. The longest delay gets its true length back, and the rest of the horizon keeps the length that it has.
func Unstretched(in *model.Instance, g *Guess, placed []float64) *Guess {
	before, lag := horizon(in, placed)
	after, _ := horizon(in, g.Globals)
	factor := 1 - lag/before + lag/after
	if lag >= before || !floatx.Finite(factor) {
		return g
	}
	corrected := *g
	corrected.Globals = Stretched(in, g, factor).Globals
	return &corrected
}

// setDelayed makes each delayed value follow what it delays. The guess must own its lists of curves.
func (g *Guess) setDelayed(in *model.Instance) {
	if in.Delayed() {
		timing := in.Timing(g.Globals)
		for _, ph := range in.Phases {
			g.setDelayedIn(timing, ph)
		}
	}
}

func (g *Guess) setDelayedIn(timing *model.Timing, ph *model.Phase) {
	for _, d := range ph.Delays {
		delayed := timing.Delayed(d, func(s model.Source) func(float64) float64 { return g.Curves[s.Phase.Index][s.Column] })
		undelayed := g.Curves[ph.Index][d.Sources[0].Column]
		g.Curves[ph.Index][d.Column] = func(f float64) float64 {
			if value := delayed(f); floatx.Finite(value) {
				return value
			}
			return undelayed(f)
		}
	}
}

package interior

import (
	"math"

	"github.com/ocnlp/ocnlp/backends"
	"github.com/ocnlp/ocnlp/backends/newton/internal/kkt"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/memory"
)

// form is a program with equalities and bounds alone. Its unknowns w are the variables x and then the slacks s:
//
//	minimise  f(x)    subject to  c(x) - s = target,  side·(w - limit) >= 0
type form struct {
	variables   int
	target      []float64 // by row
	ignored     []int32   // rows with no limit
	fixed       []int32   // variables
	slacks      []int32   // the row of each
	bounds      []bound
	heavy       []heavyBound
	extraWeight float64 // the sum of theirs, less one for each
	rounds      []round // whose rows are among the ignored
	roundSize   int     // the sum of their lengths

	penalty   bool // the rows are no constraints, and half the square of their residual takes the place of f
	structure kkt.Structure
}

// bound is a lower limit if its side is 1, and an upper one if it is -1.
type bound struct {
	index       int32
	alone       bool // the unknown has no other bound
	heavy       bool
	side, limit float64
}

func (f *form) size() int { return f.variables + len(f.slacks) }

// pairs returns the number of products of a distance and a multiplier, each by its weight.
func (f *form) pairs() float64 { return float64(len(f.bounds)+len(f.rounds)) + f.extraWeight }

// newForm gives each inequality a slack. Bounds are relaxed by a relative amount, so that a program whose equalities
// hold a variable at its bound still has an interior. The round cones that are known become bounds; that may be nil.
func newForm(nlp *backends.NLP, relaxation float64, known rounded) *form {
	n, m := len(nlp.Lower), len(nlp.RowLower)
	bounds := countBounds(nlp.Lower, nlp.Upper) + countBounds(nlp.RowLower, nlp.RowUpper)
	halt.If(memory.Check(int64(2*n + 16*m + 24*bounds)))
	f := &form{variables: n, target: make([]float64, m)}
	f.structure = kkt.Structure{Fixed: make([]bool, n), Curved: make([]bool, n), Kinds: make([]kkt.RowKind, m)}
	if nlp.Stages != nil {
		f.structure.Stages, f.structure.Defines = nlp.Stages.OfVariable, nlp.Stages.Defines
	}
	f.bounds = make([]bound, 0, bounds)
	for i, lower := range nlp.Lower {
		if lower == nlp.Upper[i] {
			f.structure.Fixed[i] = true
			f.fixed = append(f.fixed, int32(i))
		} else {
			f.structure.Curved[i] = f.addBounds(i, lower, nlp.Upper[i], relaxation)
		}
	}
	for row, lower := range nlp.RowLower {
		switch upper := nlp.RowUpper[row]; {
		case lower == upper:
			f.target[row] = lower
		case known != nil && f.addRound(known, row):
			f.structure.Kinds[row] = kkt.Inequality
			f.ignored = append(f.ignored, int32(row))
		case f.addBounds(f.size(), lower, upper, relaxation):
			f.structure.Kinds[row] = kkt.Inequality
			f.slacks = append(f.slacks, int32(row))
		default:
			f.structure.Kinds[row] = kkt.Ignored
			f.ignored = append(f.ignored, int32(row))
		}
	}
	return f
}

func countBounds(lower, upper []float64) (count int) {
	for i := range lower {
		if lower[i] < upper[i] && lower[i] > -backends.Infinity {
			count++
		}
		if lower[i] < upper[i] && upper[i] < backends.Infinity {
			count++
		}
	}
	return count
}

// addBounds reports whether the unknown has any. Those of one unknown lie side by side, the lower first.
func (f *form) addBounds(index int, lower, upper, relaxation float64) bool {
	below, above := lower > -backends.Infinity, upper < backends.Infinity
	if below {
		f.bounds = append(f.bounds, bound{int32(index), !above, false, 1, lower - relax(lower, relaxation)})
	}
	if above {
		f.bounds = append(f.bounds, bound{int32(index), !below, false, -1, upper + relax(upper, relaxation)})
	}
	return below || above
}

func relax(limit, relaxation float64) float64 { return max(relaxation, 1e-14*math.Abs(limit)) }

// gap returns the distance between the bounds of the unknown that bound b belongs to.
func (f *form) gap(b int) float64 {
	own := f.bounds[b]
	if own.alone {
		return math.Inf(1)
	}
	return own.side * (f.bounds[b+int(own.side)].limit - own.limit)
}

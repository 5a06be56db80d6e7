// Package knots says where a table changes from one piece to the next, to the solver and not to the table's users.
package knots

import (
	"math"
	"sort"

	"github.com/ocnlp/ocnlp/expr"
)

// Axis is one input of a table. Its pieces are numbered along the whole line, and piece i ends where i+1 starts.
type Axis struct {
	Knots []float64 // rising; on a periodic axis those of one period
	// First and Last are the ends of the data. Period is the distance between them, or 0 if the axis is not periodic.
	First, Last, Period float64
	// Held says that the table is constant on each piece. If not, it is continuous, and a cubic on each.
	Held bool
}

// Grid is what a table embeds.
type Grid struct{ axes []Axis }

// NewGrid returns the grid of some axes.
func NewGrid(axes []Axis) Grid { return Grid{axes} }

func (g Grid) grid() []Axis { return g.axes }

// Of returns the axes of a table, which must not be changed, and nil for any other function.
func Of(f expr.Function) []Axis {
	if table, ok := f.(interface{ grid() []Axis }); ok {
		return table.grid()
	}
	return nil
}

// Wrap returns the place in the first period that stands for x, and the periods between them. On a held axis, a place
// that is short of a knot by rounding alone, as 3*0.7 is of 2.1, counts as on it.
func (a *Axis) Wrap(x float64) (place, turns float64) {
	const rounding = 1e-15
	if a.Held && !math.IsInf(x, 0) {
		x += rounding * math.Abs(x)
	}
	if a.Period == 0 {
		return x, 0
	}
	turns = math.Floor((x - a.First) / a.Period)
	return max(x-turns*a.Period, a.First), turns
}

// Piece returns the number of the piece that holds x. A knot belongs to the piece after it.
func (a *Axis) Piece(x float64) int64 {
	const mostTurns = 1e12
	place, turns := a.Wrap(x)
	passed := int64(sort.Search(len(a.Knots), func(i int) bool { return a.Knots[i] > place }))
	if math.IsNaN(turns) {
		return passed
	}
	return passed + int64(min(max(turns, -mostTurns), mostTurns))*int64(len(a.Knots))
}

// Start returns where a piece starts. It is infinite before the first knot and after the last.
func (a *Axis) Start(piece int64) float64 {
	knot, count := piece-1, int64(len(a.Knots))
	switch {
	case a.Period > 0 && count > 0:
		within := (knot%count + count) % count
		return a.Knots[within] + a.Period*float64((knot-within)/count)
	case knot < 0:
		return math.Inf(-1)
	case knot >= count:
		return math.Inf(1)
	}
	return a.Knots[knot]
}

// Width returns that of a piece, as far as the data go.
func (a *Axis) Width(piece int64) float64 {
	if a.Period > 0 {
		return a.Start(piece+1) - a.Start(piece)
	}
	return min(a.Start(piece+1), a.Last) - max(a.Start(piece), a.First)
}

// Inside returns a place well within a piece.
func (a *Axis) Inside(piece int64) float64 {
	start, end := a.Start(piece), a.Start(piece+1)
	switch {
	case len(a.Knots) == 0:
		return 0
	case math.IsInf(start, 0):
		return end - max(math.Abs(end), 1)
	case math.IsInf(end, 0):
		return start + max(math.Abs(start), 1)
	}
	return (start + end) / 2
}

// Package chart decides what the pictures of a solution show. It draws nothing: the report, the image files and the
// terminal each draw its charts in their own way.
package chart

import (
	"math"

	"github.com/ocnlp/ocnlp/phases"
)

// Run is a solution to show.
type Run struct {
	Label    string
	Solution *phases.Solution
	// Problem may be nil. Lets and the Hamiltonian are then known only at the nodes of the mesh.
	Problem *phases.Problem
}

// Group is a kind of chart.
type Group int

// The groups. Those up to Multipliers are against time.
const (
	States Group = iota
	Controls
	Algebraics
	Lets
	Costates
	Hamiltonian
	Paths
	Multipliers
	Other
	fits
	residuals
)

// Chart is one pair of axes and all that lies between them.
type Chart struct {
	Group   Group
	Name    string // by which a user asks for it
	Title   string // the quantity and its unit
	XLabel  string
	Log     bool  // the vertical axis is logarithmic
	Time    *Span // if the horizontal axis is time, all of it, so that such charts line up
	WholeX  bool  // the horizontal axis counts
	Thinned bool  // some line has fewer points than its series

	Map        *HeatMap // in place of lines, or nil
	Matrix     *Matrix  // in place of axes, or nil
	Lines      []Line
	Bounds     []Bound
	Boundaries []float64 // where a phase or a mesh gives way to the next
	Faults     []Span    // where a constraint is broken or a case is not solved
}

// Line is a path through points, broken where a value is not finite. Two points at the same X are a jump.
// The lines of one phase share the array of X, so that any two can be paired point by point.
type Line struct {
	Key
	X, Y []float64
	Dots []int // the points to mark
	// Marks draws the points alone, as samples. Band, if not nil, shades so far to each side of them.
	Marks bool
	Band  []float64
}

// Key is an entry of a legend.
type Key struct {
	Label  string
	Colour Colour
}

// Span is a stretch of the horizontal axis.
type Span struct {
	From float64 `json:"from"`
	To   float64 `json:"to"`
}

// Bound is a limit that holds over a span.
type Bound struct {
	Span  Span    `json:"span"`
	Value float64 `json:"value"`
}

// Legend returns the distinct keys of the lines of some charts.
func Legend(charts ...*Chart) (keys []Key) {
	seen := map[Key]bool{}
	for _, c := range charts {
		for _, line := range c.Lines {
			if line.Label != "" && !seen[line.Key] {
				seen[line.Key], keys = true, append(keys, line.Key)
			}
		}
	}
	return keys
}

// Empty reports whether the chart has no point that can be drawn.
func (c *Chart) Empty() bool { return c.values().empty() }

func (c *Chart) values() Span {
	if c.Map != nil {
		return c.Map.Range
	}
	s := nothing
	for _, line := range c.Lines {
		s = s.with(line.Y...)
	}
	return s
}

// XRange returns the extent of the horizontal axis, which is never a point.
func (c *Chart) XRange() Span {
	if c.Time != nil {
		return *c.Time
	}
	s := nothing
	for _, line := range c.Lines {
		s = s.with(line.X...)
	}
	for _, fault := range c.Faults {
		s = s.with(fault.From, fault.To)
	}
	return s.widened(1e-9)
}

// YRange returns the extent of the vertical axis, which is never a point. It takes in the bounds that lie near the
// lines, and leaves out those that would flatten them. A series that is constant but for rounding looks constant.
func (c *Chart) YRange() Span {
	if c.Map != nil {
		return c.Map.indices()
	}
	const near = 0.3
	flat := 1e-3
	if c.Group == Other {
		flat = 1e-8 // a small change in an objective is what such a chart is for
	}
	values := c.values().widened(flat)
	if c.Group == Paths && max(-values.From, values.To) < 1e-8 {
		values = Span{-1, 1} // an equation that holds
	}
	s, reach := values, near*(values.To-values.From)
	for _, line := range c.Lines {
		for j, half := range line.Band {
			s = s.with(max(line.Y[j]-half, values.From-reach), min(line.Y[j]+half, values.To+reach))
		}
	}
	for _, b := range c.Bounds {
		if b.Value >= values.From-reach && b.Value <= values.To+reach {
			s = s.with(b.Value)
		}
	}
	return s
}

// nothing is the span that holds no number.
var nothing = Span{math.Inf(1), math.Inf(-1)}

func (s Span) empty() bool { return s.From > s.To }

func (s Span) with(values ...float64) Span {
	for _, v := range values {
		if Drawable(v) {
			s = Span{min(s.From, v), max(s.To, v)}
		}
	}
	return s
}

// widened returns a span that is at least a given fraction of its magnitude wide.
func (s Span) widened(fraction float64) Span {
	size := max(math.Abs(s.From), math.Abs(s.To))
	switch {
	case s.empty() || size < 1e-200:
		return Span{-1, 1}
	case s.To-s.From < fraction*size:
		middle := (s.From + s.To) / 2
		return Span{middle - 0.05*size, middle + 0.05*size}
	}
	return s
}

// Drawable reports whether a number is finite, with room to add margins to it.
func Drawable(x float64) bool { return math.Abs(x) < 1e300 }

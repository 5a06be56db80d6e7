package interval

import (
	"math"
	"sort"

	"github.com/ocnlp/ocnlp/expr"
)

// tabulated is a function of one or two axes that is a cubic along each between its knots, and beyond the outer ones.
type tabulated interface{ Axis(i int) []float64 }

// call is a node that calls a function.
type call struct {
	function expr.Function
	axes     [][]float64 // nil unless it is a table
	in, out  []float64
	results  []Enclosure
}

func newCall(f expr.Function) *call {
	s := f.Signature()
	c := &call{function: f, in: make([]float64, s.Inputs), out: make([]float64, s.Outputs), results: make([]Enclosure, s.Outputs)}
	if table, ok := f.(tabulated); ok && s.Inputs <= 2 && s.Outputs == 1 {
		for i := range s.Inputs {
			c.axes = append(c.axes, table.Axis(i))
		}
	}
	return c
}

func (c *call) enclose(nodes []Enclosure, args []int) {
	if c.axes == nil {
		c.sample(nodes, args)
		return
	}
	var y Enclosure
	if len(args) == 2 {
		y = nodes[args[1]]
	}
	c.results[0] = c.table(nodes[args[0]], y)
}

// sample stands in for the enclosure of a black box, which has none. It takes the function for smooth, unless an
// argument is not.
func (c *call) sample(nodes []Enclosure, args []int) {
	rough := false
	for k, s := range [...]float64{-1, 0, 1} {
		for i, arg := range args {
			a := nodes[arg]
			c.in[i] = min(max(a.mid+s*math.Copysign(math.Abs(a.slope)+a.bend, a.slope), a.Lo), a.Hi)
			rough = rough || a.Rough > a.Width()/2
		}
		c.function.Eval(c.in, c.out, nil, nil)
		for i, value := range c.out {
			values := Hull(value, value)
			if k > 0 {
				values = values.union(c.results[i].Interval)
			}
			c.results[i] = Within(values)
		}
	}
	for i := 0; rough && i < len(c.results); i++ {
		c.results[i].Rough = c.results[i].Width()
	}
}

// table encloses a table by the Bernstein coefficients of each of its cells that the arguments reach. It is smooth
// while they move no further than the narrowest of those cells is wide.
func (c *call) table(x, y Enclosure) Enclosure {
	if math.IsInf(x.Width()+y.Width(), 0) {
		return unresolved(entire)
	}
	values, rough := Interval{math.Inf(1), math.Inf(-1)}, 0.0
	across, along := c.reached(0, x.Interval), c.reached(1, y.Interval)
	for i := across.first; i <= across.last; i++ {
		for j := along.first; j <= along.last; j++ {
			u, v := across.part(i), along.part(j)
			cell := c.cell(u, v)
			values = values.union(cell)
			// By Markov's inequality a cubic is at most nine times as steep as its range over its width.
			steep := 9 * cell.Width()
			if steep > 0 {
				rough = max(rough, times(x.Rough, steep/u.Width())+times(y.Rough, steep/v.Width()))
			}
		}
	}
	if !across.smooth() || !along.smooth() {
		return unresolved(values)
	}
	e := Within(values)
	e.Rough = rough
	return e.tightened()
}

// pieces are those of an axis that an argument reaches.
type pieces struct {
	knots       []float64
	argument    Interval
	first, last int
}

func (c *call) reached(axis int, x Interval) pieces {
	if axis >= len(c.axes) {
		return pieces{}
	}
	knots := c.axes[axis]
	inner := knots[1 : len(knots)-1]
	last := sort.SearchFloat64s(inner, x.Hi)
	first := sort.Search(last, func(i int) bool { return inner[i] > x.Lo })
	return pieces{knots, x, first, last}
}

// part returns what of the argument lies in piece i.
func (p pieces) part(i int) Interval {
	x := p.argument
	if i > p.first {
		x.Lo = p.knots[i]
	}
	if i < p.last {
		x.Hi = p.knots[i+1]
	}
	return x
}

func (p pieces) smooth() bool {
	for i := p.first; i <= p.last && p.first < p.last; i++ {
		if p.argument.Width() > p.knots[i+1]-p.knots[i] {
			return false
		}
	}
	return true
}

// cell returns the hull of the Bernstein coefficients of the table on a box within one cell.
func (c *call) cell(x, y Interval) Interval {
	var rows [4][4]float64
	count := 1 + 3*(len(c.axes)-1)
	for j := range count {
		for i := range rows[j] {
			copy(c.in, []float64{x.Lo + x.Width()*float64(i)/3, y.Lo + y.Width()*float64(j)/3})
			c.function.Eval(c.in, c.out, nil, nil)
			rows[j][i] = c.out[0]
		}
		rows[j] = bernstein(rows[j])
	}
	hull := Hull(rows[0][0], rows[0][0])
	for i := range rows {
		column := bernstein([4]float64{rows[0][i], rows[1][i], rows[2][i], rows[3][i]})
		for _, b := range column[:count] {
			hull = hull.union(Hull(b, b))
		}
	}
	return hull
}

// bernstein returns the coefficients of the cubic that has some values at evenly spaced points.
func bernstein(v [4]float64) [4]float64 {
	a, b, c := v[1]-v[0], v[2]-v[0], v[3]-v[0]
	return [4]float64{v[0], v[0] + 3*a - 1.5*b + c/3, v[0] - 1.5*a + 3*b - 5*c/6, v[3]}
}

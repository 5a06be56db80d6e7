package interval

import (
	"math"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/knots"
)

// call is a node that calls a function.
type call struct {
	function expr.Function
	axes     []pieces  // nil unless it is a table
	samples  []float64 // scratch
	in, out  []float64
	results  []Enclosure
}

func newCall(f expr.Function) *call {
	s := f.Signature()
	c := &call{function: f, in: make([]float64, s.Inputs), out: make([]float64, s.Outputs), results: make([]Enclosure, s.Outputs)}
	for _, axis := range knots.Of(f) {
		c.axes = append(c.axes, pieces{Axis: axis})
	}
	return c
}

func (c *call) enclose(nodes []Enclosure, args []int) {
	if c.axes == nil {
		c.sample(nodes, args)
		return
	}
	c.results[0] = c.table(nodes, args)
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

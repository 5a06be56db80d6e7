package interval

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/knots"
)

// mostCells is the most that are enclosed at once in a table of more than two axes, whose cells are dear. Arguments that
// are smooth reach no more.
const mostCells = 16

// table encloses a table by the Bernstein coefficients of each of its cells that the arguments reach. It is smooth
// while they move no further than the narrowest of those cells is wide, and a held table while they stay in one.
func (c *call) table(nodes []Enclosure, args []int) Enclosure {
	cells, smooth := 1.0, true
	for i, arg := range args {
		p := &c.axes[i]
		if !p.reach(nodes[arg].Interval) {
			return unresolved(entire)
		}
		cells *= float64(p.last - p.first + 1)
		smooth = smooth && p.smooth(nodes[arg].Width())
	}
	if len(args) > 2 && cells > mostCells {
		return unresolved(entire)
	}
	values, rough := Interval{math.Inf(1), math.Inf(-1)}, 0.0
	for more := true; more; more = c.nextCell() {
		cell := c.cell()
		values = values.union(cell)
		// By Markov's inequality a cubic is at most nine times as steep as its range over its width.
		steep, passed := 9*cell.Width(), 0.0
		for i := 0; i < len(args) && steep > 0; i++ {
			passed += times(nodes[args[i]].Rough, steep/c.axes[i].part().Width())
		}
		rough = max(rough, passed)
	}
	if !smooth {
		return unresolved(values)
	}
	e := Within(values)
	e.Rough = rough
	return e.tightened()
}

// pieces are those of an axis that an argument reaches.
type pieces struct {
	knots.Axis
	argument        Interval
	first, at, last int64
}

// reach takes an argument, or one period of it, and reports whether it is near enough to tell its pieces apart.
func (p *pieces) reach(x Interval) bool {
	const mostTurns = 1e9
	if math.IsInf(x.Width(), 0) || p.Period > 0 && x.largest() > mostTurns*p.Period {
		return false
	}
	if p.Period > 0 {
		x.Hi = min(x.Hi, x.Lo+p.Period)
	}
	p.argument, p.first, p.last = x, p.Piece(x.Lo), p.Piece(x.Hi)
	if !p.Held && p.last > p.first && p.Start(p.last) >= x.Hi {
		p.last--
	}
	p.at = p.first
	return true
}

// part returns what of the argument lies in the present piece.
func (p *pieces) part() Interval {
	x := p.argument
	if p.at > p.first {
		x.Lo = p.Start(p.at)
	}
	if p.at < p.last {
		x.Hi = p.Start(p.at + 1)
	}
	return x
}

func (p *pieces) smooth(width float64) bool {
	for i := p.first; i <= p.last && p.first < p.last; i++ {
		if p.Held || width > p.Width(i) {
			return false
		}
	}
	return true
}

// nextCell moves on to another of the cells that are reached, and reports whether there is one.
func (c *call) nextCell() bool {
	for i := range c.axes {
		p := &c.axes[i]
		if p.at < p.last {
			p.at++
			return true
		}
		p.at = p.first
	}
	return false
}

// cell returns the hull of the Bernstein coefficients of the table on what is reached of the present cell.
func (c *call) cell() Interval {
	if c.axes[0].Held {
		for i := range c.axes {
			c.in[i] = c.axes[i].Inside(c.axes[i].at)
		}
		c.function.Eval(c.in, c.out, nil, nil)
		return Hull(c.out[0], c.out[0])
	}
	// The digits of a sample's index, in base 4, are its places along the axes.
	count, b := 1<<(2*len(c.axes)), c.samples[:0]
	for k := range count {
		for i := range c.axes {
			x := c.axes[i].part()
			c.in[i] = x.Lo + x.Width()*float64(k>>(2*i)%4)/3
		}
		c.function.Eval(c.in, c.out, nil, nil)
		b = append(b, c.out[0])
	}
	for stride := 1; stride < count; stride *= 4 {
		for k := range count {
			if k/stride%4 == 0 {
				b[k+stride], b[k+2*stride] = bernstein(b[k], b[k+stride], b[k+2*stride], b[k+3*stride])
			}
		}
	}
	c.samples = b
	return Hull(slices.Min(b), slices.Max(b))
}

// bernstein returns the inner coefficients of the cubic that has some values at evenly spaced points.
func bernstein(v0, v1, v2, v3 float64) (b1, b2 float64) {
	a, b, c := v1-v0, v2-v0, v3-v0
	return v0 + 3*a - 1.5*b + c/3, v0 - 1.5*a + 3*b - 5*c/6
}

package table

import (
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/knots"
)

// orders says how often a table is differentiated along each axis.
type orders [mostAxes]int

func (o orders) along(axis int) orders {
	o[axis]++
	return o
}

// derivative is a table's exact derivative of any order. It has the table's knots, so a mesh still follows them.
type derivative struct {
	grid
	table     *Table
	orders    orders
	signature expr.Signature
}

// Derivative returns the exact derivative of the table along an axis, which is what differentiating an expression uses.
// It panics if there is no such axis.
func (t *Table) Derivative(axis int) expr.Function { return t.derivative(orders{}.along(axis)) }

func (d *derivative) Derivative(axis int) expr.Function {
	return d.table.derivative(d.orders.along(axis))
}

func (t *Table) degree() int {
	return map[Method]int{Cubic: 3, PCHIP: 3, Linear: 1}[t.method]
}

// derivative makes each only once, so that equal calls of it are shared.
func (t *Table) derivative(o orders) *derivative {
	if known, found := t.derivatives.Load(o); found {
		return known.(*derivative)
	}
	d, axes := &derivative{table: t, orders: o}, slices.Clone(knots.Of(t))
	d.signature = expr.Signature{
		Name: t.signature.Name + "'", Identity: fmt.Sprint("derivative ", o, " of ", t.signature.Identity), Inputs: len(axes), Outputs: 1,
	}
	for row := range axes {
		axes[row].Held = o[row] >= t.degree()
		if axes[row].Held {
			continue
		}
		d.signature.Jacobian = append(d.signature.Jacobian, expr.FirstPartial{Input: row})
		for _, first := range d.signature.Jacobian {
			d.signature.Hessian = append(d.signature.Hessian, expr.SecondPartial{Row: row, Col: first.Input})
		}
	}
	d.grid = knots.NewGrid(axes)
	stored, _ := t.derivatives.LoadOrStore(o, d)
	return stored.(*derivative)
}

func (d *derivative) Signature() *expr.Signature { return &d.signature }

func (d *derivative) Eval(in, out, jacobian, hessian []float64) {
	t, last := d.table, len(in)-1
	var q query
	corner, _ := t.find(&q, in)
	out[0] = t.mixed(d.orders, &q, last, corner)
	for k := range jacobian {
		jacobian[k] = t.mixed(d.orders.along(d.signature.Jacobian[k].Input), &q, last, corner)
	}
	for k := range hessian {
		entry := d.signature.Hessian[k]
		hessian[k] = t.mixed(d.orders.along(entry.Row).along(entry.Col), &q, last, corner)
	}
}

// mixed is [Table.interpolate] for one derivative of any order.
func (t *Table) mixed(o orders, q *query, index, corner int) float64 {
	if index < 0 {
		return t.data[corner]
	}
	if t.method == Previous || o[index] > t.degree() {
		return 0
	}
	a := &t.axes[index]
	var ends [4]float64
	for k, at := range [...]int{corner, corner + a.stride, corner + a.toSlope, corner + a.toSlope + a.stride} {
		if k < 2 || t.method != Linear {
			ends[k] = t.mixed(o, q, index-1, at)
		}
	}
	c := t.piece(q.widths[index], ends[0], ends[1], ends[2], ends[3])
	for range o[index] {
		c = cubic{c.c1, 2 * c.c2, 3 * c.c3, 0}
	}
	value, _, _ := c.at(q.offsets[index])
	return value
}

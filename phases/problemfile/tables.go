package problemfile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/expr/table"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

const maxAxes = 4

// grid is the data of a table, as [table.New] takes it.
type grid struct {
	axes   [][]float64
	values []float64
}

func (r *reader) readTable(e *entry) expr.Function {
	spec := e.field
	if !r.is(spec, document.Table) {
		return nil
	}
	r.checkKeys(spec, tableKeys)
	method := table.Method(cmp.Or(r.choice(spec.Get("method"), tableMethods), string(table.Cubic)))
	var g *grid
	switch {
	case spec.Get("axes") == nil || spec.Get("values") == nil:
		if !r.doubtful[spec] {
			r.fail(spec.KeyPos(), "the table %s needs both axes and values", e.name)
		}
	case spec.Get("file") != nil:
		g = r.fileGrid(spec)
	default:
		g = r.inlineGrid(spec.Get("axes"), spec.Get("values"))
	}
	if g == nil {
		return nil
	}
	if r.data.values += len(g.values); r.data.values > maxTableValues {
		r.fail(spec.KeyPos(), "the tables hold more values than the limit of %d", maxTableValues)
		r.halted = true
		return nil
	}
	periodic := r.periodicAxes(spec.Get("periodic"), len(g.axes))
	t, err := table.NewPeriodic(e.name, method, g.axes, g.values, periodic)
	if err != nil {
		r.fail(spec.KeyPos(), "table %s: %v", e.name, err)
		return nil
	}
	if method == table.Linear {
		r.problem.Warnings = append(r.problem.Warnings, fmt.Sprintf(
			"table %s is linear, so it is not smooth, and its kinks can stall the solver; pchip keeps its shape and is smooth", e.name))
	}
	for axis := range periodic {
		if periodic[axis] && method == table.Previous {
			r.warnOfUnusedEnd(e.name, g, axis)
		}
	}
	return t
}

// periodicAxes reads one truth for all axes, or a list with one for each.
func (r *reader) periodicAxes(v *document.Value, axes int) []bool {
	periodic := make([]bool, axes)
	if v == nil || v.Kind == document.Invalid {
		return periodic
	}
	items := v.Items
	if v.Kind != document.List {
		items = slices.Repeat([]*document.Value{v}, axes)
	}
	if len(items) != axes || slices.ContainsFunc(items, func(item *document.Value) bool { return item.Kind != document.Bool }) {
		r.fail(v.Pos(), "periodic is true, false or a list with one of those for each axis; a period runs from the first point to the last")
		return periodic
	}
	for i, item := range items {
		periodic[i] = item.Text == "true"
	}
	return periodic
}

// warnOfUnusedEnd catches hours from 0 to 23 that are meant for a day. A last point that only ends the period repeats
// the values of the first.
func (r *reader) warnOfUnusedEnd(name string, g *grid, axis int) {
	points, stride := g.axes[axis], 1
	for _, later := range g.axes[axis+1:] {
		stride *= len(later)
	}
	start, end := slices.Min(points), slices.Max(points)
	first, last := slices.Index(points, start), slices.Index(points, end)
	for k, value := range g.values {
		if k/stride%len(points) == last && value != g.values[k+(first-last)*stride] {
			r.problem.Warnings = append(r.problem.Warnings, fmt.Sprintf("table %s starts again at its last point, %v, so its period is %v and "+
				"its value there is not used; end it with the point at which the first value returns", name, end, end-start))
			return
		}
	}
}

// axisList returns the axes that a value lists. One axis may stand without the outer list.
func axisList(v *document.Value) []*document.Value {
	if v.Kind != document.List || slices.ContainsFunc(v.Items, func(item *document.Value) bool { return item.Kind == document.Number }) {
		return []*document.Value{v}
	}
	return v.Items
}

func (r *reader) inlineGrid(axes, values *document.Value) *grid {
	c, g, sound := r.top.context("a table", ofConstants), &grid{}, true
	for _, v := range axisList(axes) {
		if v.Kind == document.String && r.parse(v) != nil && r.top.find(v.Text) == nil && syntax.IsName(v.Text) {
			r.fail(v.Pos(), "%s is not a constant; to name a column, give the table its file", v.Text)
			return nil
		}
		m := c.value(v)
		if _, cols := m.Dims(); cols > 1 {
			r.fail(v.Pos(), "an axis is a list of numbers, not %s", m.Shape())
			m = faulty
		}
		axis := c.numbers(m, v.Pos)
		g.axes, sound = append(g.axes, axis), sound && axis != nil
	}
	if len(g.axes) == 0 || len(g.axes) > maxAxes {
		r.fail(axes.Pos(), "a table has one to four axes, not %d", len(g.axes))
		return nil
	}
	if !sound || !g.fill(c, values, 0) {
		return nil
	}
	return g
}

// fill adds the values along an axis and those after it, and reports whether they are sound. They nest as lists, down to
// a matrix for the last two axes.
func (g *grid) fill(c *context, values *document.Value, axis int) bool {
	ordinals, points := [...]string{"first", "second", "third", "fourth"}, len(g.axes[axis])
	if len(g.axes)-axis > 2 {
		if values.Kind != document.List || len(values.Items) != points {
			c.fail(values.Pos(), "with %d axes, this must be a list with an entry for each of the %d points of the %s axis", len(g.axes), points, ordinals[axis])
			return false
		}
		return !slices.ContainsFunc(values.Items, func(item *document.Value) bool { return !g.fill(c, item, axis+1) })
	}
	m := c.value(values)
	numbers := c.numbers(m, values.Pos)
	switch rows, cols := m.Dims(); {
	case numbers == nil:
	case len(g.axes) == 1 && cols > 1:
		c.fail(values.Pos(), "with one axis, values is a list of numbers, not %s", m.Shape())
	case len(g.axes) > 1 && (rows != points || cols != len(g.axes[axis+1])):
		c.fail(values.Pos(), "values must have a row for each of the %d points of the %s axis and a column for each "+
			"of the %d of the %s, but is %s", points, ordinals[axis], len(g.axes[axis+1]), ordinals[axis+1], m.Shape())
	default:
		g.values = append(g.values, numbers...)
		return true
	}
	return false
}

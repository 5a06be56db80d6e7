// Package table interpolates tabulated data in up to four axes, with first and second derivatives, for use in
// expressions.
package table

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/knots"
)

// Method says how a table is interpolated along each axis.
type Method string

// The methods.
const (
	// Cubic is the not-a-knot spline, with continuous second derivatives.
	Cubic Method = "cubic"
	// PCHIP is the monotone cubic, with continuous first derivatives.
	PCHIP Method = "pchip"
	// Linear joins the points by lines. Its kinks can keep a solver from converging.
	Linear Method = "linear"
	// Previous holds each value until the next point, and the last for good. The first also holds before the grid. In
	// discrete time, such a table of the step number gives data by step.
	Previous Method = "previous"
)

const mostAxes = 4

// grid has no exported method, so a table that embeds it tells its knots to this module alone.
type grid = knots.Grid

// Table is an [expr.Function] of one input for each axis. Beyond the grid its end pieces continue, unless it is periodic.
type Table struct {
	grid
	signature expr.Signature
	method    Method
	axes      []axis
	// data holds the values. For the cubic methods their mixed derivatives follow, as [Table.fit] lays them out.
	data []float64

	derivatives sync.Map // by their orders
}

type axis struct {
	knots.Axis
	points  []float64
	density float64 // of the cells, on average
	// The distances in data from a number to that at the next point, and to its derivative along this axis.
	stride, toSlope int
}

// New returns the table of values on a grid of one to four axes. Each axis has at least two points, in any order. The
// values run through the last axis fastest, so with two axes through the second for each point of the first.
func New(name string, method Method, axes [][]float64, values []float64) (*Table, error) {
	return NewPeriodic(name, method, axes, values, make([]bool, len(axes)))
}

// NewPeriodic is [New] for a table that repeats along each axis for which periodic is true. The period runs from the
// first point to the last, so the values at both must be the same. [Previous] does not use those at the last.
func NewPeriodic(name string, method Method, axes [][]float64, values []float64, periodic []bool) (*Table, error) {
	if err := check(method, axes, values); err != nil {
		return nil, err
	}
	if len(periodic) != len(axes) {
		return nil, fmt.Errorf("periodic needs an entry for each of the %d axes, not %d", len(axes), len(periodic))
	}
	axes, values, err := sorted(axes, values)
	if err != nil {
		return nil, err
	}
	t := &Table{signature: signature(name, method, axes, values), method: method, data: values}
	stride := len(values)
	for a, points := range axes {
		stride /= len(points)
		span := knots.Axis{First: points[0], Last: points[len(points)-1], Held: method == Previous}
		t.axes = append(t.axes, axis{Axis: span, points: points, density: float64(len(points)-1) / (span.Last - span.First), stride: stride})
		if periodic[a] {
			if err := t.repeat(a); err != nil {
				return nil, err
			}
		}
	}
	t.findKnots()
	if !t.fit() {
		return nil, errTooLarge
	}
	return t, nil
}

var errTooLarge = errors.New("the values are too large, or the points too close, to interpolate")

// lines returns where each line of the grid along an axis starts, among some first numbers of the data.
func (a *axis) lines(count int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for block := 0; block < count; block += a.stride * len(a.points) {
			for start := block; start < block+a.stride; start++ {
				if !yield(start) {
					return
				}
			}
		}
	}
}

// repeat makes an axis periodic, with the same values at both ends.
func (t *Table) repeat(index int) error {
	const rounding = 1e-6 // of the largest value, as a file of six digits has it
	a, allowed := &t.axes[index], rounding*floatx.MaxAbsFinite(t.data)
	last := len(a.points) - 1
	a.Period = a.Last - a.First
	if floatx.NotFinite(a.Period) {
		return errTooLarge
	}
	for start := range a.lines(len(t.data)) {
		first, end := t.data[start], &t.data[start+last*a.stride]
		if !a.Held && math.Abs(*end-first) > allowed {
			return fmt.Errorf("a period runs from the first point to the last, but the value is %v at %v and %v at %v; "+
				"add the point at which the first value returns", first, a.First, *end, a.Last)
		}
		*end = first
	}
	t.signature.Identity += fmt.Sprint(" periodic ", index)
	return nil
}

// findKnots leaves out the points at which a held table keeps all its values.
func (t *Table) findKnots() {
	var axes []knots.Axis
	for index := range t.axes {
		a := &t.axes[index]
		last := len(a.points) - 1
		changes := slices.Repeat([]bool{!a.Held}, last+1)
		for start := range a.lines(len(t.data)) {
			for i := 1; i <= last && a.Held; i++ {
				changes[i] = changes[i] || t.data[start+i*a.stride] != t.data[start+(i-1)*a.stride]
			}
		}
		changes[0] = a.Period > 0 && changes[last]
		changes[last] = a.Period == 0 && a.Held && changes[last]
		for i, point := range a.points {
			if changes[i] {
				a.Knots = append(a.Knots, point)
			}
		}
		axes = append(axes, a.Axis)
	}
	t.grid = knots.NewGrid(axes)
}

func check(method Method, axes [][]float64, values []float64) error {
	if !slices.Contains([]Method{Cubic, PCHIP, Linear, Previous}, method) {
		return fmt.Errorf("the method must be cubic, pchip, linear or previous, not %q", method)
	}
	if len(axes) == 0 || len(axes) > mostAxes {
		return fmt.Errorf("a table has one to four axes, not %d", len(axes))
	}
	points := 1.0 // which cannot overflow
	for _, axis := range axes {
		if len(axis) < 2 {
			return fmt.Errorf("an axis needs at least 2 points, not %d", len(axis))
		}
		if slices.ContainsFunc(axis, floatx.NotFinite) {
			return errors.New("the points of an axis must be finite")
		}
		points *= float64(len(axis))
	}
	if float64(len(values)) != points {
		return fmt.Errorf("the grid has %.0f points, but there are %d values", points, len(values))
	}
	if slices.ContainsFunc(values, floatx.NotFinite) {
		return errors.New("the values must be finite")
	}
	return nil
}

// sorted returns copies with each axis rising.
func sorted(axes [][]float64, values []float64) ([][]float64, []float64, error) {
	rising, ranks := make([][]float64, len(axes)), make([][]int, len(axes))
	for a, axis := range axes {
		rising[a], ranks[a] = slices.Sorted(slices.Values(axis)), make([]int, len(axis))
		for i, x := range axis {
			if i > 0 && rising[a][i] == rising[a][i-1] {
				return nil, nil, fmt.Errorf("an axis has the point %v twice", rising[a][i])
			}
			ranks[a][i], _ = slices.BinarySearch(rising[a], x)
		}
	}
	arranged := make([]float64, len(values))
	for k, value := range values {
		at, stride := 0, len(values)
		for _, rank := range ranks {
			stride /= len(rank)
			at += stride * rank[k/stride%len(rank)]
		}
		arranged[at] = value
	}
	return rising, arranged, nil
}

func signature(name string, method Method, axes [][]float64, values []float64) expr.Signature {
	var data []byte
	for _, list := range append([][]float64{values}, axes...) {
		data = binary.LittleEndian.AppendUint64(data, uint64(len(list)))
		for _, x := range list {
			data = binary.LittleEndian.AppendUint64(data, math.Float64bits(x))
		}
	}
	digest := sha256.Sum256(data)
	s := expr.Signature{
		Name: name, Identity: "table " + string(method) + " " + hex.EncodeToString(digest[:]),
		Inputs: len(axes), Outputs: 1,
	}
	if method == Previous { // like floor it jumps, and its derivatives count as 0
		return s
	}
	for row := range axes {
		s.Jacobian = append(s.Jacobian, expr.FirstPartial{Input: row})
		for col := range row + 1 {
			s.Hessian = append(s.Hessian, expr.SecondPartial{Row: row, Col: col})
		}
	}
	return s
}

// At returns the table's value as an expression of one coordinate for each axis.
func (t *Table) At(coordinates ...expr.Term) expr.Expr { return expr.Call(t, coordinates...)[0] }

// Axis returns the coordinates of the grid along one axis, in rising order.
func (t *Table) Axis(i int) []float64 { return slices.Clone(t.axes[i].points) }

// Grid returns the first and the last point of each axis.
func (t *Table) Grid() (lower, upper []float64) {
	for _, a := range t.axes {
		lower, upper = append(lower, a.points[0]), append(upper, a.points[len(a.points)-1])
	}
	return lower, upper
}

// Signature describes the table as a function. Its identity covers the method and the data.
func (t *Table) Signature() *expr.Signature { return &t.signature }

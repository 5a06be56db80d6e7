// Package table interpolates tabulated data in one or two axes, with first and second derivatives, for use in
// expressions.
package table

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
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
)

// Table is an [expr.Function] of one input for each axis. Beyond the grid its end pieces continue.
type Table struct {
	signature expr.Signature
	axes      [][]float64
	// pieces holds a cubic for each interval of one axis. For two it holds four for each cell, row by row: those in
	// the second axis that give the coefficients of the cubic in the first.
	pieces []cubic
}

// New returns the table of values on a grid of one or two axes. Each axis has at least two points, in any order. With
// two axes, the values run through the second axis for each point of the first.
func New(name string, method Method, axes [][]float64, values []float64) (*Table, error) {
	if err := check(method, axes, values); err != nil {
		return nil, err
	}
	axes, values, err := sorted(axes, values)
	if err != nil {
		return nil, err
	}
	t := &Table{axes: axes, signature: signature(name, method, axes, values)}
	if len(axes) == 1 {
		t.pieces = fitLine(method, axes[0], values)
	} else {
		t.pieces = fitSurface(method, axes[0], axes[1], values)
	}
	if slices.ContainsFunc(t.pieces, func(c cubic) bool { return slices.ContainsFunc(c[:], floatx.NotFinite) }) {
		return nil, errors.New("the values are too large, or the points too close, to interpolate")
	}
	return t, nil
}

func check(method Method, axes [][]float64, values []float64) error {
	if method != Cubic && method != PCHIP && method != Linear {
		return fmt.Errorf("the method must be cubic, pchip or linear, not %q", method)
	}
	if len(axes) != 1 && len(axes) != 2 {
		return fmt.Errorf("a table has one or two axes, not %d", len(axes))
	}
	points := 1
	for _, axis := range axes {
		if len(axis) < 2 {
			return fmt.Errorf("an axis needs at least 2 points, not %d", len(axis))
		}
		if slices.ContainsFunc(axis, floatx.NotFinite) {
			return errors.New("the points of an axis must be finite")
		}
		points *= len(axis)
	}
	if len(values) != points {
		return fmt.Errorf("the grid has %d points, but there are %d values", points, len(values))
	}
	if slices.ContainsFunc(values, floatx.NotFinite) {
		return errors.New("the values must be finite")
	}
	return nil
}

// sorted returns copies with each axis rising.
func sorted(axes [][]float64, values []float64) ([][]float64, []float64, error) {
	rising, ranks := make([][]float64, len(axes)), [2][]int{{0}, {0}}
	for a, axis := range axes {
		rising[a], ranks[a] = slices.Sorted(slices.Values(axis)), make([]int, len(axis))
		for i, x := range axis {
			if i > 0 && rising[a][i] == rising[a][i-1] {
				return nil, nil, fmt.Errorf("an axis has the point %v twice", rising[a][i])
			}
			ranks[a][i], _ = slices.BinarySearch(rising[a], x)
		}
	}
	arranged, cols := make([]float64, len(values)), len(ranks[1])
	for k, value := range values {
		arranged[ranks[0][k/cols]*cols+ranks[1][k%cols]] = value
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
func (t *Table) Axis(i int) []float64 { return slices.Clone(t.axes[i]) }

// Grid returns the first and the last point of each axis.
func (t *Table) Grid() (lower, upper []float64) {
	for _, axis := range t.axes {
		lower, upper = append(lower, axis[0]), append(upper, axis[len(axis)-1])
	}
	return lower, upper
}

// Signature describes the table as a function. Its identity covers the method and the data.
func (t *Table) Signature() *expr.Signature { return &t.signature }

// Eval interpolates at one point, as [expr.Function] describes. It does not allocate.
func (t *Table) Eval(in, out, jacobian, hessian []float64) {
	i, dx := locate(t.axes[0], in[0])
	if len(t.axes) == 1 {
		value, slope, curvature := t.pieces[i].at(dx)
		out[0] = value
		copy(jacobian, []float64{slope})
		copy(hessian, []float64{curvature})
		return
	}
	j, dy := locate(t.axes[1], in[1])
	var along, byY, byYY cubic
	cell := t.pieces[len(along)*(i*(len(t.axes[1])-1)+j):]
	for k := range along {
		along[k], byY[k], byYY[k] = cell[k].at(dy)
	}
	f, fx, fxx := along.at(dx)
	fy, fxy, _ := byY.at(dx)
	fyy, _, _ := byYY.at(dx)
	out[0] = f
	copy(jacobian, []float64{fx, fy})
	copy(hessian, []float64{fxx, fxy, fyy})
}

// locate returns the piece that holds x, or the nearest, and the distance of x from its start.
func locate(axis []float64, x float64) (piece int, offset float64) {
	for pieces := len(axis) - 1; pieces > 1; {
		half := pieces / 2
		if axis[piece+half] <= x {
			piece += half
		}
		pieces -= half
	}
	return piece, x - axis[piece]
}

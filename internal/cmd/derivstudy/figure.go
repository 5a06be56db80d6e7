package main

import (
	"fmt"
	"io"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/derivs/bicomplex"
	"github.com/ocnlp/ocnlp/derivs/fd"
	"github.com/ocnlp/ocnlp/derivs/hyperdual"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/derivcheck"
)

// figurePoint is where Figure 2 differentiates f(x) = x²/(sin x + x·exp x), equation 42.
const figurePoint = 0.5

// closedForm is equation 43.
func closedForm(x float64) (first, second float64) {
	sin, cos := math.Sincos(x)
	exp, x2 := math.Exp(x), x*x
	below := sin + x*exp
	first = x * (2*sin - x*cos + (x-x2)*exp) / (below * below)
	second = (x2+2)*sin*sin - (4*x*cos+6*x2*exp)*sin + 2*x2*cos*cos + 4*x2*x*exp*cos + (x2*x2-2*x2*x)*exp*exp
	return first, second / (below * below * below)
}

// curve is the error of one method in one derivative, against the step.
type curve struct {
	name   string
	errors plotter.XYs
}

// errorCurves returns the curves of the first derivative and then those of the second.
func errorCurves() ([]curve, error) {
	x := expr.Symbol("x")
	c := derivcheck.Case{
		Function: derivs.Function{
			Inputs:  []derivs.Input{{Symbol: x}},
			Outputs: []expr.Expr{x.Mul(x).Div(expr.Sin(x).Add(x.Mul(expr.Exp(x))))},
		},
		Batch: derivs.Batch{Points: 1, Inputs: [][]float64{{figurePoint}}},
	}
	first, second := closedForm(figurePoint)
	curves := make([]curve, 6)
	for power := 1; power <= 15; power++ {
		h := math.Pow10(-power)
		for i, m := range []derivs.Method{fd.Method{Step: h / (1 + figurePoint)}, bicomplex.Method{Step: h}, hyperdual.Method{Step: h}} {
			program, err := m.Compile(c.Function)
			if err != nil {
				return nil, err
			}
			b := c.FullBatch(program.Sparsity())
			program.NewEvaluator().Eval(b)
			curves[i].add(m.Name()+" f′", h, derivcheck.RelativeError(first, b.Jacobian[0][0]))
			curves[3+i].add(m.Name()+" f″", h, derivcheck.RelativeError(second, b.Hessian[0][0]))
		}
	}
	return curves, nil
}

func (c *curve) add(name string, step, relativeError float64) {
	c.name, c.errors = name, append(c.errors, plotter.XY{X: step, Y: relativeError})
}

func printCurves(w io.Writer, curves []curve) {
	header := []string{"h"}
	for _, c := range curves {
		header = append(header, c.name)
	}
	printHeader(w, "Figure 2: relative error against step size", header)
	for i, point := range curves[0].errors {
		row := []string{fmt.Sprintf("%.0e", point.X)}
		for _, c := range curves {
			row = append(row, fmt.Sprintf("%.0e", c.errors[i].Y))
		}
		printRow(w, row)
	}
}

// plotCurves draws the figure, in the format that the path's extension names.
func plotCurves(path string, curves []curve) error {
	const floor = 1e-17 // stands for an error of zero on the logarithmic axis
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = "step h", "relative error"
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(decadeTicks)
	}
	p.Legend.Top = true
	for i, c := range curves {
		line, err := plotter.NewLine(c.errors)
		if err != nil {
			return err
		}
		for k := range line.XYs {
			line.XYs[k].Y = max(line.XYs[k].Y, floor)
		}
		line.Color, line.Dashes = plotutil.Color(i%3), plotutil.Dashes(i/3)
		p.Add(line)
		p.Legend.Add(c.name, line)
	}
	return p.Save(16*vg.Centimeter, 10*vg.Centimeter, path)
}

// decadeTicks marks every third power of ten.
func decadeTicks(low, high float64) (ticks []plot.Tick) {
	for power := -18; math.Pow10(power) <= high; power += 3 {
		if v := math.Pow10(power); v >= low {
			ticks = append(ticks, plot.Tick{Value: v, Label: fmt.Sprintf("1e%d", power)})
		}
	}
	return ticks
}

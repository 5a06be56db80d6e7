package custom

import (
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/difference"
)

// BlackBox returns a function that is differentiated by central differences, to about eleven digits in the Jacobian and
// seven in the Hessian. The code must be smooth, and accurate to rounding. The steps go with s + |x|, where s is
// the input's entry of [Spec.Scales]. Where the code gives NaN the step is shortened, or taken to one side.
func BlackBox(spec Spec, code func(in, out []float64)) (expr.Function, error) {
	return newFunction(spec, code != nil, func(w *workspace) evaluator {
		return &blackBox{w, newProbe(w.in, w.scales, spec.Outputs, code)}
	})
}

type blackBox struct {
	w     *workspace
	probe *probe
}

func (b *blackBox) values() { b.probe.Sample(0, 0, b.w.out) }

func (b *blackBox) derivatives(second bool) {
	w := b.w
	b.values()
	for i := range w.in {
		for k, slope := range b.probe.first(i, w.out) {
			w.jacobian[k][i] = slope
		}
	}
	if !second {
		return
	}
	for _, pair := range w.pairs {
		for k, curvature := range b.probe.second(pair[0], pair[1], w.out) {
			w.hessian[k][pair[0]][pair[1]] = curvature
		}
	}
}

// probe takes differences of code around a point.
type probe struct {
	code         func(in, out []float64)
	point, moved []float64
	scales       []float64
	estimates    []float64
	estimator    *difference.Estimator
	i, j         int // the inputs that take a step
	stepI, stepJ float64
}

func newProbe(point, scales []float64, outputs int, code func(in, out []float64)) *probe {
	return &probe{
		code: code, point: point, scales: scales, moved: make([]float64, len(point)),
		estimates: make([]float64, outputs), estimator: difference.NewEstimator(outputs),
	}
}

// Sample runs the code on a copy of the point, which it is therefore free to change.
func (p *probe) Sample(dx, dy float64, out []float64) {
	copy(p.moved, p.point)
	if dx != 0 {
		p.moved[p.i] += dx * p.stepI
	}
	if dy != 0 {
		p.moved[p.j] += dy * p.stepJ
	}
	clear(out)
	p.code(p.moved, out)
}

func (p *probe) first(i int, centre []float64) []float64 {
	p.i, p.stepI = i, difference.Step(difference.FirstStep, p.point[i], p.scales, i)
	return p.estimate(difference.Extrapolated, centre, p.stepI)
}

func (p *probe) second(i, j int, centre []float64) []float64 {
	p.i, p.stepI = i, difference.Step(difference.SecondStep, p.point[i], p.scales, i)
	p.j, p.stepJ = j, difference.Step(difference.SecondStep, p.point[j], p.scales, j)
	if i == j {
		return p.estimate(difference.Second, centre, p.stepI*p.stepJ)
	}
	return p.estimate(difference.Mixed, centre, p.stepI*p.stepJ)
}

func (p *probe) estimate(d *difference.Derivative, centre []float64, unit float64) []float64 {
	p.estimator.Estimate(d, p, centre, p.estimates)
	for k := range p.estimates {
		p.estimates[k] /= unit
	}
	return p.estimates
}

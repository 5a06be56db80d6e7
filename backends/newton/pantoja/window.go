package pantoja

import (
	"slices"
	"time"

	"github.com/ocnlp/ocnlp/derivs"
	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/num/halt"
	"github.com/ocnlp/ocnlp/internal/num/stage"
)

// window is a function at a few points. Each array holds columns of stride values.
type window struct {
	derivs.Sparsity
	stride                                 int
	in, weights, values, jacobian, hessian []float64

	// The Jacobian by input and by output, for products with it.
	byInput, byOutput [][]link
	byControl         [][]link // to the output
	// Where the derivatives go in a front: those of the dynamics, of the cost and of second order.
	toStep, toGradient, toForm []link

	evaluator derivs.Evaluator
	batches   [3]derivs.Batch // by order
	clock     *time.Duration
	calls     int
}

// link joins the column of a derivative, by its offset, to the offset of a factor or of a place.
type link struct{ from, to int }

func (m *model) newWindow(f Function, inputs, outputs, stride int) *window {
	w := &window{Sparsity: f.Program.Sparsity(), stride: stride, evaluator: f.Program.NewEvaluator(), clock: &m.evaluating}
	split := func(data *[]float64, count int) [][]float64 {
		*data = make([]float64, count*stride)
		columns := make([][]float64, count)
		for k := range columns {
			m.heavyPoll.Every(k)
			columns[k] = (*data)[k*stride:][:stride:stride]
		}
		return columns
	}
	b := derivs.Batch{Points: 1, Inputs: split(&w.in, inputs), Values: split(&w.values, outputs)}
	b.Inputs = slices.AppendSeq(b.Inputs, slices.Chunk(f.Constants, 1))
	w.batches[0] = b
	b.Stop = m.stopped
	b.Jacobian = split(&w.jacobian, len(w.Jacobian))
	w.batches[1] = b
	b.Weights, b.Hessian = split(&w.weights, outputs), split(&w.hessian, len(w.Hessian))
	w.batches[2] = b
	for i := range stride {
		w.weights[(outputs-1)*stride+i] = 1 // of the cost
	}
	w.link(m.states, m.controls, outputs-1, m.heavyPoll)
	return w
}

func (w *window) link(states, controls, cost int, poll halt.Poll) {
	shape := stage.NewShape(states, controls)
	w.byInput = make([][]link, states+controls)
	w.byOutput = make([][]link, cost+1)
	w.byControl = make([][]link, controls)
	// Growing these by doubling would copy millions of links between two polls.
	w.toStep = make([]link, 0, len(w.Jacobian))
	w.toForm = make([]link, 0, 2*len(w.Hessian))
	for e, entry := range w.Jacobian {
		poll.Every(e)
		column, place := e*w.stride, shape.Place(entry.Col)
		w.byInput[entry.Col] = append(w.byInput[entry.Col], link{column, entry.Row * w.stride})
		w.byOutput[entry.Row] = append(w.byOutput[entry.Row], link{column, entry.Col})
		if j := entry.Col - states; j >= 0 {
			w.byControl[j] = append(w.byControl[j], link{column, entry.Row})
		}
		if entry.Row < cost {
			w.toStep = append(w.toStep, link{column, entry.Row*shape.Width + place})
		} else {
			w.toGradient = append(w.toGradient, link{column, place*shape.Width + states})
		}
	}
	for e, entry := range w.Hessian {
		poll.Every(e)
		row, col := shape.Place(entry.Row), shape.Place(entry.Col)
		w.toForm = append(w.toForm, link{e * w.stride, row*shape.Width + col})
		if row != col {
			w.toForm = append(w.toForm, link{e * w.stride, col*shape.Width + row})
		}
	}
}

// addTo adds the linked values of data to a matrix.
func addTo(matrix, data []float64, links []link) {
	for _, l := range links {
		matrix[l.to] += data[l.from]
	}
}

// dot sums the products of the linked values of data and factors.
func dot(data, factors []float64, links []link) (sum float64) {
	for _, l := range links {
		sum += data[l.from] * factors[l.to]
	}
	return sum
}

// from returns some columns from point i on.
func from(data []float64, i int) []float64 { return data[min(i, len(data)):] }

// eval computes the values, and the derivatives up to an order, at the first points.
func (w *window) eval(order, points int) {
	b := &w.batches[order]
	b.Points = points
	// Reading the clock costs as much as one point, so those are only sampled.
	const sample = 64
	w.calls++
	if w.stride == 1 && w.calls%sample != 0 {
		w.evaluator.Eval(b)
		return
	}
	began := time.Now()
	w.evaluator.Eval(b)
	if w.stride == 1 {
		*w.clock += sample * time.Since(began)
	} else {
		*w.clock += time.Since(began)
	}
}

// next computes the values of a window of one point, and leaves the timing to the caller.
func (w *window) next() { w.evaluator.Eval(&w.batches[0]) }

// pullBack sets out to the derivatives of the weighted outputs by the states and controls, at point i.
func (w *window) pullBack(out []float64, i int) {
	jacobian, weights := from(w.jacobian, i), w.weights[i:]
	for k := range out {
		out[k] = dot(jacobian, weights, w.byInput[k])
	}
}

func (w *window) setWeights(i int, costate []float64) {
	for k, value := range costate {
		w.weights[k*w.stride+i] = value
	}
}

// loadWeights takes the weights of the steps from first on from the costates after them.
func (w *window) loadWeights(costates [][]float64, first, count int) {
	for k, column := range costates {
		copy(w.weights[k*w.stride:], column[first+1:][:count])
	}
}

// forgive zeroes the derivatives by the states at the first point that are not finite, as that of sqrt(v) is where v
// starts at rest. The initial state does not vary, so they do not count.
func (w *window) forgive(states int) {
	mend := func(entries []derivs.Entry, data []float64) {
		for e, entry := range entries {
			if entry.Col < states && !floatx.Finite(data[e*w.stride]) {
				data[e*w.stride] = 0
			}
		}
	}
	mend(w.Jacobian, w.jacobian)
	mend(w.Hessian, w.hessian)
}

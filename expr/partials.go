package expr

import (
	"slices"
	"sync"

	"github.com/ocnlp/ocnlp/internal/num/difference"
)

// callPartial returns a first derivative of a function at some arguments. A table knows its own.
func callPartial(f Function, args []Expr, which FirstPartial) Expr {
	entry := slices.Index(f.Signature().Jacobian, which)
	if entry < 0 {
		return Number(0)
	}
	if exact, has := f.(interface{ Derivative(input int) Function }); has && f.Signature().Outputs == 1 {
		f, entry = exact.Derivative(which.Input), 0
	} else {
		f = newPartials(f)
	}
	call := Expr{&node{op: OpCall, function: f, args: args}}
	return Expr{&node{op: OpResult, args: []Expr{call}, index: entry}}
}

// partials is the function whose outputs are the entries of another's Jacobian. Its own Jacobian is the other's
// Hessian. Its Hessian takes third derivatives, which a [Function] does not supply, so those are central differences.
type partials struct {
	of        Function
	signature Signature
	source    []int // for each entry of the Jacobian, that of the other's Hessian
	slopeOf   []int // for each entry of the Hessian, that of the Jacobian whose derivative by Col it is
	probes    sync.Pool
}

func newPartials(f Function) *partials {
	s := f.Signature()
	p := &partials{of: f, signature: Signature{Name: s.Name + "'", Inputs: s.Inputs, Outputs: len(s.Jacobian)}}
	if s.Identity != "" {
		p.signature.Identity = "partials of " + s.Identity
	}
	second := make(map[SecondPartial]int, len(s.Hessian))
	for k, entry := range s.Hessian {
		second[entry] = k
	}
	for output, first := range s.Jacobian {
		var inputs []int
		for row := range s.Inputs {
			k, nonzero := second[SecondPartial{first.Output, max(row, first.Input), min(row, first.Input)}]
			if !nonzero {
				continue
			}
			inputs = append(inputs, row)
			for _, col := range inputs {
				p.signature.Hessian = append(p.signature.Hessian, SecondPartial{output, row, col})
				p.slopeOf = append(p.slopeOf, len(p.source))
			}
			p.signature.Jacobian = append(p.signature.Jacobian, FirstPartial{output, row})
			p.source = append(p.source, k)
		}
	}
	p.probes.New = func() any { return newProbe(s) }
	return p
}

// identityOf returns what is equal for functions that are the same derivative of the same function.
func identityOf(f Function) (key functionKey) {
	for {
		p, derived := f.(*partials)
		if !derived {
			key.function = f
			return key
		}
		f = p.of
		key.order++
	}
}

type functionKey struct {
	function Function
	order    int
}

func (p *partials) Signature() *Signature { return &p.signature }

func (p *partials) Eval(in, out, jacobian, hessian []float64) {
	w := p.probes.Get().(*probe)
	defer p.probes.Put(w)
	if jacobian == nil {
		p.of.Eval(in, w.values, out, nil)
		return
	}
	p.of.Eval(in, w.values, out, w.centre)
	for k, entry := range p.source {
		jacobian[k] = w.centre[entry]
	}
	if hessian == nil {
		return
	}
	for col := range in {
		w.of, w.point, w.input, w.step = p.of, in, col, difference.Step(difference.FirstStep, in[col], nil, col)
		w.estimator.Estimate(difference.Extrapolated, w, w.centre, w.slopes)
		for k, entry := range p.signature.Hessian {
			if entry.Col == col {
				hessian[k] = w.slopes[p.source[p.slopeOf[k]]] / w.step
			}
		}
	}
}

// probe samples the Hessian of a function along one input.
type probe struct {
	of               Function
	point, moved     []float64
	values, jacobian []float64
	centre, slopes   []float64
	estimator        *difference.Estimator
	input            int
	step             float64
}

func newProbe(s *Signature) *probe {
	return &probe{
		moved: make([]float64, s.Inputs), values: make([]float64, s.Outputs), jacobian: make([]float64, len(s.Jacobian)),
		centre: make([]float64, len(s.Hessian)), slopes: make([]float64, len(s.Hessian)),
		estimator: difference.NewEstimator(len(s.Hessian)),
	}
}

// Sample computes the Hessian dx steps from the point.
func (w *probe) Sample(dx, _ float64, hessian []float64) {
	copy(w.moved, w.point)
	w.moved[w.input] += dx * w.step
	w.of.Eval(w.moved, w.values, w.jacobian, hessian)
}

//go:build cgo && unix

package ipopt

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"sync"

	"github.com/ocnlp/ocnlp/backends"
)

var banner = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`Ipopt version (\S+), running with linear solver (.+)\.`)
})

// probe solves a program whose answer is known, and reads the version from the log. The C interface tells neither
// that nor the sizes of its integers and floats, and a library built with other sizes has the same names.
func (w *worker) probe(usualSizes bool) (version string, err error) {
	nlp := &backends.NLP{
		Lower: []float64{-math.MaxFloat64, -math.MaxFloat64}, Upper: []float64{math.MaxFloat64, math.MaxFloat64},
		Hessian: backends.Pattern{Rows: []int32{0, 1}, Cols: []int32{0, 1}}, Functions: bowl{},
	}
	at := newIterate(nlp, backends.Point{X: []float64{0, 0}})
	var log string
	ended := codeCrashed
	if p, err := w.newProblem(nlp); err == nil {
		p.set("max_iter", "1") // one Newton step is exact
		log = p.capture(levelIterations, func() { ended = p.solve(newEvaluator(context.Background(), nlp, at.x, nil), at) })
		p.free()
	}
	right := math.Abs(at.x[0]-bowlX) < 1e-12 && math.Abs(at.x[1]-bowlY) < 1e-12
	// A build whose linear solver must be named in the options solves nothing without them.
	needsOptions := usualSizes && ended == codeInvalidOption
	const fault = "it fails on a test program, as does a build with 64-bit integers or single precision"
	switch {
	case w.err != nil:
		return "", fmt.Errorf("%s (%s)", fault, w.lastWords())
	case !right && !needsOptions:
		return "", errors.New(fault)
	}
	if match := banner().FindStringSubmatch(log); match != nil {
		return fmt.Sprintf("%s (%s)", match[1], match[2]), nil
	}
	return "unknown version", nil
}

// bowl is (x - bowlX)² + 2 (y - bowlY)². A float cannot hold either constant.
type bowl struct{}

const bowlX, bowlY = 0.1, -0.7

func (bowl) Values(at, _ []float64) float64 {
	x, y := at[0]-bowlX, at[1]-bowlY
	return x*x + 2*y*y
}

func (bowl) Derivatives(at []float64, d backends.Derivatives) {
	copy(d.Gradient, []float64{2 * (at[0] - bowlX), 4 * (at[1] - bowlY)})
	copy(d.Hessian, []float64{2 * d.ObjectiveWeight, 4 * d.ObjectiveWeight})
}

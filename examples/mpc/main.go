// Command mpc balances a pendulum by model-predictive control, from noisy measurements of its angle alone. A
// moving-horizon estimator finds its spin, and that it is heavier than its model. It gets a shove on the way. The
// command fails if the loop does not bring it upright.
package main

import (
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/mpc"
	"github.com/ocnlp/ocnlp/phases"
)

const (
	period     = 0.1 // seconds between plans
	horizon    = 3
	maxTorque  = 1.5
	trueWeight = 1.2
	noise      = 0.002 // of the measured angle
	steps      = 160
	shoveStep  = 60
)

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

// model states the problem once, for the controller and the estimator.
func model() *phases.Problem {
	p := phases.New("pendulum")
	ph := p.Phase("main")
	angle, spin, torque := ph.State("angle"), ph.State("spin"), ph.Control("torque")
	angle.Rate, spin.Rate = spin.Expr, p.Constant("weight", 1).Mul(expr.Sin(angle)).Add(torque)
	torque.Bound(-maxTorque, maxTorque)
	ph.Time.Final.Fix(horizon)
	miss := angle.Mul(angle).Mul(expr.Num(10)).Add(spin.Mul(spin))
	p.Minimize(ph.Integral("cost", miss.Add(torque.Mul(torque))).Add(ph.AtEnd(miss)))
	return p
}

func prepare(problem *phases.Problem) (*mpc.Controller, *mpc.Estimator, error) {
	controller, err := mpc.New(problem, mpc.Options{Period: period, Iterations: 1, Constants: []string{"weight"}})
	if err != nil {
		return nil, nil, err
	}
	estimator, err := mpc.NewEstimator(problem, mpc.Noise{
		Outputs: phases.Named[float64]{{Name: "angle", Value: noise}},
		Prior:   phases.Named[float64]{{Name: "angle", Value: 1}, {Name: "spin", Value: 0.1}, {Name: "weight", Value: 0.3}},
		Drift:   phases.Named[float64]{{Name: "spin", Value: 0.02}},
	}, mpc.Options{Period: period, Intervals: 10})
	return controller, estimator, err
}

// pendulum is the plant, with its angle from the upright.
type pendulum struct{ angle, spin float64 }

func (p *pendulum) advance(torque float64) {
	const parts = 100
	for range parts {
		p.spin += period / parts * (trueWeight*math.Sin(p.angle) + torque)
		p.angle += period / parts * p.spin
	}
}

func run(out io.Writer) error {
	controller, estimator, err := prepare(model())
	if err != nil {
		return err
	}
	plant, random := pendulum{angle: 0.9}, rand.New(rand.NewPCG(1, 1))
	measured, applied := []float64{0}, []float64{0}
	for step := range steps {
		if step == shoveStep {
			plant.spin -= 0.6
		}
		measured[0] = plant.angle + noise*random.NormFloat64()
		estimate, err := estimator.Step(measured, applied, nil)
		if err != nil {
			return err
		}
		plan, err := controller.Step(estimate.State, estimate.Parameters, nil)
		if err != nil {
			return err
		}
		copy(applied, plan.Control)
		if !estimate.Status.Good() || !plan.Status.Good() || math.Abs(applied[0]) > maxTorque {
			return fmt.Errorf("step %d: the estimate is %v, the plan %v, and the torque %g", step, estimate.Status, plan.Status, applied[0])
		}
		if step%10 == 0 {
			fmt.Fprintf(out, "t %4.1f  angle %7.4f  spin %7.4f, estimated %7.4f  weight %.3f  torque %7.4f\n",
				plan.Times[0], plant.angle, plant.spin, estimate.State[1], estimate.Parameters[0], applied[0])
		}
		plant.advance(applied[0])
	}
	if !(math.Hypot(plant.angle, plant.spin) < 10*noise) {
		return fmt.Errorf("the pendulum ends at %+v, and not upright", plant)
	}
	fmt.Fprintln(out, "upright")
	return nil
}

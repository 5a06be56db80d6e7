package mpc_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/mpc"
)

var soakSteps = flag.Int("steps", 2000, "the steps of the long run")

// allocations counts all that the package makes during some work. An average would hide a rare one, and the totals of
// the runtime have its own.
func allocations(work func()) int64 {
	defer func(rate int) { runtime.MemProfileRate = rate }(runtime.MemProfileRate)
	before := profiled()
	runtime.MemProfileRate = 1
	work()
	runtime.MemProfileRate = 0
	return profiled() - before
}

func profiled() (count int64) {
	runtime.GC()
	runtime.GC()
	length, _ := runtime.MemProfile(nil, true)
	records := make([]runtime.MemProfileRecord, length+100)
	length, _ = runtime.MemProfile(records, true)
	inPackage := func(pc uintptr) bool { return strings.Contains(runtime.FuncForPC(pc).Name(), "ocnlp/mpc.") }
	for _, r := range records[:length] {
		if slices.ContainsFunc(r.Stack(), inPackage) {
			count += r.AllocObjects
		}
	}
	return count
}

func TestNoStepAfterTheFirstAllocates(t *testing.T) {
	for name, text := range kinds {
		c := controller(t, text, mpc.Options{Constants: []string{"x0"}, Deadline: time.Hour})
		state, constants := []float64{0.9, 0}, []float64{0}
		step(t, c, state...)
		count := allocations(func() {
			for _, kick := range []float64{0, 0.1, -3, math.NaN(), 1e200, 0, 0} {
				state[1] = kick
				_, _ = c.Step(state, constants, nil)
			}
		})
		if count > 0 {
			t.Errorf("%s: %d allocations", name, count)
		}
		if allocations(func() { _ = c.String() }) == 0 {
			t.Fatal("the count misses allocations")
		}
	}
}

// Run it at full length with: go test ./mpc -run LongRun -steps 100000
func TestALongRunStaysWithinBoundsAndMemory(t *testing.T) {
	text := swinging("minimize = 'J + x.final^2'", "", ", min = -1, max = 1", ", rate_min = -10, rate_max = 10", tracking)
	for _, iterations := range []int{0, 1} {
		c, random := controller(t, text, mpc.Options{Iterations: iterations, Preview: []string{"goal"}}), rand.New(rand.NewPCG(1, 2))
		state, measured, preview := []float64{0.5, 0}, make([]float64, 2), make([]float64, len(c.Nodes()))
		last, outside, farthest := step(t, c, state...).Control[0], 0, 0.0
		var statuses [mpc.BadMeasurement + 1]int
		count := allocations(func() {
			for k := range *soakSteps {
				swing(state, 1.1, last)
				state[1] += 0.05 * random.NormFloat64()
				copy(measured, state)
				if chance := random.IntN(100); chance < 3 { // a fault of the sensor
					measured[1] = [...]float64{math.NaN(), 3, -50}[chance]
				}
				for node := range preview {
					preview[node] = 0.4 * math.Sin(float64(k+node)/20)
				}
				r, _ := c.Step(measured, nil, preview)
				if u := r.Control[0]; math.IsNaN(u) || math.Abs(u) > 1.5 || math.Abs(u-last) > 2+1e-15 {
					outside++
				}
				last, farthest = r.Control[0], max(farthest, math.Abs(state[0]))
				statuses[r.Status]++
			}
		})
		good := statuses[mpc.Solved] + statuses[mpc.Iterated]
		t.Logf("by status: %v; the largest angle is %.3f", statuses, farthest)
		if count > 0 || outside > 0 || farthest > 1.5 || 100*good < 95**soakSteps {
			t.Errorf("%d allocations, %d controls out of bounds and %d good steps", count, outside, good)
		}
	}
}

func TestAStepFallsBackSaysSoAndRecovers(t *testing.T) {
	text := strings.Replace(kinds["bounds"], "+ u", "+ u + 0.01*log(x + 2)", 1)
	for _, fault := range []struct {
		state, constants []float64
		status           mpc.Status
	}{
		{[]float64{math.NaN(), 0}, nil, mpc.BadMeasurement},
		{[]float64{0.9, -1.5}, nil, mpc.Infeasible},
		{[]float64{-5, 0}, nil, mpc.Failed},
		{[]float64{0.8, 0}, []float64{math.Inf(1)}, mpc.Failed},
		{[]float64{0.8, 0}, []float64{-1}, mpc.Failed}, // the bounds cross
	} {
		c, state := controller(t, text, mpc.Options{Constants: []string{"most"}}), []float64{0.9, 0}
		plan := slices.Clone(step(t, c, state...).Controls)
		r, err := c.Step(fault.state, fault.constants, nil)
		if err != nil || r.Status != fault.status || !r.Fallback || r.Control[0] != plan[1] || r.Gain[0] != 0 {
			t.Fatalf("%v gives %v, %+v; the plan was %v", fault, err, r, plan)
		}
		swing(state, 1, plan[0])
		swing(state, 1, plan[1])
		r, _ = c.Step(state, []float64{1.5}, nil)
		if r.Status != mpc.Solved || r.Fallback {
			t.Errorf("the step after %v is %v", fault, r.Status)
		}
	}
}

func TestAPlantBeyondItsLimitsIsLedBack(t *testing.T) {
	for _, iterations := range []int{0, 1} {
		c, state := controller(t, kinds["bounds"], mpc.Options{Iterations: iterations}), []float64{0.9, 0}
		var statuses []mpc.Status
		for k := range 60 {
			if k == 2 {
				state[1] = -1.8
			}
			r := step(t, c, state...)
			swing(state, 1, r.Control[0])
			statuses = append(statuses, r.Status)
		}
		if statuses[2] != mpc.Infeasible || statuses[3] != mpc.Infeasible || !statuses[20].Good() || math.Hypot(state[0], state[1]) > 1e-3 {
			t.Errorf("the state ends at %v, after %v", state, statuses)
		}
	}
}

func TestADeadlineThatIsPastGivesTheLastPlan(t *testing.T) {
	c := controller(t, kinds["bounds"], mpc.Options{Deadline: time.Nanosecond})
	first := step(t, c, 0.9, 0)
	if first.Status != mpc.Solved {
		t.Fatalf("the first step is %v", first.Status)
	}
	plan := slices.Clone(first.Controls)
	// A clock that has not ticked yet would let the step through.
	if r := step(t, c, 0.88, -0.1); r.Status != mpc.TimeLimit || r.Fallback && r.Control[0] != plan[1] || math.Abs(r.Control[0]) > 1.5 {
		t.Errorf("the step is %+v, and the plan was %v", r, plan)
	}
}

func runLoop(t testing.TB, name string, iterations int) (states [][]float64, cost float64) {
	t.Helper()
	problem, err := ocnlp.Load("testdata/"+name+"_mpc.toml", nil)
	if err != nil {
		t.Fatal(err)
	}
	s, err := ocnlp.RunLoop(t.Context(), problem, ocnlp.LoopOptions{Options: mpc.Options{Iterations: iterations}})
	if err != nil {
		t.Fatal(err)
	}
	tr, weight, rest := s.Phases[0], 0.01, 0.0
	if name == "quadrotor" {
		weight, rest = 0.1, 2.4525
	}
	for k := range s.Loop.Status {
		cost += 0.05 * tr.Lets.Get("miss")[k]
		for _, u := range tr.Controls {
			cost += 0.05 * weight * (u.Value[k] - rest) * (u.Value[k] - rest)
		}
		states = append(states, nil)
		for _, x := range tr.States {
			states[k] = append(states[k], x.Value[k])
		}
	}
	return states, cost
}

// The costs are those of acados on the same programs, with the same plants.
func TestClosedLoopsCostWhatAcadosGives(t *testing.T) {
	for name, costs := range map[string][2]float64{"cart": {2232.976, 2244.520}, "quadrotor": {48.16169, 48.18171}} {
		for iterations, want := range costs {
			_, cost := runLoop(t, name, iterations)
			near(t, fmt.Sprint("the cost of ", name, " with iterations ", iterations), cost, want, 2e-6*want)
		}
	}
}

// BenchmarkStep replays the measurements of a closed loop.
func BenchmarkStep(b *testing.B) {
	for _, name := range []string{"cart", "quadrotor"} {
		for iterations, mode := range []string{"converged", "one_iteration"} {
			b.Run(name+"/"+mode, func(b *testing.B) {
				states, _ := runLoop(b, name, iterations)
				problem, _ := ocnlp.Load("testdata/"+name+"_mpc.toml", nil) // the loop has read it
				c, err := mpc.New(problem, mpc.Options{Iterations: iterations})
				if err != nil {
					b.Fatal(err)
				}
				const settled = 70 // from here on the loop is replayed round and round
				for _, state := range states[:settled] {
					step(b, c, state...)
				}
				b.ReportAllocs()
				for k := 0; b.Loop(); k++ {
					_, _ = c.Step(states[settled+k%(len(states)-settled)], nil, nil)
				}
			})
		}
	}
}

package acceptance

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

var dataSets = flag.Int("data-sets", 50, "how many simulated data sets the coverage of a fit's intervals is counted over")

// regression is least squares on a closed form, which shares nothing with the solver.
type regression struct {
	residuals func(p []float64) []float64
	known     bool // the residuals are over their sigmas
}

// solve takes steps of Gauss and Newton, with central differences.
func (r regression) solve(start ...float64) (p []float64, misfit float64, covariance *mat.Dense) {
	p = slices.Clone(start)
	count := len(r.residuals(p))
	jacobian := mat.NewDense(count, len(p), nil)
	for range 30 {
		for j := range p {
			beside, step := slices.Clone(p), 1e-5*math.Abs(start[j])
			beside[j] = p[j] + step
			above := r.residuals(beside)
			beside[j] = p[j] - step
			for i, below := range r.residuals(beside) {
				jacobian.Set(i, j, (above[i]-below)/(2*step))
			}
		}
		var step mat.VecDense
		_ = step.SolveVec(jacobian, mat.NewVecDense(count, r.residuals(p))) // a poor condition shows in the comparison
		for j := range p {
			p[j] -= step.AtVec(j)
		}
	}
	for _, residual := range r.residuals(p) {
		misfit += residual * residual
	}
	covariance = &mat.Dense{}
	covariance.Mul(jacobian.T(), jacobian)
	if _ = covariance.Inverse(covariance); !r.known {
		covariance.Scale(misfit/float64(count-len(p)), covariance)
	}
	return p, misfit, covariance
}

// agrees compares a fit with the regression, for the unknowns of some names.
func (r regression) agrees(t *testing.T, s *phases.Solution, names string, start ...float64) (p []float64, covariance *mat.Dense) {
	t.Helper()
	p, misfit, covariance := r.solve(start...)
	f, list := s.Fit, strings.Fields(names)
	within(t, "the misfit", f.Misfit, misfit, 1e-6)
	if want := len(r.residuals(p)) - len(p); f.DegreesOfFreedom != want {
		t.Errorf("there are %d degrees of freedom, want %d", f.DegreesOfFreedom, want)
	}
	for i, name := range list {
		if name == "-" {
			continue
		}
		within(t, name, f.Estimates.Get(name), p[i], 1e-5)
		within(t, "the standard error of "+name, f.StandardErrors.Get(name), math.Sqrt(covariance.At(i, i)), 1e-4)
		for j, other := range list[:i] {
			want := covariance.At(i, j) / math.Sqrt(covariance.At(i, i)*covariance.At(j, j))
			if got := f.Correlation.Get(name).Get(other); other != "-" && !(math.Abs(got-want) < 1e-4) {
				t.Errorf("the correlation of %s and %s is %v, want %v", name, other, got, want)
			}
		}
	}
	return p, covariance
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s is %.10g, want %.10g", what, got, want)
	}
}

// curveData is noisy samples of a curve, as the columns t and y.
type curveData struct {
	curve         func(p []float64, t float64) float64
	times, values []float64
}

func newCurveData(seed uint64, count int, step, sigma float64, curve func(p []float64, t float64) float64, truth ...float64) *curveData {
	d, random := &curveData{curve: curve}, rand.New(rand.NewPCG(seed, 17))
	for i := range count {
		d.times = append(d.times, float64(i+1)*step)
		d.values = append(d.values, curve(truth, d.times[i])+sigma*random.NormFloat64())
	}
	return d
}

func (d *curveData) csv() string {
	var text strings.Builder
	text.WriteString("t,y\n")
	for i, t := range d.times {
		fmt.Fprintf(&text, "%v,%v\n", t, d.values[i])
	}
	return text.String()
}

func (d *curveData) regression() regression {
	return regression{residuals: func(p []float64) (residuals []float64) {
		for i, t := range d.times {
			residuals = append(residuals, d.values[i]-d.curve(p, t))
		}
		return residuals
	}}
}

// readFit reads a problem whose text ends in its [fit], without the file and the time.
func readFit(text, data string) (*phases.Problem, error) {
	text += "\nfile = 'data.csv'\ntime = 't'\n"
	return problemfile.Read(&phases.Source{Path: "fit.toml", Text: text, Files: map[string][]byte{"data.csv": []byte(data)}})
}

func solveFit(t testing.TB, text, data string, options ocnlp.Options) (*phases.Problem, *phases.Solution) {
	t.Helper()
	problem, err := readFit(text, data)
	if err != nil {
		t.Fatal(err)
	}
	options.Threads = 1
	s, err := ocnlp.Solve(t.Context(), problem, options)
	if err != nil {
		t.Fatal(err)
	}
	return problem, s
}

func logistic(p []float64, t float64) float64 { return p[1] / (1 + (p[1]/p[2]-1)*math.Exp(-p[0]*t)) }

func rising(p []float64, t float64) float64 { return p[1] * (1 - math.Exp(-p[0]*t)) }

const (
	logisticFit = "parameters = { r = {}, K = {} }\nstates.x.rate = 'r*x*(1 - x/K)'\n[fit]\noutputs.y = 'x'"
	risingModel = "states.x = { rate = 'k*(c - x)', initial = 0 }\n[fit]\noutputs.y = 'x'"
	risingFit   = "parameters = { k = {}, c = {} }\n" + risingModel
)

func TestFitsMatchRegressionsOnClosedFormsWithNoGuess(t *testing.T) {
	stepped := func(p []float64, t float64) float64 {
		x := p[2]
		for range int(t) {
			x *= math.Exp(p[0] * (1 - x/p[1]))
		}
		return x
	}
	// x' = -k·x(t - 1) from a constant history, by the method of steps.
	delayed := func(p []float64, t float64) (x float64) {
		for n := 0.0; n <= t+1; n++ {
			x += math.Pow(-p[0]*(t-n+1), n) / math.Gamma(n+1)
		}
		return p[1] * x
	}
	for name, c := range map[string]struct {
		text, names string
		count       int
		step, sigma float64
		curve       func(p []float64, t float64) float64
		truth       []float64
	}{
		"free initial value": {logisticFit, "r K x.initial", 25, 0.6, 8, logistic, []float64{0.8, 700, 9}},
		"other units":        {logisticFit, "r K x.initial", 25, 6e5, 8e-9, logistic, []float64{8e-7, 7e-7, 9e-9}},
		"oscillation with a hidden state": {
			"parameters = { k = {}, c = {} }\nstates.x.rate = 'v'\nstates.v = { rate = '-k*x - 2*c*v', initial = 0 }\n[fit]\noutputs.y = 'x'",
			"k c x.initial", 150, 0.1, 0.05, func(p []float64, t float64) float64 {
				w := math.Sqrt(p[0] - p[1]*p[1])
				return p[2] * math.Exp(-p[1]*t) * (math.Cos(w*t) + p[1]/w*math.Sin(w*t))
			}, []float64{25, 0.1, 2},
		},
		"output with a parameter": {
			"parameters = { k = {}, V = {} }\nstates.x = { rate = '-k*x', initial = 500 }\n[fit]\noutputs.y = 'log(x/V)'",
			"k V", 12, 1, 0.1, func(p []float64, t float64) float64 { return math.Log(500/p[1]) - p[0]*t }, []float64{0.2, 30},
		},
		"algebraic": {
			"parameters.k = {}\nstates.x.rate = '-k*z^2'\nalgebraics.z = { equation = 'z^2 == x', min = 0 }\n[fit]\noutputs.y = 'z'",
			"k x.initial", 20, 0.3, 0.02, func(p []float64, t float64) float64 { return math.Sqrt(p[1]) * math.Exp(-p[0]*t/2) }, []float64{0.9, 4},
		},
		"implicit equation": {
			"parameters = { m = {}, c = {} }\nstates.x = { equation = 'm*der(x) == c - x', initial = 0 }\n[fit]\noutputs.y = 'x'",
			"m c", 20, 0.5, 0.05, func(p []float64, t float64) float64 { return rising([]float64{1 / p[0], p[1]}, t) }, []float64{3, 5},
		},
		"delay":    {"parameters.k = {}\nstates.x.rate = '-k*delay(x, 1)'\n[fit]\noutputs.y = 'x'", "k x.initial", 30, 0.23, 0.05, delayed, []float64{1.2, 2}},
		"discrete": {"parameters = { r = {}, K = {} }\nstates.x.next = 'x*exp(r*(1 - x/K))'\n[fit]\noutputs.y = 'x'", "r K x.initial", 20, 1, 10, stepped, []float64{0.7, 900, 40}},
		"phases with a second dose": {
			"parameters = { k = {}, dose = {} }\nstates.x = { rate = '-k*x', initial = 'dose' }\nphases.one.time.final = 4\n" +
				"phases.two.states.x.initial = 'one.x.final + dose'\n[fit]\noutputs.y = 'x'",
			"k dose", 16, 0.5, 0.1, func(p []float64, t float64) float64 {
				if t <= 4 {
					return p[1] * math.Exp(-p[0]*t)
				}
				return p[1] * (math.Exp(-p[0]*t) + math.Exp(-p[0]*(t-4)))
			}, []float64{0.3, 10},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newCurveData(1, c.count, c.step, c.sigma, c.curve, c.truth...)
			for _, method := range []string{"lgr", "lgl"} {
				problem, s := solveFit(t, c.text, d.csv(), ocnlp.Options{Method: method})
				d.regression().agrees(t, s, c.names, c.truth...)
				simulation, err := ocnlp.Simulate(t.Context(), problem, s)
				if err != nil {
					t.Fatal(err)
				}
				within(t, "the simulated misfit", simulation.Objective, s.Objective, 1e-4)
			}
		})
	}
}

func TestBandsAndResidualsOfAFit(t *testing.T) {
	d := newCurveData(2, 15, 0.4, 0.1, rising, 0.7, 5)
	_, s := solveFit(t, risingFit, d.csv(), ocnlp.Options{})
	p, covariance := d.regression().agrees(t, s, "k c", 0.7, 5)
	quantile := distuv.StudentsT{Sigma: 1, Nu: 13}.Quantile(0.975)
	within(t, "the interval", s.Fit.Intervals.Get("c")[1], p[1]+quantile*math.Sqrt(covariance.At(1, 1)), 1e-5)
	for i, residual := range d.regression().residuals(p) {
		within(t, "a residual", s.Fit.Residuals.Get("y")[i], residual, 1e-3)
	}
	output := s.Fit.Outputs.Get("y")
	for j, time := range output.CurveT[1:] {
		slopes := mat.NewVecDense(2, []float64{p[1] * time * math.Exp(-p[0]*time), 1 - math.Exp(-p[0]*time)})
		within(t, "the curve", output.Curve[j+1], rising(p, time), 1e-5)
		within(t, "the band", output.Band[j+1], quantile*math.Sqrt(mat.Inner(slopes, covariance, slopes)), 1e-3)
	}
}

// experiments returns a file of decays towards a measured input, with a rate in common and with a start and a gain for each.
func experiments(count, rows int) (data string, r regression, truth []float64) {
	type sample struct {
		experiment  int
		t, y, sigma float64
	}
	const jump = 2
	curve := func(p []float64, e int, t float64) float64 {
		rate := p[0] * (1 + float64(e%4))
		return p[1+2*e]*math.Exp(-rate*t) + p[2+2*e]*(1-math.Exp(-rate*max(t-jump, 0)))
	}
	truth, random := []float64{0.4}, rand.New(rand.NewPCG(3, 17))
	var samples []sample
	var lines []string
	for e := range count {
		truth = append(truth, 2+random.Float64(), 1+random.Float64())
		for i := range rows {
			s := sample{e, 6 * float64(i) / float64(rows), 0, 0.02 * float64(1+i%3)}
			s.y = curve(truth, e, s.t) + s.sigma*random.NormFloat64()
			y := fmt.Sprint(s.y)
			if i == 5 {
				y = "NA"
			} else {
				samples = append(samples, s)
			}
			lines = append(lines, fmt.Sprintf("%d,%d,%v,%v,%s,%v", e, 1+e%4, s.t, min(math.Floor(s.t/jump), 1), y, s.sigma))
		}
	}
	random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	r = regression{known: true, residuals: func(p []float64) (residuals []float64) {
		for _, s := range samples {
			residuals = append(residuals, (s.y-curve(p, s.experiment, s.t))/s.sigma)
		}
		return residuals
	}}
	return "run,speed,t,valve,y,error\n" + strings.Join(lines, "\n"), r, truth
}

const experimentsFit = `
constants.speed = 1
parameters = { k = {}, gain = { per_experiment = true } }
controls.u = {}
states.x.rate = "k*speed*(gain*u - x)"
[fit]
experiment = "run"
constants = ["speed"]
inputs.u = "valve"
outputs.y = { value = "x", sigma = "error" }`

func TestExperimentsWithInputsWeightsAndUnknownsOfTheirOwn(t *testing.T) {
	data, r, truth := experiments(3, 12)
	_, s := solveFit(t, experimentsFit, data, ocnlp.Options{})
	p, covariance := r.agrees(t, s, "k run_0.x.initial run_0.gain run_1.x.initial run_1.gain run_2.x.initial run_2.gain", truth...)
	within(t, "the interval", s.Fit.Intervals.Get("k")[0], p[0]-1.959964*math.Sqrt(covariance.At(0, 0)), 1e-5)
	within(t, "the band at the start", s.Fit.Outputs.Get("run_1.y").Band[0], 1.959964*math.Sqrt(covariance.At(3, 3)), 1e-4)
}

func TestUndeterminedUnknownsHaveNoErrorBar(t *testing.T) {
	d := newCurveData(4, 15, 0.4, 0.1, rising, 0.7, 5)
	for text, want := range map[string][]string{
		"parameters = { a = {}, b = {}, c = {} }\nlet.k = 'a*b'\n":                                         {"a", "b"},
		"parameters = { a = { guess = 1e-7 }, b = { guess = 0.3 }, c = {} }\nlet.k = '1e6*a + b'\n":        {"a", "b"},
		"parameters = { k = {}, c = {}, unused = {} }\n":                                                   {"unused"},
		"parameters = { k = {}, c = {}, b = { min = 0, max = 1 } }\nstates.unseen.rate = 'x - b*unseen'\n": {"b", "unseen.initial"},
	} {
		_, s := solveFit(t, text+risingModel, d.csv(), ocnlp.Options{})
		d.regression().agrees(t, s, "- c", 0.7, 5)
		if f := s.Fit; !slices.Equal(f.Undetermined, want) || !math.IsNaN(f.StandardErrors.Get(want[0])) || !math.IsNaN(f.Intervals.Get(want[0])[0]) {
			t.Errorf("%s: the undetermined are %q, and the standard errors %v", text, f.Undetermined, f.StandardErrors)
		}
	}
}

func TestAGainIsUndeterminedOnlyInTheExperimentWithoutAnInput(t *testing.T) {
	data, _, _ := experiments(2, 12)
	_, s := solveFit(t, experimentsFit, data+"\n7,1,0,0,2,0.1\n7,1,1,0,1.3,0.1\n7,1,2,0,0.9,0.1", ocnlp.Options{})
	if f := s.Fit; !slices.Equal(f.Undetermined, []string{"run_7.gain"}) || f.DegreesOfFreedom != f.Observations-6 {
		t.Errorf("the undetermined are %q, with %d degrees of freedom", f.Undetermined, f.DegreesOfFreedom)
	}
}

func TestBoundsAndConstraintsOnTheParametersOfAFit(t *testing.T) {
	d := newCurveData(5, 15, 0.4, 0.1, rising, 0.7, 5)
	_, s := solveFit(t, "parameters = { k = {}, c = { max = 4.5 } }\n"+risingModel, d.csv(), ocnlp.Options{})
	if f := s.Fit; !slices.Equal(f.AtBound, []string{"c"}) || !math.IsNaN(f.StandardErrors.Get("c")) {
		t.Errorf("%q are on a bound, and the standard errors are %v", f.AtBound, f.StandardErrors)
	}
	d.curve = func(p []float64, t float64) float64 { return rising([]float64{p[0], 4.5}, t) }
	d.regression().agrees(t, s, "k", 0.8)

	d.curve = func(p []float64, t float64) float64 { return rising([]float64{p[0], 3 / p[0]}, t) }
	for _, relation := range []string{"==", "<="} {
		_, s = solveFit(t, "events.slope = 'k*c "+relation+" 3'\n"+risingFit, d.csv(), ocnlp.Options{})
		d.regression().agrees(t, s, "k", 0.6)
	}
}

func TestTheMisfitInAnObjectiveOfOnesOwn(t *testing.T) {
	d := newCurveData(6, 15, 0.4, 0.1, rising, 0.7, 5)
	plain := d.regression()
	p, misfit, _ := plain.solve(0.7, 5)
	_, s := solveFit(t, "maximize = '-log(misfit)'\n"+risingFit, d.csv(), ocnlp.Options{})
	plain.agrees(t, s, "k c", 0.7, 5)
	within(t, "the logarithm", s.Objective, -math.Log(misfit), 1e-6)
	if len(s.Parameters) != 2 {
		t.Errorf("the parameters are %v", s.Parameters)
	}

	prior := regression{residuals: func(p []float64) []float64 { return append(plain.residuals(p), (p[0]-0.5)/0.1) }}
	pulled, total, _ := prior.solve(0.7, 5)
	_, s = solveFit(t, "minimize = 'w*misfit + ((k - k0)/0.1)^2'\nconstants = { w = 1, k0 = 0.5 }\n"+risingFit, d.csv(), ocnlp.Options{})
	within(t, "the objective", s.Objective, total, 1e-6)
	within(t, "k", s.Parameters.Get("k"), pulled[0], 1e-5)
	within(t, "the sensitivity to the weight", s.Sensitivities.Get("w"), s.Fit.Misfit, 1e-6)

	_, s = solveFit(t, "maximize = 'k'\nevents.close = '"+fmt.Sprint("misfit <= ", 2*misfit)+"'\n"+risingFit, d.csv(), ocnlp.Options{})
	if within(t, "the limited misfit", s.Fit.Misfit, 2*misfit, 1e-5); s.Objective <= p[0] {
		t.Errorf("the largest k is %v, and the best %v", s.Objective, p[0])
	}
}

func TestSensitivityToAConstantOfAnOutput(t *testing.T) {
	d := newCurveData(7, 15, 0.4, 0.1, rising, 0.7, 5)
	solve := func(offset float64) *phases.Solution {
		_, s := solveFit(t, fmt.Sprint("constants.offset = ", offset, "\n", strings.Replace(risingFit, "y = 'x'", "y = 'x + offset'", 1)), d.csv(), ocnlp.Options{})
		return s
	}
	within(t, "the sensitivity", solve(0.5).Sensitivities.Get("offset"), (solve(0.501).Objective-solve(0.499).Objective)/0.002, 1e-4)
}

func TestProfileIntervalsEndWhereTheMisfitHasRisenByTheQuantile(t *testing.T) {
	d := newCurveData(8, 10, 0.8, 30, logistic, 0.8, 700, 20)
	_, s := solveFit(t, logisticFit, d.csv(), ocnlp.Options{Profile: []string{"K", "x.initial"}})
	quantile := distuv.StudentsT{Sigma: 1, Nu: 7}.Quantile(0.975)
	for name, index := range map[string]int{"K": 1, "x.initial": 2} {
		ends := s.Fit.Profiles.Get(name)
		if estimate := s.Fit.Estimates.Get(name); !(ends[0] < estimate && estimate < ends[1]) {
			t.Fatalf("the profile of %s is %v", name, ends)
		}
		for _, end := range ends {
			d.curve = func(p []float64, t float64) float64 { return logistic(slices.Insert(slices.Clone(p), index, end), t) }
			_, misfit, _ := d.regression().solve(slices.Delete([]float64{0.8, 700, 20}, index, index+1)...)
			within(t, "the misfit at an end of "+name, misfit, s.Fit.Misfit*(1+quantile*quantile/7), 2e-4)
		}
	}
}

func TestHubersLossIgnoresWildValues(t *testing.T) {
	d := newCurveData(9, 40, 0.15, 0.05, rising, 0.7, 5)
	clean, _, covariance := d.regression().solve(0.7, 5)
	d.values[4], d.values[30] = 40, -20
	_, s := solveFit(t, risingFit+"\nloss = 'huber'", d.csv(), ocnlp.Options{})
	standard := math.Sqrt(covariance.At(0, 0))
	within(t, "k", s.Parameters.Get("k"), clean[0], 1.5*standard/clean[0])
	within(t, "its standard error", s.Fit.StandardErrors.Get("k"), standard, 0.4)
}

// In Bock's example (1987), an error in the start grows by e^60, so that no integration from there can follow the data.
func TestAnUnstableModelFits(t *testing.T) {
	d := newCurveData(10, 10, 0.1, 0.02, func(p []float64, t float64) float64 { return math.Sin(p[0] * t) }, math.Pi)
	_, s := solveFit(t, "parameters.p = { min = 0 }\nstates.x = { rate = 'v', initial = 0 }\n"+
		"states.v = { rate = '3600*x - (3600 + p^2)*sin(p*t)', initial = 'pi' }\n[fit]\noutputs.y = 'x'", d.csv(), ocnlp.Options{})
	within(t, "p", s.Parameters.Get("p"), math.Pi, 1e-7)
}

func TestDataWithoutNoiseAreFitted(t *testing.T) {
	d := newCurveData(0, 25, 0.6, 0, logistic, 0.8, 700, 9)
	_, s := solveFit(t, "states.x.min = 0\n"+strings.ReplaceAll(logisticFit, "{}", "{ min = 0 }"), d.csv(), ocnlp.Options{})
	within(t, "r", s.Parameters.Get("r"), 0.8, 1e-7)
	if len(s.Warnings) > 0 {
		t.Error(s.Warnings)
	}
}

func TestAModelThatMissesItsDataDrawsAWarning(t *testing.T) {
	d := newCurveData(11, 100, 0.15, 5, logistic, 0.8, 700, 9)
	for _, text := range []string{risingFit, strings.Replace(logisticFit, "'x'", "{ value = 'x', sigma = 1 }", 1)} {
		_, s := solveFit(t, strings.Replace(text, "c = {}", "c = { max = 2000 }", 1), d.csv(), ocnlp.Options{})
		if !strings.Contains(strings.Join(s.Warnings, "\n"), "standard errors are too small") {
			t.Errorf("the warnings are %q", s.Warnings)
		}
	}
}

func TestTheProgramDoesNotGrowWithTheSamples(t *testing.T) {
	size := func(count int) int {
		_, s := solveFit(t, risingFit, newCurveData(12, count, 6/float64(count), 0.1, rising, 0.7, 5).csv(), ocnlp.Options{})
		return s.NLP.HessianNonzeros + s.NLP.JacobianNonzeros
	}
	if few, many := size(50), size(5000); many > few {
		t.Errorf("there are %d nonzeros with many samples, and %d with few", many, few)
	}
}

// logisticInGo states the fit of logisticFit, with the samples in reverse and one that is missing.
func logisticInGo(d *curveData) *phases.Problem {
	p := phases.New("growth")
	r, capacity, ph := p.Parameter("r"), p.Parameter("K"), p.Phase("main")
	x := ph.State("x")
	x.Rate = r.Mul(x).Mul(expr.Number(1).Sub(x.Div(capacity)))
	times, values := append(slices.Clone(d.times), 99), append(slices.Clone(d.values), math.NaN())
	slices.Reverse(times)
	slices.Reverse(values)
	ph.Measure("y", x, times, values)
	return p
}

// With -data-sets 500, the share must lie between 92 and 98%.
func TestIntervalsHoldTheTruth(t *testing.T) {
	truth, names := []float64{0.8, 700, 9}, []string{"r", "K", "x.initial"}
	held := make([]float64, len(truth))
	for seed := range *dataSets {
		s, err := ocnlp.Solve(t.Context(), logisticInGo(newCurveData(uint64(100+seed), 15, 1, 10, logistic, truth...)), ocnlp.Options{Threads: 1})
		if err != nil {
			t.Fatal(seed, err)
		}
		for i, name := range names {
			if ends := s.Fit.Intervals.Get(name); ends[0] <= truth[i] && truth[i] <= ends[1] {
				held[i] += 1 / float64(*dataSets)
			}
		}
	}
	t.Logf("the intervals of %q held the truth %.3f of the time", names, held)
	if allowed := 0.03 * math.Sqrt(500/float64(*dataSets)); slices.Min(held) < 0.95-allowed || slices.Max(held) > 0.95+allowed {
		t.Errorf("that is further than %.3f from 0.95", allowed)
	}
}

func TestWhatAFitCannotTakeIsRefused(t *testing.T) {
	data := newCurveData(13, 10, 0.5, 0.1, rising, 0.7, 5).csv()
	for want, c := range map[string]struct {
		text    string
		options ocnlp.Options
	}{
		"use --method lgr or lgl":       {risingFit, ocnlp.Options{Method: "shooting"}},
		"use --backend newton or ipopt": {risingFit, ocnlp.Options{Backend: "pantoja"}},
		"no unknown kk to profile":      {risingFit, ocnlp.Options{Profile: []string{"kk"}}},
		"no likelihood":                 {risingFit + "\nloss = 'huber'", ocnlp.Options{Profile: []string{"k"}}},
		"would count for nothing":       {text: "minimize = 'k^2'\n" + risingFit},
		"a closed loop too":             {text: "mpc = { period = 1, steps = 3 }\n" + risingFit},
		"leave the control u free":      {text: "controls.u = {}\n" + risingFit},
		"must be fixed":                 {text: "time.final = { max = 9 }\n" + risingFit},
		"a value at a time within":      {text: "events.e = 'x.at(2) == 3'\n" + risingFit},
		"the soft constraint":           {text: "path.top = { holds = 'x <= 4', penalty = 1 }\n" + risingFit},
		"the integer parameter":         {text: "parameters = { k = {}, c = { values = [4, 5] } }\n" + risingModel},
		"misfit is an endpoint value":   {text: "let.m = 'misfit'\n" + risingFit},
		"counts whole steps":            {text: "parameters.k = {}\nstates.x.next = 'k*x'\n[fit]\noutputs.y = 'x'"},
		"a sigma must be positive":      {text: strings.Replace(risingFit, "'x'", "{ value = 'x', sigma = 0 }", 1)},
		"both experiment and [phases]":  {text: "phases.a = {}\n" + risingFit + "\nexperiment = 't'"},
		"an input is a scalar control":  {text: risingFit + "\ninputs.x = 'y'"},
	} {
		problem, err := readFit(c.text, data)
		if err == nil {
			_, err = ocnlp.Solve(t.Context(), problem, c.options)
		}
		if !errors.Is(err, phases.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

// BenchmarkFit reads and solves, at sizes that are ten times apart.
func BenchmarkFit(b *testing.B) {
	run := func(name, text, data string) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				solveFit(b, text, data, ocnlp.Options{})
			}
		})
	}
	for _, count := range []int{1000, 10_000, 100_000} {
		run(fmt.Sprint("samples=", count), logisticFit, newCurveData(1, count, 15/float64(count), 8, logistic, 0.8, 700, 9).csv())
	}
	for _, count := range []int{2, 20, 200} {
		data, _, _ := experiments(count, 24)
		run(fmt.Sprint("experiments=", count), experimentsFit, data)
	}
}

func TestAnUnknownLagNeedsASmoothStep(t *testing.T) {
	ramp := func(p []float64, t float64) float64 {
		return p[0] / 2 * (t + 0.4*math.Log(math.Cosh((t-p[1])/0.4)/math.Cosh(p[1]/0.4)))
	}
	d := newCurveData(14, 40, 0.5, 0.03, ramp, 0.3, 3.2)
	const text = "parameters = { k = {}, lag = { guess = 2 } }\nstates.x = { rate = 'k*STEP', initial = 0 }\n[fit]\noutputs.y = 'x'"
	_, s := solveFit(t, strings.Replace(text, "STEP", "(1 + tanh((t - lag)/0.4))/2", 1), d.csv(), ocnlp.Options{})
	d.regression().agrees(t, s, "k lag", 0.3, 3.2)

	problem, err := readFit(strings.Replace(text, "STEP", "if(t > lag, 1, 0)", 1), d.csv())
	if err != nil {
		t.Fatal(err)
	}
	s, err = ocnlp.Solve(t.Context(), problem, ocnlp.Options{Threads: 1})
	if err == nil || !strings.Contains(s.Message, "tanh") || !math.IsNaN(s.Fit.StandardErrors.Get("k")) {
		t.Errorf("with a jump it ends as %s (%s), with the standard errors %v", s.Status, s.Message, s.Fit.StandardErrors)
	}
}

func TestAnArrayFitsFromOneOfItsElements(t *testing.T) {
	// The second of six tanks in series, after a step.
	second := func(p []float64, t float64) float64 { return 1 - math.Exp(-p[0]*t)*(1+p[0]*t) }
	d := newCurveData(15, 20, 0.3, 0.01, second, 1.4)
	_, s := solveFit(t, "parameters.k = {}\nstates.x = { size = 6, initial = 0, rate = 'k*(concat([1], x[:-1]) - x)' }\n[fit]\noutputs.y = 'x[1]'", d.csv(), ocnlp.Options{})
	d.regression().agrees(t, s, "k", 1.4)
}

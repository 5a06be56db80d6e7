// Package catalogue sorts the example problems by field and by feature.
package catalogue

import (
	"regexp"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model/readback"
	"github.com/ocnlp/ocnlp/internal/num/knots"
	"github.com/ocnlp/ocnlp/phases"
)

// Fields are those that an example may name.
var Fields = []string{"aerospace", "biology", "economics", "energy", "physics", "process", "robotics", "theory", "vehicles"}

// Field returns what the text of an example names in a line such as "# Field: energy", or "other".
func Field(text string) string {
	if match := regexp.MustCompile(`(?m)^# Field: (\w+)`).FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return "other"
}

// Features are the names of what [FeaturesOf] finds.
var Features = []string{
	"arrays", "dae", "data-by-step", "delays", "discrete-time", "fits", "free-time", "implicit", "integers", "mpc", "named-time", "parameters",
	"paths", "peaks", "phases", "pieces", "rate-limits", "soft-constraints", "tables", "waypoints",
}

// FeaturesOf returns those that a valid problem uses, in order.
func FeaturesOf(p *phases.Problem) []string {
	used := found{"fits": p.IsFit(), "mpc": p.Loop != nil, "phases": len(p.Phases) > 1, "parameters": len(p.Parameters) > 0}
	for _, parameter := range p.Parameters {
		used.variable(parameter)
	}
	used.constraints(p.Events)
	for _, ph := range p.Phases {
		used.phase(ph)
	}
	return slices.DeleteFunc(slices.Clone(Features), func(feature string) bool { return !used[feature] })
}

type found map[string]bool

func (f found) note(feature string, used bool) { f[feature] = f[feature] || used }

func (f found) variable(v *phases.Variable) {
	f.note("arrays", strings.Contains(v.Name, "["))
	f.note("integers", v.Integer || len(v.Values) > 0)
}

func (f found) constraints(constraints []*phases.Constraint) {
	for _, c := range constraints {
		f.note("soft-constraints", c.Penalty.Given())
		f.calls(c.Lower, c.Value, c.Upper)
	}
}

func (f found) phase(ph *phases.Phase) {
	time := &ph.Time
	f.note("discrete-time", ph.Discrete())
	f.note("free-time", !ph.Discrete() && !time.Final.Value.Given() && !time.Duration.Value.Given())
	f.note("named-time", time.Name != "")
	f.note("dae", len(ph.Algebraics) > 0)
	f.note("paths", len(ph.Paths) > 0)
	f.constraints(ph.Paths)
	for _, v := range readback.Variables(ph) {
		f.variable(v)
	}
	var functions []expr.Expr
	for _, s := range ph.States {
		f.note("implicit", s.Residual.Given())
		functions = append(functions, s.Rate, s.Next, s.Residual)
	}
	for _, c := range ph.Controls {
		f.note("pieces", c.Pieces > 0)
		f.note("rate-limits", c.RateMin.Given() || c.RateMax.Given())
	}
	for _, a := range ph.Algebraics {
		functions = append(functions, a.Residual)
	}
	for _, integral := range ph.Integrals {
		functions = append(functions, integral.Integrand)
	}
	for _, o := range ph.Operations {
		f.note("delays", o.Operator == phases.Delayed)
		f.note("peaks", o.Operator == phases.Peaked)
		f.note("waypoints", o.Operator == phases.Sampled && o.Time != time.Initial.Expr && o.Time != time.Final.Expr)
		functions = append(functions, o.Of)
	}
	f.calls(functions...)
}

// calls notes the data that some expressions read.
func (f found) calls(functions ...expr.Expr) {
	functions = slices.DeleteFunc(functions, func(e expr.Expr) bool { return !e.Given() })
	graph, err := expr.Flatten(expr.Symbols(functions...), functions)
	if err != nil {
		return
	}
	for _, n := range graph.Nodes {
		if n.Op == expr.OpCall {
			f.note("tables", knots.Of(n.Function) != nil)
			f.note("data-by-step", strings.HasPrefix(n.Function.Signature().Identity, "index"))
		}
	}
}
